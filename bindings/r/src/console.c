/* A package may neither write to C's standard output nor end R. NQN does neither here, as it has a logger and catches its
 * panics, but its code names those functions. Where the linker can, it gives these in their place. */
#include <stdio.h>

#include "owner.h"

#include <R_ext/Print.h>

FILE *__wrap_stdout;

int __wrap_puts(const char *line) {
    Rprintf("%s\n", line);
    return 0;
}

void __wrap_abort(void) { Rf_error("NQN: an internal error that it cannot recover from"); }
