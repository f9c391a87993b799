#!/bin/bash
# The C interface, through real programs.
source tests/programs/common.sh
here=$root/tests/programs
examples=$root/target/examples

check "the headers compile as C++" c++ -std=c++11 -pedantic "${warnings[@]}" -fsyntax-only -x c++ "$root"/include/nqn{,_lbfgsb}.h

check "the smallest loop" "${memcheck[@]}" "$examples/minimal"
prints '^CONVERGENCE' 'f\(1\.000000, 0\.000000\) = 4\.000000'
check "the README shows that loop" diff <(sed -n '/^```c$/,/^```$/p' "$root/README.md" | grep -v '^```') \
    <(tail -n +2 "$root/examples_c/minimal.c")
check "the shortest way in" "${memcheck[@]}" "$examples/callback"
prints 'f\(1\.000000, 0\.000000\) = 4\.000000'
for example in callback.c lambda.cpp; do
    check "the manual shows $example" diff <(sed -n "/^\`\`\`${example#*.}\$/,/^\`\`\`\$/p" "$root/docs/c.md" | grep -v '^```') \
        <(tail -n +2 "$root/examples_c/$example")
done
check "the stack-loss fits" "${memcheck[@]}" "$examples/stackloss"
prints '-39\.6899 \+0\.8319 air \+0\.5739 water -0\.0609 acid' '= 42\.0811594' '= 43\.6935484' 'method: bundle'
check "a fractional cover, feasible and optimal" "$examples/set_cover"
prints '^  CONVERGENCE.*method: bundle'
check "a unit commitment meets its demand" "${memcheck[@]}" "$examples/unit_commitment"
mv output counts
check "in under half the evaluations with its parts" awk '{ n[NR] = $4 } END { exit !(NR == 2 && 2 * n[2] < n[1]) }' counts
check "a portfolio under a budget and a limit on risk" "${memcheck[@]}" "$examples/portfolio"
prints '^CONVERGENCE' 'spent 1\.000000; CVaR 0\.012000'
check "the manual shows it" diff <(sed -n '/^```c$/,/^```$/p' "$root/docs/constraints.md" | grep -v '^```') \
    <(tail -n +2 "$root/examples_c/portfolio.c")
check "the legacy example" "${memcheck[@]}" "$examples/legacy"
check "denoising" "$examples/denoise"
prints 'iteration 100: f' '^CONVERGENCE' 'within about [0-9]e-0' 'noisy.pgm: 1[0-9]\.[0-9] dB' 'denoised.pgm: 2[89]\.[0-9] dB'
check "its pictures are whole" test "$(cat noisy.pgm denoised.pgm | wc -c)" = $((2 * (15 + 256 * 256)))

"${cc[@]}" "$here/api.c" "${link_nqn[@]}" -o api
check "every function, with good and bad input" "${memcheck[@]}" ./api
check "a checkpoint is written" ./api save checkpoint
mv output whole-run
check "another process loads it" ./api load checkpoint
cp output resumed-run
check "and ends on the same bits" cmp whole-run resumed-run

cxx=(c++ -pedantic "${warnings[@]}" -g -I"$root/include" -isystem "$(pkg-config --variable=prefix eigen3)/include/eigen3")
"${cxx[@]}" -std=c++17 "$root/examples_c/lambda.cpp" "${link_nqn[@]}" -o lambda
check "the C++ example" ./lambda
prints '^CONVERGENCE' 'f\(1, 0\) = 4'
# C++20 adds std::span.
"${cxx[@]}" -std=c++20 "$here/wrapper.cpp" "${link_nqn[@]}" -o wrapper
check "nqn.hpp, with no leak" "${memcheck[@]}" ./wrapper

"${cc[@]}" -rdynamic "$here/workers.c" -ldl -lm -o workers
check "the worker threads" env OPENBLAS_NUM_THREADS=1 ./workers "$release/libnqn.so"

"${cc[@]}" "$here/out_of_memory.c" "${link_nqn[@]}" -o out_of_memory
check "running out of memory is an error" ./out_of_memory

"${fortran[@]}" -ffpe-trap=invalid,zero,overflow "$root/bindings/fortran/nqn.f90" "$here/traps.f90" "${link_nqn[@]}" -o traps
check "programs that trap floating-point exceptions" ./traps
check "the same with the published method" env NQN_OPTIONS="strategy=paper variant=4" ./traps
