# Sourced by a server's `start`. It installs that folder's requirements once, and becomes its app.py.
. "$(dirname "$0")/../cache.sh"

install() {
    python3 -m venv "$1"
    "$1/bin/python" -m pip install -q --disable-pip-version-check -r "$here/requirements.txt" >&2
}

install_once "python-$({ python3 -V; cat "$here/requirements.txt"; } | cksum | cut -d' ' -f1)"
PYTHONPATH=$here/.. exec "$deps/bin/python" -B "$here/app.py" "$@"
