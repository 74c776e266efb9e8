#!/usr/bin/env bash
# Makes .venv with a working PETSc and MPI. Safe to repeat. PYTHON names an interpreter to try first.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(python3-petsc4py-real python3-mpi4py openmpi-bin python3-venv libopenblas0-serial)
probe='import sys; assert sys.version_info >= (3, 11)
from mpi4py import MPI; from petsc4py import PETSc; assert PETSc.ScalarType(0).dtype == "float64"'
wanted=$(cat setup.cfg ci/setup.sh ci/link_petsc.py <(pwd) | cksum)

if [ "$(cat .venv/.ready 2>/dev/null)" = "$wanted" ] && .venv/bin/python -c "$probe" 2>/dev/null; then
    exit 0
fi

# Debian keeps petsc4py outside the import path, in a folder named after the version.
debian_path() {
    dpkg-query -L $(dpkg-query -W -f '${Package}\n' 'python3-petsc4py-real*' 2>/dev/null) 2>/dev/null |
        sed -n 's|/petsc4py/__init__.py$||p' | grep -v -- '-debug' | sort -V | tail -n 1
}

find_python() {
    for python in ${PYTHON:-} python3 python; do
        if "$python" -c "$probe" 2>/dev/null &&
            PATH="$(dirname "$python"):$PATH" command -v mpirun >/dev/null &&
            [ "$("$python" -c 'import sys; print(sys.prefix)')" != "$PWD/.venv" ]; then
            search_path=${PYTHONPATH:-}
            return 0
        fi
    done
    python=/usr/bin/python3
    search_path=$(debian_path || true)
    [ "$(dpkg-query -W -f '${Status}\n' "${packages[@]}" 2>/dev/null | grep -c ' installed$')" = "${#packages[@]}" ] &&
        PYTHONPATH=$search_path "$python" -c "$probe" 2>/dev/null
}

if ! find_python; then
    if ! command -v apt-get >/dev/null; then
        cat >&2 <<'TEXT'
No Python >= 3.11 with a working petsc4py (real, double precision), mpi4py and mpirun was found.
Get one in any of these ways, then run make again (PYTHON=/path/to/python names it):
  conda create -n vem -c conda-forge python petsc4py mpi4py && conda activate vem
  spack install py-petsc4py ^petsc+hypre+mumps && spack load py-petsc4py py-mpi4py
  module load <your cluster's petsc4py>
docs/installation.md has the details.
TEXT
        exit 1
    fi
    echo "No working petsc4py was found. Installing with apt-get: ${packages[*]}"
    sudo=()
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
    if ! find_python; then
        echo "The distribution's petsc4py does not work; see docs/installation.md. The cause:" >&2
        PYTHONPATH=$search_path "$python" -c "$probe"
        exit 1
    fi
fi

echo "Making .venv from $("$python" -c 'import sys; print(sys.executable)')"
base=$("$python" -c 'import sys; print(sys.executable)')
rm -rf .venv
"$base" -m venv .venv
PYTHONPATH=$search_path "$base" ci/link_petsc.py .venv
.venv/bin/python -m pip install --quiet --constraint .venv/constraints.txt --editable '.[test]'
.venv/bin/python -c "$probe"
echo "$wanted" >.venv/.ready
echo "Ready. Activate it with: source .venv/bin/activate"
