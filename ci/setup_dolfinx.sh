#!/usr/bin/env bash
# Makes .venv-dolfinx: DOLFINx's wheel (with its own PETSc and MPICH) and this package beside it.
# Safe to repeat. DOLFINX_PYTHON names the interpreter. Exit status 3: this machine cannot have it.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=.venv-dolfinx
wheel='dolfinx-solver-real==0.11.*'
probe='from mpi4py import MPI; import dolfinx.fem.petsc, vem_petsc'
wanted=$(cat setup.cfg ci/setup_dolfinx.sh <(pwd) | cksum)

# The caller's modules and PETSc belong to another Python and another MPI.
unset PYTHONPATH PETSC_DIR PETSC_ARCH

if [ "$(cat $venv/.ready 2>/dev/null)" = "$wanted" ] && $venv/bin/python -c "$probe" 2>/dev/null; then
    exit 0
fi

give_up() {
    local bar='************************************************************************'
    printf '%s\n' "$bar" "* NO DOLFINx ENVIRONMENT: $1" "* $2" "$bar" >&2
    exit 3
}

candidates() {
    if [ -n "${DOLFINX_PYTHON:-}" ]; then
        echo "$DOLFINX_PYTHON"
        return
    fi
    type -ap python3.13 python3.12 python3.14 python3 python || true
    printf '%s\n' "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3 \
        "${UV_PYTHON_INSTALL_DIR:-$HOME/.local/share/uv/python}"/cpython-3.*/bin/python3 \
        "$HOME"/{miniforge3,miniconda3,anaconda3}/bin/python3 | sort -rV
}

# The wheel uses CPython's stable ABI, which free-threaded builds lack.
suitable='import ensurepip, sys, sysconfig
assert sys.version_info >= (3, 12) and sys.implementation.name == "cpython"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
print(sys._base_executable)'

[ "$(uname -sm)" = "Linux x86_64" ] ||
    give_up "the wheel exists for Linux on x86_64 only." "This machine is $(uname -sm)."

base=
while read -r python; do
    base=$("$python" -c "$suitable" 2>/dev/null </dev/null) && break
done < <(candidates)
[ -n "$base" ] || give_up "found no Python >= 3.12 with venv (PATH, pyenv, uv, conda)." \
    "Install one, or name it: DOLFINX_PYTHON=/path/to/python"

echo "Making $venv from $base"
$venv/bin/python -c "$probe" 2>/dev/null || "$base" -m venv --clear $venv
$venv/bin/python -m pip install --quiet --disable-pip-version-check "$wheel" --editable '.[test]'
$venv/bin/python -c "$probe"
echo "$wanted" >$venv/.ready
