#!/bin/bash
# Programs built for L-BFGS-B, on NQN.
source tests/programs/common.sh
here=$root/tests/programs
mkdir swap
ln -s "$release/libnqn.so" swap/liblbfgsb.so.0
swapped=(env LD_LIBRARY_PATH="$scratch/swap")

for driver in /usr/bin/lbfgsb-examples_driver{1,2,3}_{77,90}; do
    check "${driver##*/} loads NQN" "${swapped[@]}" ldd "$driver"
    prints "liblbfgsb.so.0 => $scratch/swap"
    check "${driver##*/} converges" "${swapped[@]}" "$driver"
    if [[ $driver == *driver1* ]]; then
        prints '^NQN' '^CONVERGENCE' '^F = [0-9.]+E-(0[89]|[1-9][0-9])'
    else
        prints 'PROJECTED GRADIENT IS SUFFICIENTLY SMALL|^ +1\.0000D\+00  1\.0000D\+00'
        check "with f near 0" awk '/^Iterate/ { sub("D", "E", $8); f = $8 } END { exit !(f != "" && f + 0 < 1e-12) }' output
    fi
done

"${cc[@]}" -c "$root/examples_c/legacy.c" -o c.o
"${fortran[@]}" -c "$here/caller.f" -o fortran77.o
for caller in c fortran77; do
    gfortran "$caller.o" -llbfgsb -o "$caller-original"
    gfortran "$caller.o" "${link_nqn[@]}" -o "$caller-shared"
    gfortran "$caller.o" "$release/libnqn.a" -lopenblas -o "$caller-static"
    "./$caller-original" <<<-1 >expected
    for linked in shared static; do
        check "the $caller caller, relinked $linked" "./$caller-$linked" <<<-1
        check "finds L-BFGS-B's minimizer" same_point output expected
    done
done

mkdir empty && cd empty
lines=1
check "iprint = -1" ../fortran77-shared <<<-1
check "is silent" test "$(wc -l <output)" = $lines
for iprint in 0 5 1 99 100 101; do
    check "iprint = $iprint" ../fortran77-shared <<<$iprint
    prints 'L-BFGS-B' 'N = +12 +M = +4' 'outside the box' 'Tit +Tnf' '^CONVERGENCE'
    before=$lines lines=$(wc -l <output)
    check "says more than the level before" test "$lines" -gt "$before"
done
check "and no level writes a file" test "$(ls)" = output
cd ..

check "a target ends the run" bash -c 'NQN_OPTIONS="target=1e30 convex=1" ./c-shared; true'
prints 'STOP: f has reached the target'
check "NQN_OPTIONS sets options" env NQN_OPTIONS="strategy=paper variant=4 memory=2" ./c-shared
mv output with-options
./c-shared >without-options
check "and finds the same point" same_point with-options without-options
check "another way" test "$(sed -n 2p with-options)" != "$(sed -n 2p without-options)"
check "NQN_OPTIONS sets limits" bash -c '! NQN_OPTIONS=max_iterations=3 ./c-shared'
prints '^STOP: max_iterations' '^3 iterations'
check "NQN_OPTIONS is checked" bash -c '! NQN_OPTIONS=variant=9 ./c-shared'
prints '^ERROR: NQN_OPTIONS: variant = 9: must be'
check "NQN_OPTIONS silences the log" env NQN_OPTIONS=log_level=0 ./fortran77-shared <<<101
check "but for the program's own line" test "$(cut -c1-3 output)" = "x ="
check "and has no other log_level" bash -c '! NQN_OPTIONS=log_level=1 ./c-shared'
prints '^ERROR: NQN_OPTIONS: log_level can only be 0'

"${cc[@]}" "$here/own_setulb.c" -c
check "a program with its own setulb_ links the static library" cc own_setulb.o "$release/libnqn.a" -lopenblas -lm -o own
check "and calls both" ./own
prints 'own setulb' 'own timer'

"${cc[@]}" "$here/netlib.c" "${link_nqn[@]}" -o netlib
check "ITK's entry point takes the same steps" "${memcheck[@]}" ./netlib

"${cc[@]}" "$here/moved_arrays.c" "${link_nqn[@]}" -o moved_arrays
check "the arrays are dumped" "${memcheck[@]}" ./moved_arrays save arrays
mv output whole-run
check "another process goes on from them" "${memcheck[@]}" ./moved_arrays load arrays
cp output resumed-run
check "to the same bits" cmp whole-run resumed-run

"${cc[@]}" -O2 -pthread "$here/heap.c" "${link_nqn[@]}" -o heap
for how in natively "under Valgrind"; do
    heap=(./heap)
    [[ $how == natively ]] || heap=("${memcheck[@]}" ./heap)
    check "workspace=heap gives the native points, $how" "${heap[@]}" native
    check "abandoned runs stay within heap_limit" "${heap[@]}" abandoned
    check "a run that ends frees its share" "${heap[@]}" freed
    check "runs interleave and nest" "${heap[@]}" interleaved
    check "runs use threads and fork" "${heap[@]}" threads
    for loss in evicted denied rolled-back copied; do
        check "a run goes on from its arrays when $loss" "${heap[@]}" $loss
        check "and says so once" test "$(grep -c 'no room on the heap' output)" = 1
    done
    for ending in cramped stopped; do
        check "csave tells that a $ending run was short of room" "${heap[@]}" $ending
        prints '^More kinks meet than the arrays have room for' '^Raise m, or set NQN_OPTIONS=workspace=heap'
    done
done

# The system's own Python, whose SciPy links to liblbfgsb.so.0.
python=("${swapped[@]}" PYTHONDONTWRITEBYTECODE=1 /usr/bin/python3)
check "SciPy loads NQN" "${python[@]}" -c 'import scipy.optimize; print(open("/proc/self/maps").read())'
prints libnqn.so
# test_lbfgsb_setulb is left out: its objective is defined only at the original's exact iterates.
check "SciPy passes its own tests" "${python[@]}" -m pytest -q -p no:cacheprovider --pyargs \
    scipy.optimize.tests.{test_optimize,test_lbfgsb_hessinv,test__basinhopping,test__dual_annealing} \
    -k 'bfgs_b or bfgs-b or lbfgsb or basinhopping or annealing or initial_step or tol_parameter'
tail -n 1 output
