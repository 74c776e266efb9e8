# DATA names a folder with the public meshes and examples; what needs it is skipped without it.
DATA ?=
# Asked for when a recipe starts, so after `setup`.
LAUNCHER = $(shell command -v .venv/bin/mpirun || command -v .venv/bin/mpiexec || echo srun)

.PHONY: demo test docs benchmark setup

demo: setup
	$(LAUNCHER) -n 8 .venv/bin/python demos/stokes_voronoi.py

# `make test DOLFINX=no` leaves out the second leg, which installs DOLFINx in .venv-dolfinx.
test: setup
	bash ci/check.sh $(if $(DATA),--data="$(abspath $(DATA))")

# Builds the manual in site/. A broken link or an undescribed public name is an error.
docs: setup
	.venv/bin/mkdocs build

# Installs the peers in .venv-ngsolve and .venv-dolfinx, and rewrites the table of whole jobs.
benchmark: setup
	.venv/bin/python benchmarks/jobs.py --write $(if $(DATA),--data "$(abspath $(DATA))")

setup:
	@bash ci/setup.sh
