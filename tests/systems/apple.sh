#!/bin/bash
# `make install` for macOS, with LLVM's counterpart of Apple's linker. Nothing is run.
source tests/systems/cross.sh
target=aarch64-apple-darwin
prefix=$scratch/prefix

check "the static library builds" "${build_std[@]}" rustc "${crate[@]}" --release --target $target --lib --crate-type staticlib
built=$CARGO_TARGET_DIR/$target/release
# Apple's own libraries are not at hand, so their symbols are left to the loader.
check "make install" make -C "$root" install -o "$built/libnqn.a" SYSTEM=Darwin RELEASE="$built" LAPACK=none \
    PREFIX="$prefix" CC="clang --target=arm64-apple-macos11 -fuse-ld=lld" SYSTEM_LIBS= \
    LDFLAGS="-nostdlib -mlinker-version=600 -Wl,-undefined,dynamic_lookup"
check "the library knows its place" llvm-objdump --macho --dylib-id "$prefix/lib/libnqn.dylib"
prints "^$prefix/lib/libnqn\.0\.dylib"
check "it exports just what is declared" diff <(declared_in "$prefix/include") \
    <(llvm-nm --extern-only --defined-only -j "$prefix/lib/nqn/liblbfgsb.0.dylib" | sed 's/^_//' | sort)
check "CMake is told of it" cat "$prefix/lib/cmake/nqn/nqn-config.cmake"
prints '/libnqn\.[0-9.]+\.dylib' '/\.\./include"'
check "make uninstall" make -C "$root" uninstall SYSTEM=Darwin PREFIX="$prefix"
check "leaves no file" test -z "$(find "$prefix" ! -type d)"
