#!/usr/bin/env bash
# On demand: the tests on Debian's PETSc with 64-bit indices, in .venv-64bit. It needs the Debian
# packages that `make setup` installs, and no root. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=$PWD/.venv-64bit
unpacked=$venv/debian
probe='from mpi4py import MPI; from petsc4py import PETSc; assert PETSc.IntType(0).itemsize == 8'
wanted=$(cat setup.cfg ci/check_64bit.sh ci/link_petsc.py <(pwd) | cksum)

# The packages are unpacked, not installed, so that no other environment can come to pick them.
unpack_petsc() (
    mkdir -p "$unpacked" && cd "$unpacked"
    missing=$(apt-get install --simulate --no-install-recommends python3-petsc4py-64-real |
        awk '$1 == "Inst" { print $2 }')
    binding=$(apt-cache depends python3-petsc4py-64-real |
        awk '$1 == "Depends:" && $2 ~ /^python3-petsc4py-64/ { print $2 }')
    apt-get download -qq $(printf '%s\n' $missing $binding | sort -u)
    for package in *.deb; do dpkg-deb --extract "$package" . && rm "$package"; done
)

use_petsc() {
    LD_LIBRARY_PATH=$(find "$unpacked" -name 'lib*.so*' -printf '%h\n' | sort -u | paste -sd :)
    export LD_LIBRARY_PATH
}

unset PYTHONPATH PETSC_DIR PETSC_ARCH
if [ "$(cat "$venv/.ready" 2>/dev/null)" != "$wanted" ]; then
    /usr/bin/python3 -m venv --clear "$venv"
    unpack_petsc
    PYTHONPATH=$(find "$unpacked" -path '*/dist-packages/petsc4py' -printf '%h\n') \
        /usr/bin/python3 ci/link_petsc.py "$venv"
    "$venv/bin/python" -m pip install --quiet --constraint "$venv/constraints.txt" --editable '.[test]'
    echo "$wanted" >"$venv/.ready"
fi
use_petsc
export PATH="$venv/bin:$PATH"
python -c "$probe"
vem-petsc info | grep '^PETSc'

# RANKS=1 or RANKS=3 runs one pass alone.
status=0
for ranks in ${RANKS:-1 3}; do
    echo "=== 64-bit indices, $ranks rank(s)"
    if [ "$ranks" = 1 ]; then
        python -m pytest -q "$@" || status=1
    else
        timeout 1800 mpirun -n "$ranks" python -m pytest -q -x "$@" tests/{mesh,parallel,solvers,fem} || status=1
    fi
done
exit $status
