#!/bin/bash
# The C programs of each release, with that release's headers, on today's library. Each archive is what
#     git archive --format=tar.gz COMMIT include examples_c tests/programs/api.c tests/programs/check.h
# gave, so this needs no history.
source tests/programs/common.sh

for archive in "$root"/tests/fixtures/released/*.tar.gz; do
    commit=$(basename "$archive" .tar.gz)
    mkdir "$commit"
    tar -xzf "$archive" -C "$commit"
    flags=("${warnings[@]}" -O2 -I"$commit/include")
    for source in "$commit"/tests/programs/api.c "$commit"/examples_c/*.c*; do
        compiler=(cc -std=c99)
        [[ $source == *.c ]] || compiler=(c++ -std=c++17)
        "${compiler[@]}" "${flags[@]}" "$source" "${link_nqn[@]}" -o program
        check "$source" ./program
    done
    if [[ -d $commit/examples_c/mpi ]]; then
        check "$commit/examples_c/mpi links" mpicc -std=c99 "${flags[@]}" "$commit"/examples_c/mpi/*.c "${link_nqn[@]}" -o program
    fi
done
