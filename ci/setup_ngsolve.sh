#!/usr/bin/env bash
# Makes .venv-ngsolve, for the benchmark alone: NGSolve's wheel, without this package.
# Safe to repeat. NGSOLVE_PYTHON names the interpreter.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=.venv-ngsolve
probe='import ngsolve, numpy'
wanted=$(cat ci/setup_ngsolve.sh <(pwd) | cksum)

# The caller's modules may belong to another Python.
unset PYTHONPATH

if [ "$(cat $venv/.ready 2>/dev/null)" = "$wanted" ] && $venv/bin/python -c "$probe" 2>/dev/null; then
    exit 0
fi

echo "Making $venv"
"${NGSOLVE_PYTHON:-python3}" -m venv --clear $venv
$venv/bin/python -m pip install --quiet --disable-pip-version-check 'ngsolve==6.2.2608' numpy
$venv/bin/python -c "$probe"
echo "$wanted" >$venv/.ready
