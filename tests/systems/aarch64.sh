#!/bin/bash
# Clippy and the Rust tests for Linux on aarch64, under emulation.
source tests/systems/cross.sh
export CARGO_BUILD_TARGET=aarch64-unknown-linux-gnu QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64

check "the Rust tests" cargo test "${crate[@]}" --no-fail-fast
grep '^test result' output
# `cargo clippy` would prefer rustup's.
check "clippy" cargo-clippy clippy "${crate[@]}" --all-targets -- -D warnings
