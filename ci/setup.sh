#!/usr/bin/env bash
# Makes .venv with a working PETSc and MPI. Safe to repeat. PYTHON names an interpreter to try first.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(python3-petsc4py-real python3-mpi4py openmpi-bin python3-venv libopenblas0-serial)
probe=ci/probe_stack.py
wanted=$(cat setup.cfg ci/setup.sh ci/link_petsc.py $probe <(pwd) | cksum)

if [ "$(cat .venv/.ready 2>/dev/null)" = "$wanted" ] && .venv/bin/python $probe 2>/dev/null; then
    exit 0
fi

# Debian keeps petsc4py outside the import path, in a folder named after the version.
debian_path() {
    dpkg-query -L $(dpkg-query -W -f '${Package}\n' 'python3-petsc4py-real*' 2>/dev/null) 2>/dev/null |
        sed -n 's|/petsc4py/__init__.py$||p' | grep -v -- '-debug' | sort -V | tail -n 1
}

has_launcher() {
    for launcher in mpirun mpiexec srun; do
        PATH="$(dirname "$1"):$PATH" command -v $launcher >/dev/null && return 0
    done
    return 1
}

# Says why a Python that has petsc4py is passed over.
is_fit() {
    local reason status=0
    command -v "$1" >/dev/null && [ "$("$1" -c 'import sys; print(sys.prefix)')" != "$PWD/.venv" ] || return 1
    reason=$("$1" $probe 2>&1) || status=$?
    if [ $status = 0 ]; then
        has_launcher "$1" && return 0
        reason="there is no mpirun, mpiexec or srun"
    fi
    [ $status = 3 ] || echo "Not using $1: $reason" >&2
    return 1
}

give_up() {
    cat >&2 <<TEXT
$1
vem_petsc needs Python >= 3.11, petsc4py >= 3.18 (real, double precision), mpi4py, and mpirun or srun.
Get them in any of these ways, then run make again (PYTHON=/path/to/python names it):
  conda create -n vem -c conda-forge python petsc4py mpi4py && conda activate vem
  spack install py-petsc4py ^petsc+hypre+mumps && spack load py-petsc4py py-mpi4py
  module load <your cluster's petsc4py>
docs/installation.md has the details.
TEXT
    exit 1
}

require_from_apt() {
    local offered
    offered=$(LC_ALL=C apt-cache policy "$1" | awk '$1 == "Candidate:" && $2 ~ /^[0-9]/ { print $2 }')
    [ -n "$offered" ] && dpkg --compare-versions "${offered#*:}" ge "$2" ||
        give_up "Nothing was installed: this distribution has ${offered:-no version} of $1, not $2 or later."
}

find_python() {
    for python in ${PYTHON:-} python3 python; do
        if is_fit "$python"; then
            search_path=${PYTHONPATH:-}
            return 0
        fi
    done
    python=/usr/bin/python3
    search_path=$(debian_path || true)
    [ "$(dpkg-query -W -f '${Status}\n' "${packages[@]}" 2>/dev/null | grep -c ' installed$')" = "${#packages[@]}" ] &&
        PYTHONPATH=$search_path "$python" $probe 2>/dev/null
}

if ! find_python; then
    command -v apt-get >/dev/null || give_up "No working petsc4py was found."
    echo "No working petsc4py was found. Asking apt-get for: ${packages[*]}"
    sudo=()
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    require_from_apt python3 3.11
    require_from_apt python3-petsc4py-real 3.18
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
    if ! find_python; then
        echo "The distribution's petsc4py does not work; see docs/installation.md. The cause:" >&2
        PYTHONPATH=$search_path "$python" $probe
        exit 1
    fi
fi

echo "Making .venv from $("$python" -c 'import sys; print(sys.executable)')"
base=$("$python" -c 'import sys; print(sys.executable)')
rm -rf .venv
"$base" -m venv .venv
PYTHONPATH=$search_path "$base" ci/link_petsc.py .venv
.venv/bin/python -m pip install --quiet --constraint .venv/constraints.txt --editable '.[test,docs]'
.venv/bin/python $probe
echo "$wanted" >.venv/.ready
echo "Ready. Activate it with: source .venv/bin/activate"
