#!/usr/bin/env bash
# Usage: scripts/check-sdist.sh [pytest's arguments]
# Build a source archive, and run its own tests on its own code.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/lib/system.sh

python=$PWD/${VENV:-.venv}/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/sources"
copy_checkout "$scratch/sources"
cd "$scratch/sources"
"$python" -c 'from setuptools import build_meta; build_meta.build_sdist("..")' >/dev/null
cd ..
tar -xf pylocpce-*.tar.gz
cd pylocpce-*/
PYTHONPATH=$PWD "$python" -m pytest "$@"
