# Sourced from the repository's root. It installs what is missing of Rust for wasm32, Chromium, Firefox and
# Playwright, which drives them. CHROMIUM and FIREFOX may name the browsers.

. examples/web/toolchain.sh

# find_browser VARIABLE DEBIAN_PACKAGE OTHER_NAME…
find_browser() {
    variable=$1
    shift
    for name; do
        command -v "$name" && return
    done
    if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
        echo "error: this needs $1; install it, or set $variable to its path" >&2
        return 1
    fi
    apt-get update -qq >&2
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$1" >/dev/null
    command -v "$1"
}

CHROMIUM=${CHROMIUM:-$(find_browser CHROMIUM chromium chromium-browser google-chrome)}
FIREFOX=${FIREFOX:-$(find_browser FIREFOX firefox-esr firefox)}

# install_packages FOLDER PACKAGE.json
install_packages() {
    if ! cmp -s "$2" "$1/installed.json"; then
        mkdir -p "$1"
        cp "$2" "$1/package.json"
        npm install --silent --ignore-scripts --no-audit --no-fund --prefix "$1"
        cp "$2" "$1/installed.json"
    fi
}

install_packages "$web_target/npm" tests/browser/package.json
export CHROMIUM FIREFOX NODE_PATH="$web_target/npm/node_modules" WEB_TARGET="$web_target"
