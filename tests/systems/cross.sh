# What the tests of other systems share: Debian's Rust, and a build with no LAPACK.
# shellcheck shell=bash disable=SC2034
source tests/programs/common.sh
toolchain=${XDG_CACHE_HOME:-$HOME/.cache}/nqn-cross-rust
"$root/packaging/get-cross-rust" "$toolchain"
export PATH=$toolchain/usr/bin:$PATH LD_LIBRARY_PATH=$toolchain/usr/lib/x86_64-linux-gnu
export RUSTC=$toolchain/usr/bin/rustc RUSTDOC=$toolchain/usr/bin/rustdoc CARGO_TARGET_DIR=$root/target/cross
crate=(--manifest-path "$root/Cargo.toml" --no-default-features --features no-lapack)
# For a target whose standard library Debian has only as source.
build_std=(env RUSTC_BOOTSTRAP=1 cargo -Zbuild-std)
