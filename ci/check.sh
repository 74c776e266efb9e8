#!/usr/bin/env bash
# Lint, types, the manual, and the tests on one rank and on several, in two environments: .venv, and
# .venv-dolfinx unless DOLFINX=no. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ ! -x .venv/bin/mpirun ]; then
    echo "The tests start their ranks with mpirun, and make setup found none." >&2
    exit 1
fi

scratch=$(mktemp -d)
trap 'jobs -p | xargs -r kill 2>/dev/null; rm -rf "$scratch"' EXIT

# The tests start hundreds of processes, and each would compile the package again.
unset PYTHONDONTWRITEBYTECODE

heading() { printf '\n=== %s (after %d s)\n' "$1" "$SECONDS"; }

first() { PATH="$PWD/.venv/bin:$PATH" "$@"; }

second() { env -u PYTHONPATH -u PETSC_DIR -u PETSC_ARCH PATH="$PWD/.venv-dolfinx/bin:$PATH" "$@"; }

# The tests that also run on several ranks. Of the others, the second stack takes those that meet
# its versions of NumPy, h5py and MPI, or need DOLFINx.
shared_tests() {
    # MPICH's waiting ranks spin unless told to sleep, and these tests start more ranks than cores.
    export MPIR_CVAR_ENABLE_HEAVY_YIELD=1
    local status=3
    [ "${DOLFINX:-yes}" = no ] || { bash ci/setup_dolfinx.sh && status=0 || status=$?; }
    if [ $status = 3 ]; then
        touch "$scratch/skipped"
        first python -m pytest -q -m "not serial" "$@"
    else
        [ $status = 0 ] && second python -m pytest -q -m "not serial" "$@" &&
            second python -m pytest -q -m serial "$@" \
                tests/{bridge,element,geometry,io,mesh,parallel,solvers} \
                'tests/test_docs.py::test_python_blocks_run[docs/fenicsx.md]'
    fi
}

heading "Lint, types and the manual"
first ruff check .
first ruff format --check .

# Each of these fills one core, so the two run side by side.
shared_tests "$@" >"$scratch/log" 2>&1 &
background=$!
first mypy
first mkdocs build --site-dir "$scratch/site"
status=0
heading ".venv, the serial tests"
first python -m pytest -q --durations=10 -m serial "$@" || status=1
wait $background || status=1
heading "The other tests, 1 rank"
cat "$scratch/log"
[ $status = 0 ] || exit $status

if [ "${THOROUGH:-no}" = yes ]; then
    heading ".venv, 3 ranks"
    first timeout 1200 mpirun -n 3 python -m pytest -q -x "$@"
else
    # On two cores three ranks take twice as long as two, so they get the layers that communicate.
    heading ".venv, 3 ranks: the lower layers"
    first timeout 600 mpirun -n 3 python -m pytest -q -x --every=3 "$@" \
        --ignore=tests/{cli,fem,flow,paper}
    heading ".venv, 2 ranks: the upper layers"
    first timeout 600 mpirun -n 2 python -m pytest -q -x --every=3 "$@" tests/{cli,fem,flow,paper}
fi

if [ -e "$scratch/skipped" ]; then
    heading "PASSED WITHOUT THE SECOND LEG: nothing ran on DOLFINx's stack, nor did the bridge's tests"
else
    heading ".venv-dolfinx, 2 ranks: what depends on DOLFINx, MPI or PETSc's packages"
    second timeout 600 mpirun -n 2 python -m pytest -q -x "$@" tests/{bridge,parallel,solvers}
    heading "Both legs passed"
fi
