# Sourced by a server's `start`. It installs that folder's packages once, and becomes its app.cjs.
. "$(dirname "$0")/../cache.sh"

install() {
    cp "$here/package.json" "$1/"
    (cd "$1" && npm install --no-audit --no-fund --no-package-lock --ignore-scripts --loglevel=error >&2)
}

install_once "node-$(cksum <"$here/package.json" | cut -d' ' -f1)"
NODE_PATH=$deps/node_modules exec node "$here/app.cjs" "$@"
