#!/bin/bash
# Installs under a temporary prefix, and builds new programs against that alone.
source tests/programs/common.sh
prefix=$scratch/prefix
export PKG_CONFIG_PATH=$prefix/lib/pkgconfig
cp "$root"/tests/install/{CMakeLists.txt,user.cpp} "$root/examples_c/minimal.c" "$root/bindings/fortran/example.f90" .

check "make install, staged" make -C "$root" install PREFIX="$prefix" DESTDIR="$scratch/stage"
check "writes only below DESTDIR" test ! -e "$prefix"
mv "stage$prefix" "$prefix"
check "the shared library has a soname" readelf -d "$prefix/lib/libnqn.so"
prints 'soname: \[libnqn\.so\.0\]'
declared=$(grep -ohE '^[a-z][^(]*\b(nqn_[a-z_]+|setulb_|timer_)\(' "$prefix"/include/*.h | grep -oE '\w+\($' | tr -d '(' | sort)
for library in "$prefix/lib/libnqn.so" "$release/libnqn.so"; do
    check "it exports just what the headers declare" diff <(nm -D --defined-only -j "$library" | sort) - <<<"$declared"
done

read -ra shared < <(pkg-config --cflags --libs nqn)
read -ra static < <(pkg-config --static --cflags --libs nqn)
run=(env LD_LIBRARY_PATH="$prefix/lib")
cc minimal.c "${shared[@]}" -lm -o c
check "C through pkg-config" "${run[@]}" ./c
prints '^CONVERGENCE'
c++ "${warnings[@]}" user.cpp "${shared[@]}" -o cxx
check "C++ through pkg-config" "${run[@]}" ./cxx
gfortran "$(pkg-config --variable=fortran_source nqn)" example.f90 "${shared[@]}" -o fortran
check "Fortran through pkg-config" "${run[@]}" ./fortran
prints '^CONVERGENCE'
check "a wholly static link" c++ -static user.cpp "${static[@]}" -o cxx-static
check "runs" ./cxx-static

check "CMake finds the package" cmake -S . -B build -DCMAKE_PREFIX_PATH="$prefix"
check "and builds against it" cmake --build build
for program in c_shared cxx_static fortran_shared; do
    check "$program runs" "build/$program"
done

check "the link in lib/nqn stands in for L-BFGS-B" env LD_LIBRARY_PATH="$prefix/lib/nqn" lbfgsb-examples_driver1_77
prints '^NQN' '^CONVERGENCE'
check "make uninstall" make -C "$root" uninstall PREFIX="$prefix"
check "leaves no file" test -z "$(find "$prefix" ! -type d)"

check "another LAPACK" make -C "$root" install PREFIX="$prefix" LAPACK=-llapack
check "is linked in place of OpenBLAS" readelf -d "$prefix/lib/libnqn.so"
prints liblapack
check "alone" test "$(grep -c openblas output)" = 0
check "and solves" "${run[@]}" ./cxx

# The Rust crate, from git and from its package. The shared target folder saves building dependencies again.
commit_checkout
cargo new -q --vcs none rust_user
echo "nqn = { git = \"file://$scratch/repository\" }" >>rust_user/Cargo.toml
cp "$root/Cargo.lock" rust_user
cp "$root/tests/install/user.rs" rust_user/src/main.rs
check "a git dependency" cargo run -q --manifest-path rust_user/Cargo.toml --target-dir "$root/target/from-git"
prints '^CONVERGENCE'
check "cargo package" cargo package --manifest-path repository/Cargo.toml --target-dir "$root/target/from-git"
