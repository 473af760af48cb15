# Sourced from the repository's root. It installs what is missing of Rust for wasm32, Chromium and
# Playwright, which drives it. CHROMIUM may name the browser.

. examples/web/toolchain.sh

find_chromium() {
    command -v chromium || command -v chromium-browser || command -v google-chrome
}

if [ -z "${CHROMIUM:-}" ] && ! find_chromium >/dev/null; then
    if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
        echo "error: this needs Chromium; install it, or set CHROMIUM to its path" >&2
        exit 1
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends chromium >/dev/null
fi
CHROMIUM=${CHROMIUM:-$(find_chromium)}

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
export CHROMIUM NODE_PATH="$web_target/npm/node_modules" WEB_TARGET="$web_target"
