#!/bin/bash
# The Fortran module.
source tests/programs/common.sh
binding=$root/bindings/fortran
strict=("${fortran[@]}" -std=f2008 -pedantic -fcheck=bounds)

check "the module is Fortran 2008" "${strict[@]}" -c "$binding/nqn.f90"
"${strict[@]}" "$binding/example.f90" nqn.o "${link_nqn[@]}" -o example
check "the example" "${memcheck[@]}" ./example
prints '^CONVERGENCE' 'median = +3\.000000'
"${strict[@]}" "$binding/test.f90" nqn.o "${link_nqn[@]}" -o unit
check "its tests, with no leak" "${memcheck[@]}" ./unit
