#!/usr/bin/env bash
# Usage: scripts/in-debian.sh SUITE COMMAND...
# Run a command on a copy of the checkout, in a minimal root of that Debian release.
# The root starts with make alone, and is kept in DEBIAN_ROOTS with all it gains.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/lib/system.sh

[[ $# -ge 2 && $1 =~ ^[a-z]+$ ]] || die "Usage: scripts/in-debian.sh SUITE COMMAND..."
suite=$1
roots=${DEBIAN_ROOTS:-/var/cache/pylocpce}
root=$roots/$suite
[[ $roots = /* && $roots/ != "$PWD"/* ]] ||
    die "DEBIAN_ROOTS must be an absolute path outside the checkout."

host_settings=()
for name in http_proxy https_proxy no_proxy TERM "${!OPENBLAS_@}"; do
    if [ -n "${!name:-}" ]; then host_settings+=("$name=${!name}"); fi
done

if [ -z "${IN_OWN_NAMESPACES:-}" ]; then
    can_be_root || die "A Debian root needs root or sudo."
    have debootstrap || apt_install debootstrap
    as_root mkdir -p "$roots"
    # Mounts and processes end with the namespaces, however the run ends.
    as_root env IN_OWN_NAMESPACES=yes DEBIAN_ROOTS="$roots" \
        DEBIAN_MIRROR="${DEBIAN_MIRROR:-}" "${host_settings[@]}" \
        flock "$root.lock" unshare --mount --pid --fork --kill-child --mount-proc \
        scripts/in-debian.sh "$@"
    exit
fi
shift

configured_mirror() {
    # shellcheck disable=SC2016  # apt fills this in.
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p
}

build_root() {
    local mirror=${DEBIAN_MIRROR:-$(configured_mirror)}
    if [ -z "$mirror" ]; then
        apt_get update || true
        mirror=$(configured_mirror)
    fi
    [ -n "$mirror" ] || die "apt knows no Debian mirror. Set DEBIAN_MIRROR."
    say "Building Debian $suite in $root"
    rm -rf --one-file-system "$root.partial"
    # In a mount namespace of its own, so that nothing is mounted when it is moved.
    unshare --mount debootstrap --variant=minbase --include=make,ca-certificates \
        "$suite" "$root.partial" "$mirror" >"$root.log" 2>&1 ||
        die "debootstrap failed; see $root.log."
    mv "$root.partial" "$root"
}

# The root reaches the repositories as this machine does.
share_network_settings() {
    cp --dereference --remove-destination /etc/resolv.conf /etc/hosts "$root/etc/"
    cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
    if [ -d /usr/local/share/ca-certificates ]; then
        cp -RL /usr/local/share/ca-certificates "$root/usr/local/share/"
    fi
    apt-config dump | sed -nE '/^Acquire::(Check-|https?::Proxy)/Ip' \
        >"$root/etc/apt/apt.conf.d/99host"
    if have Rscript; then
        Rscript -e 'dput(call("options", repos = getOption("repos")))' \
            >"$root/root/.Rprofile"
    fi
}

refresh_sources() {
    mkdir -p "$root/pylocpce"
    find "$root/pylocpce" -mindepth 1 -maxdepth 1 ! -name .venv -exec rm -rf {} +
    copy_checkout "$root/pylocpce"
}

[ -d "$root" ] || build_root
share_network_settings
refresh_sources
mount -t proc proc "$root/proc"
mount --rbind /dev "$root/dev"
mount -t tmpfs tmpfs "$root/tmp"
chroot "$root" env -i -C /pylocpce HOME=/root LANG=C.UTF-8 IN_DEBIAN_ROOT=yes \
    PATH=/usr/sbin:/usr/bin:/sbin:/bin "${host_settings[@]}" "$@"
