# What every server's `start` has in common: its arguments, and the cache of what it installs.
set -eu
[ $# -ge 1 ] || { echo "usage: $0 PORT [options]   (options: see README.md)" >&2; exit 2; }
here=$(cd "$(dirname "$0")" && pwd)
cache=${TEST_SERVERS_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/test-servers}
mkdir -p "$cache"
cache=$(cd "$cache" && pwd)

# install_once NAME sets `deps` to the folder of that name. If there is none, `install FOLDER` fills it.
install_once() {
    deps=$cache/$1
    [ ! -e "$deps" ] || return 0
    # Build aside and publish with one symlink, so parallel starts never see half an install.
    build=$(mktemp -d "$deps.XXXXXX")
    trap 'rm -rf "$build"' EXIT
    install "$build"
    ln -sn "$(basename "$build")" "$deps" 2>/dev/null || rm -rf "$build"
    trap - EXIT
}
