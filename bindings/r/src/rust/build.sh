#!/bin/sh
# Builds libmetic_r.a here. A source package carries its crates, and needs no network.
set -eu
cd "$(dirname "$0")"
PATH="$PATH:$HOME/.cargo/bin"
if ! command -v cargo >/dev/null; then
    echo "metic needs Rust to be installed: see https://rustup.rs" >&2
    exit 1
fi
cargo --version
rustc --version

target=${CARGO_TARGET_DIR:-$PWD/target}
if [ -f vendor.tar.xz ]; then
    trap 'rm -rf core target' EXIT
    tar -xJf core.tar.xz
    # Beside the build products, the other crates keep their path from one installation to the next.
    mkdir -p "$target"
    tar -xJf vendor.tar.xz -C "$target"
    set -- --offline --jobs 2 --config 'source.crates-io.replace-with="vendor"' \
        --config "source.vendor.directory='$target/vendor'"
fi
cargo build --release --locked --target-dir "$target" "$@"
cp "$target/release/libmetic_r.a" .
