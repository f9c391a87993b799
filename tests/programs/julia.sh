#!/bin/bash
# The Julia package, with $JULIA or the julia on the path.
if ! command -v "${JULIA:-julia}" >/dev/null; then
    echo "The Julia tests were NOT run: there is no julia on the path, and JULIA names none."
    exit "${NQN_REQUIRE_JULIA:-0}"
fi
source tests/programs/common.sh
package=$root/bindings/julia
julia=(env JULIA_DEPOT_PATH="$scratch/depot" JULIA_LOAD_PATH="$package:@stdlib" "${JULIA:-julia}" --startup-file=no)

# Some builds of Julia do not match the system's libunwind.
flags=()
if ! "${julia[@]}" -e 'f(x) = sqrt(x); for x in 1:2; try f(-x) catch end end' 2>/dev/null; then
    echo "The Julia tests of exceptions were NOT run: this Julia crashes on any exception, even without NQN."
    [[ -z ${NQN_REQUIRE_JULIA:-} ]]
    flags=(--no-exceptions)
fi

check "the package's tests" env NQN_LIBRARY="$release/libnqn.so" "${julia[@]}" "$package/test/runtests.jl" "${flags[@]}"
cat output
check "the example, with the library on the search path" env LD_LIBRARY_PATH="$release" "${julia[@]}" "$package/examples/lasso.jl"
prints 'CONVERGENCE' 'nonzero: \[1, 4\]'
if ((${#flags[@]} == 0)); then
    check "a missing library is explained" bash -c '! "$@" -e "using NQN"' - env NQN_LIBRARY="$scratch/none.so" "${julia[@]}"
    prints NQN_LIBRARY 'No such file'
    echo 'int missing(void); int use(void) { return missing(); }' | cc -shared -fPIC -xc - -o other.so
    check "so is one that is not NQN's" bash -c '! "$@" -e "using NQN"' - env NQN_LIBRARY="$scratch/other.so" "${julia[@]}"
    prints 'undefined symbol'
fi
