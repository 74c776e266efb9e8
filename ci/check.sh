#!/usr/bin/env bash
# Lint, types, and the tests on one rank and on three. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH="$PWD/.venv/bin:$PATH"

ruff check .
ruff format --check .
mypy
python -m pytest -q "$@"
timeout 900 mpirun -n 3 python -m pytest -q -x "$@"
