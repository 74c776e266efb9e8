# DATA names a folder with the public meshes and examples; tests that need it skip without it.
DATA ?=

.PHONY: demo test setup

demo: setup
	.venv/bin/mpirun -n 8 .venv/bin/python demos/stokes_voronoi.py

test: setup
	bash ci/check.sh $(if $(DATA),--data="$(abspath $(DATA))")

setup:
	@bash ci/setup.sh
