# Sourced from the repository's root. It finds or installs a Rust that can build for a browser, and
# defines the functions below. The caller's own `cargo` stays as it is.

web_target=$PWD/target/web
web_cache=${XDG_CACHE_HOME:-$HOME/.cache}/orbit-web
web_path=$PATH

if [ ! -d "$(rustc --print target-libdir --target wasm32-unknown-unknown)" ]; then
    conda_rust=$web_cache/rust-1.96.0
    if [ -e "$conda_rust/installed" ]; then
        web_path=$conda_rust/bin:$PATH
    elif rustup target add wasm32-unknown-unknown; then
        :
    elif command -v micromamba >/dev/null; then
        echo "rustup cannot add the target, so a Rust that has it is installed in $conda_rust" >&2
        micromamba create --yes --quiet --prefix "$conda_rust" --channel conda-forge \
            rust=1.96.0 rust-std-wasm32-unknown-unknown=1.96.0
        touch "$conda_rust/installed"
        web_path=$conda_rust/bin:$PATH
    else
        echo "error: this needs Rust's target wasm32-unknown-unknown, from rustup or from micromamba" >&2
        exit 1
    fi
fi

# cargo, in the workspace of examples/web.
web_cargo() {
    (cd examples/web && PATH=$web_path CARGO_TARGET_DIR=$web_target cargo "$@")
}

# web_bindgen PROFILE/FILE.wasm FOLDER NAME
web_bindgen() {
    web_cargo run --quiet --locked --package bindgen -- "$web_target/wasm32-unknown-unknown/$1" "$2" "$3"
}

# Puts the files of the app, once it is built, in $web_target/site.
web_site() {
    web_bindgen debug/planets-web.wasm "$web_target/site" planets
    cp examples/web/site/* "$web_target/site"
}
