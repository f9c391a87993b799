/* A program for L-BFGS-B. It links to either library: Rosenbrock's function in the box [-2, 0.8]^n. */
#include <nqn_lbfgsb.h>
#include <stdio.h>
#include <string.h>

enum { N = 10, M = 5, BOTH_BOUNDS = 2 };

static double rosenbrock(const double *x, double *g) {
    double f = 0;
    memset(g, 0, N * sizeof *g);
    for (int i = 0; i + 1 < N; i++) {
        double valley = x[i + 1] - x[i] * x[i], offset = x[i] - 1;
        f += 100 * valley * valley + offset * offset;
        g[i] += 2 * offset - 400 * x[i] * valley;
        g[i + 1] += 200 * valley;
    }
    return f;
}

int main(void) {
    const int n = N, m = M, iprint = -1;
    const double factr = 10, pgtol = 1e-7;
    double x[N], l[N], u[N], g[N], f, wa[2 * M * N + 5 * N + 11 * M * M + 8 * M], dsave[29];
    int nbd[N], iwa[3 * N], lsave[4], isave[44];
    char task[60], csave[60];
    for (int i = 0; i < N; i++) x[i] = -0.5, l[i] = -2, u[i] = 0.8, nbd[i] = BOTH_BOUNDS;

    memset(task, ' ', sizeof task);
    memcpy(task, "START", 5);
    do {
        if (!memcmp(task, "FG", 2)) f = rosenbrock(x, g);
        setulb_(&n, &m, x, l, u, nbd, &f, g, &factr, &pgtol, wa, iwa, task, &iprint, csave, lsave, isave, dsave);
    } while (!memcmp(task, "FG", 2) || !memcmp(task, "NEW_X", 5));

    printf("%.60s\n%d iterations, %d evaluations\nx =", task, isave[29], isave[33]);
    for (int i = 0; i < N; i++) printf(" %.6f", x[i]);
    printf("\n");
    return memcmp(task, "CONV", 4) != 0;
}
