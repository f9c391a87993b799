/* The two things that NQN asks of the system: the processor time, and standard output. */
#include <nqn.h>
#include <nqn_lbfgsb.h>
#include <stdlib.h>
#include <time.h>

static int parabola(size_t n, const double *x, double *f, double *g, void *data) {
    (void)n, (void)data;
    *f = *x * *x;
    *g = 2 * *x;
    return 0;
}

int main(void) {
    double before = -1, after = -1, x = 5, f, g;
    const time_t began = time(NULL);
    timer_(&before);
    while (difftime(time(NULL), began) < 2) continue;
    timer_(&after);
    if (before < 0 || after - before < 0.01 || after - before > 3) return 1;

    nqn_solver *solver = nqn_create(1);
    nqn_set_integer(solver, "log_level", 1);
    /* _Exit flushes nothing, so the log shows only if NQN has flushed it. */
    _Exit(nqn_minimize(solver, &x, &f, &g, parabola, NULL) < 0);
}
