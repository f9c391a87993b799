#!/bin/bash
# The library for Windows on x86-64, with MinGW, and the C examples under Wine.
source tests/systems/cross.sh
target=x86_64-pc-windows-gnu
built=$CARGO_TARGET_DIR/$target/release

# Rust links these two into everything for this target, and building the standard library does not make them.
startup=$toolchain/usr/lib/rustlib/$target/lib
mkdir -p "$startup"
for name in rsbegin rsend; do
    RUSTC_BOOTSTRAP=1 rustc --target $target --emit=obj -O -o "$startup/$name.o" \
        "$toolchain/usr/lib/rustlib/src/rust/library/rtstartup/$name.rs"
done
check "the library builds" "${build_std[@]}" build "${crate[@]}" --release --target $target
check "with no warning" test "$(grep -c '^warning: .nqn' output)" = 0

cp "$built/nqn.dll" .
for source in "$root"/examples_c/*.c "$root/tests/systems/host.c"; do
    x86_64-w64-mingw32-gcc "${cc[@]:1}" -O2 "$source" "$built/libnqn.dll.a" -o "$(basename "$source" .c).exe"
done
export WINEPREFIX=$CARGO_TARGET_DIR/wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml='
check "the smallest loop" wine minimal.exe
prints '^CONVERGENCE' 'f\(1\.000000, 0\.000000\) = 4\.000000'
check "the stack-loss fits" wine stackloss.exe
prints '= 42\.0811594' '= 43\.6935484'
check "the legacy example" wine legacy.exe
prints '^CONVERGENCE'
check "denoising" wine denoise.exe
prints '^CONVERGENCE'
check "its pictures are whole" test "$(cat noisy.pgm denoised.pgm | wc -c)" = $((2 * (15 + 256 * 256)))
check "the timer and the log" wine host.exe
prints '^CONVERGENCE'
