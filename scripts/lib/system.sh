# shellcheck shell=bash
# Messages, root access and Debian packages, for the scripts that source this file.

say() { printf '==> %s\n' "$*" >&2; }

die() {
    printf 'Error: %s\n' "$*" >&2
    exit 1
}

have() { command -v "$1" >/dev/null; }

can_be_root() { [ "$(id -u)" = 0 ] || { have sudo && sudo true; }; }

is_root_unasked() { [ "$(id -u)" = 0 ] || sudo -n true 2>/dev/null; }

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

has_debian_package() {
    dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null |
        grep -qx installed
}

apt_get() {
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 "$@" >/dev/null
}

# Install those of the named Debian packages that are missing.
apt_install() {
    local package missing=()
    for package in "$@"; do
        has_debian_package "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if ! have apt-get; then
        say "There is no apt here. Install your system's form of: ${missing[*]}"
        return 1
    fi
    say "Installing from Debian: ${missing[*]}"
    if ! can_be_root; then
        say "That needs root or sudo. Ask an administrator to run the line below," \
            "or use conda (docs/start/installation.md)."
        say "  apt-get install --no-install-recommends ${missing[*]}"
        return 1
    fi
    if [ -z "${apt_lists_updated:-}" ]; then
        # One unreachable repository fails the update, yet may not matter here.
        apt_get update || say "Some of apt's package lists could not be updated."
        apt_lists_updated=yes
    fi
    apt_get install --yes --no-install-recommends "${missing[@]}"
}

# Copy the work tree, uncommitted files included, without what git ignores.
copy_checkout() {
    git -c safe.directory="$PWD" ls-files -z --cached --others --exclude-standard |
        while IFS= read -r -d '' file; do
            if [ -e "$file" ]; then printf '%s\0' "$file"; fi
        done | tar -c --null -T - -f - | tar -x --no-same-owner -C "$1" -f -
}
