#!/usr/bin/env bash
# Usage: scripts/check-conda.sh RATTLER_BUILD
# Build the conda packages, install them outside the checkout, and run the demo there
# without activating the environment.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/lib/system.sh
source scripts/lib/conda.sh

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/sources"
copy_checkout "$scratch/sources"
"$1" build --quiet --recipe "$scratch/sources/recipe" --channel conda-forge \
    --output-dir "$scratch/built"
"$(find_conda)" create --yes --quiet --prefix "$scratch/env" --override-channels \
    --channel "file://$scratch/built" --channel conda-forge pylocpce
cd "$scratch"
env/bin/pylocpce demo --learner superlearner --out demo
say "The conda package ran the demo with SuperLearner."
