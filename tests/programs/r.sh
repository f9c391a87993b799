#!/bin/bash
# The R package, installed from the checkout, and libnqn_r.so. r_check.sh runs the package's own tests.
source tests/programs/common.sh
package=$root/bindings/r
programs=$root/tests/programs/r
export OPENBLAS_NUM_THREADS=1

mkdir library
check "the package installs from the checkout" "${unoptimized[@]}" R CMD INSTALL --clean --library=library "$package"
check "with no LAPACK of its own" test "$(readelf -d library/nqn/libs/nqn.so | grep -cE 'blas|lapack')" = 0
check "and nothing that R CMD check objects to, from R 4.6 on" \
    Rscript -e 'stopifnot(length(tools:::check_so_symbols("library/nqn/libs/nqn.so")) == 0)'
check "it has the crate's version, and solves" env R_LIBS=library Rscript -e \
    'cat(format(packageVersion("nqn")), round(nqn::optim(0, function(x) (x - 3)^2)$par, 4), "\n")'
prints "^$(sed -n 's/^version = "\(.*\)"/\1/p' "$root/Cargo.toml") 3 $"

make=("${unoptimized[@]}" make -C "$root" LAPACK=none TARGET=target/unoptimized PREFIX="$scratch/prefix")
check "make r-preload" "${make[@]}" r-preload
check "make install" "${make[@]}" install
library=$scratch/prefix/lib/libnqn_r.so
check "libnqn_r.so exports lbfgsb alone" test "$(nm -D --defined-only -j "$library")" = lbfgsb
check "and brings in no R, LAPACK or C++ runtime" test "$(ldd "$library" | grep -cE 'libR|blas|lapack|stdc')" = 0
check "programs other than R run under it" env LD_PRELOAD="$library" sh -c 'ls /'

cp "$programs/caller.cpp" .
check "a caller in C++ builds" env PKG_CXXFLAGS="${warnings[*]}" R CMD SHLIB caller.cpp
check "stats::optim runs on NQN" env LD_PRELOAD="$library" \
    Rscript "$programs/preload.R" "$package/tests/testthat" ./caller.so
Rscript "$programs/messages.R" >own-words
check "each ending is reached under the preload" env LD_PRELOAD="$library" Rscript "$programs/messages.R"
mv output our-words
check "and has R's own words" diff own-words our-words
check "R's own L-BFGS-B misses the median regression" Rscript -e "source('$package/tests/testthat/helper-problems.R')" \
    -e 'stopifnot(optim(rep(0, 4), stack_loss, stack_slope, method = "L-BFGS-B")$value > stack_minimum + 1)'
check "R's examples run on it" Rscript "$programs/estimates.R" save original.rds
check "and NQN gives their estimates" env LD_PRELOAD="$library" Rscript "$programs/estimates.R" compare original.rds
cat output

check "make uninstall" "${make[@]}" uninstall
check "leaves no file" test -z "$(find prefix ! -type d)"
