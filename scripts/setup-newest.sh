#!/usr/bin/env bash
# Give a Debian sid root the newest libraries; `make test-newest` runs this inside it.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/lib/system.sh

[ -n "${IN_DEBIAN_ROOT:-}" ] ||
    die "This changes apt's sources. Run it through scripts/in-debian.sh sid."

sed -n 's/ sid main$/ experimental main/p' /etc/apt/sources.list \
    >/etc/apt/sources.list.d/experimental.list
[ -s /etc/apt/sources.list.d/experimental.list ] || die "This root is not Debian sid."
# At sid's own priority, so that apt takes whichever pandas is newer.
cat >/etc/apt/preferences.d/pandas <<'PIN'
Package: python3-pandas python3-pandas-lib
Pin: release a=experimental
Pin-Priority: 500
PIN

# apt has settled the dependencies. pip would miss those that Debian meets outside
# Python, such as tzdata.
PIP_NO_DEPS=1 scripts/setup.sh test
apt_install python3-pyarrow mypy
