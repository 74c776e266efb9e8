# DATA names a folder with the public meshes and examples; tests that need it skip without it.
DATA ?=

.PHONY: demo test benchmark setup

demo: setup
	$$(command -v .venv/bin/mpirun || command -v .venv/bin/mpiexec || echo srun) -n 8 \
		.venv/bin/python demos/stokes_voronoi.py

# `make test DOLFINX=no` leaves out the second leg, which installs DOLFINx in .venv-dolfinx.
test: setup
	bash ci/check.sh $(if $(DATA),--data="$(abspath $(DATA))")

benchmark: setup
	.venv/bin/python benchmarks/compare.py

setup:
	@bash ci/setup.sh
