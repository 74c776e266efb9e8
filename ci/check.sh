#!/usr/bin/env bash
# Lint, types, and the tests on one rank and on three, in two environments: .venv, and
# .venv-dolfinx unless DOLFINX=no. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ ! -x .venv/bin/mpirun ]; then
    echo "The tests start their ranks with mpirun, and make setup found none." >&2
    exit 1
fi

scratch=$(mktemp -d)
trap 'jobs -p | xargs -r kill 2>/dev/null; rm -rf "$scratch"' EXIT

heading() { printf '\n=== %s (after %d s)\n' "$1" "$SECONDS"; }

first() { PATH="$PWD/.venv/bin:$PATH" "$@"; }

# MPICH's waiting ranks spin unless told to sleep, and there may be more ranks than cores.
second() {
    env -u PYTHONPATH -u PETSC_DIR -u PETSC_ARCH PATH="$PWD/.venv-dolfinx/bin:$PATH" \
        MPIR_CVAR_ENABLE_HEAVY_YIELD=1 "$@"
}

second_on_one_rank() {
    local status=0
    bash ci/setup_dolfinx.sh || status=$?
    [ $status != 3 ] || { touch "$scratch/skipped" && return; }
    # Left out: what does not depend on the stack, and takes long.
    [ $status = 0 ] && second python -m pytest -q --ignore tests/test_packaging.py \
        -k "not pack_example and not pack_improves and not order_is_optimal and not a_geometry" "$@"
}

heading "Lint and types"
first ruff check .
first ruff format --check .
first mypy

# Each one-rank pass fills one core, so the two run side by side.
if [ "${DOLFINX:-yes}" = no ]; then
    touch "$scratch/skipped"
    echo "DOLFINX=no" >"$scratch/log" &
else
    second_on_one_rank "$@" >"$scratch/log" 2>&1 &
fi
background=$!

status=0
heading ".venv, 1 rank"
first python -m pytest -q --durations=10 "$@" || status=1
wait $background || status=1
heading ".venv-dolfinx, 1 rank"
cat "$scratch/log"
[ $status = 0 ] || exit $status

heading ".venv, 3 ranks"
first timeout 900 mpirun -n 3 python -m pytest -q -x "$@"

if [ -e "$scratch/skipped" ]; then
    heading "PASSED WITHOUT THE SECOND LEG: nothing ran on DOLFINx's stack, nor did the bridge's tests"
    cat "$scratch/log"
else
    heading ".venv-dolfinx, 3 ranks: what depends on DOLFINx, MPI or PETSc's packages"
    second timeout 600 mpirun -n 3 python -m pytest -q -x "$@" tests/{bridge,parallel,solvers}
    heading "Both legs passed"
fi
