/* A program that brings L-BFGS-B's two names, and calls NQN beside them. */
#include <math.h>
#include <nqn.h>
#include <stdio.h>

void setulb_(void) { puts("the program's own setulb"); }
void timer_(void) { puts("the program's own timer"); }

static int distance(size_t n, const double *x, double *f, double *g, void *data) {
    (void)n, (void)data;
    *f = fabs(*x - 2);
    *g = *x > 2 ? 1 : -1;
    return 0;
}

int main(void) {
    double x = 5, f, g;
    nqn_solver *solver = nqn_create(1);
    setulb_();
    timer_();
    int code = nqn_minimize(solver, &x, &f, &g, distance, NULL);
    nqn_free(solver);
    return code < 0 || f > 1e-6;
}
