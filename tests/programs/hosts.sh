#!/bin/bash
# Programs that carry their own L-BFGS-B, with NQN preloaded: gretl, and plastimatch, which uses ITK's.
source tests/programs/common.sh
here=$root/tests/programs/hosts
export HOME=$scratch OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

library=$release/libnqn_gretl.so
check "libnqn_gretl.so exports setulb_ alone" test "$(nm -D --defined-only -j "$library")" = setulb_
check "gretl fits by least deviations" gretlcli -b "$here/deviations.inp"
mv output own
check "and misses lad's minimum" awk '/^excess/ { found = $2 > 1e-7 } END { exit !found }' own
check "gretl runs on NQN" env LD_PRELOAD="$library" gretlcli -b "$here/deviations.inp"
mv output ours
grep -h '^excess' own ours
check "and then matches lad to 1e-8" awk '/^excess/ { found = $2^2 < 1e-16 } END { exit !found }' ours
check "keeps to bounds, and fits a logit" test "$(grep -cx 'bounded 1\|logit 1' ours)" = 2
check "and prints an abnormal task whole" grep -qx ABNORMAL_TERMINATION_IN_LNSRCH ours

check "a pair of images" /usr/bin/python3 -B "$here/images.py"
best_score() { grep -oE 'MSE +[0-9.]+' "$1" | awk 'NR == 1 || $2 < least { least = $2 } END { print least }'; }
check "plastimatch registers them" plastimatch register "$here/registration.txt"
mv output own
check "and so it does on NQN" env LD_PRELOAD="$release/libnqn.so" plastimatch register "$here/registration.txt"
prints '^NQN'
mv output ours
echo "mean squared error: $(best_score own) with its own, $(best_score ours) with NQN"
check "with no worse a score" awk "BEGIN { exit !($(best_score ours) <= $(best_score own)) }"
