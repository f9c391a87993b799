# What the test scripts share. Each runs from the top of the checkout, in a scratch folder of its own.
# shellcheck shell=bash disable=SC2034
set -euo pipefail
root=$PWD
release=$root/target/release
scratch=$(mktemp -d)
passed=0
trap 'status=$?; rm -rf "$scratch"; echo "$(basename "$0"): $passed passed, $((status != 0)) failed"' EXIT
cd "$scratch"
unset NQN_OPTIONS

warnings=(-Wall -Wextra -Werror)
cc=(cc -std=c99 -pedantic "${warnings[@]}" -g -I"$root/include")
fortran=(gfortran "${warnings[@]}" -g)
link_nqn=(-L"$release" "-Wl,-rpath,$release" -lnqn -lm)
# For a build that only has to work. It takes a fraction of the time, and needs a target folder of its own.
unoptimized=(env CARGO_PROFILE_RELEASE_OPT_LEVEL=0 CARGO_TARGET_DIR="$root/target/unoptimized")
# OpenBLAS's threads and buffers outlive main, which is no leak of ours.
memcheck=(env OPENBLAS_NUM_THREADS=1 OPENBLAS_CORETYPE= valgrind -q --error-exitcode=1 --leak-check=full
    --errors-for-leak-kinds=definite --show-leak-kinds=definite)

# check TITLE COMMAND...: the command must succeed. What it prints is left in the file `output`.
check() {
    local title=$1
    shift
    if ! "$@" >latest 2>&1; then
        cat latest
        echo "FAILED: $title"
        exit 1
    fi
    mv latest output
    passed=$((passed + 1))
    echo "ok: $title"
}

# prints PATTERN...: the last check's output must match each extended regular expression.
prints() {
    for pattern; do
        grep -qE -- "$pattern" output || { cat output; echo "FAILED: nothing matches $pattern"; exit 1; }
    done
}

# same_point A B: the lines "x = ..." of two files agree to 1e-5.
same_point() {
    paste <(grep '^x =' "$1" | tr -s ' ' '\n') <(grep '^x =' "$2" | tr -s ' ' '\n') |
        awk 'NR > 2 && (NF != 2 || ($1 - $2)^2 > 1e-10) { exit 1 } END { if (NR < 10) exit 1 }'
}

# declared_in FOLDER...: the functions that the headers and the Fortran module there declare, sorted.
# Those of nqn_mpi.h are inline.
declared_in() {
    find "$@" -name '*.h' ! -name nqn_mpi.h -exec grep -ohE '^[a-z][^(]*\b(nqn_[a-z_]+|(v3p_netlib_)?setulb_|timer_)\(' {} + \
        -o -name nqn.f90 -exec grep -ohE "name='nqn_\w+" {} + | tr -d '(' | grep -oE '\w+$' | sort -u
}

# Makes the folder `repository`: a git repository of the sources as they are now, committed or not.
commit_checkout() {
    mkdir repository
    cp -r "$root"/{Cargo.toml,Cargo.lock,build.rs,README.md,src,include,benches,bindings,docs} repository
    git -C repository init -q
    git -C repository add .
    git -C repository -c user.name=test -c user.email=test@example.org commit -qm sources
}
