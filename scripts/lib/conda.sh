# shellcheck shell=bash
# Environments from conda-forge, which need no root. Needs system.sh.

CONDA_TEST="distributed hypothesis pytest pytest-xdist statsmodels xlwt r-glmnet r-haven
    r-leaps r-mgcv r-quadprog r-randomforest r-readxl r-survival"
CONDA_DOCS="ipykernel jupytext mathjax myst-nb pydata-sphinx-theme r-glmnet r-survival
    sphinx"
CONDA_TOOLS="actionlint mypy rattler-build"

find_conda() {
    command -v micromamba || command -v mamba || command -v conda ||
        command -v "${MAMBA_EXE:-${CONDA_EXE:-}}"
}

# conda_install PREFIX PACKAGES: with those of environment.yml.
conda_install() {
    local prefix=$1 conda verb=create base
    shift
    conda=$(find_conda) || die "This needs conda, mamba or micromamba on the PATH."
    [ ! -d "$prefix/conda-meta" ] || verb=install
    base=$(sed -n '/^dependencies:/,$s/^  - \([^:]*\)$/\1/p' environment.yml)
    say "Installing from conda-forge into $prefix"
    # shellcheck disable=SC2086  # The list is split into names on purpose.
    "$conda" "$verb" --yes --quiet --prefix "$PWD/$prefix" --override-channels \
        --channel conda-forge $base "$@" >&2
}
