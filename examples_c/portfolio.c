/* The best mean return under a budget and a limit on the mean loss in the worst scenarios. */
#include <math.h>
#include <nqn.h>
#include <stdio.h>

enum { ASSETS = 12, SCENARIOS = 400, WORST = 20 };
static double returns[SCENARIOS][ASSETS];

/* Row 0 is the money spent. Row 1 is the CVaR, which has a kink wherever the worst scenarios change. */
static void rows(const double *x, double *c, double jacobian[2][ASSETS]) {
    double loss[SCENARIOS] = {0};
    c[0] = c[1] = 0;
    for (int j = 0; j < ASSETS; j++) {
        c[0] += x[j], jacobian[0][j] = 1, jacobian[1][j] = 0;
        for (int s = 0; s < SCENARIOS; s++) loss[s] -= returns[s][j] * x[j];
    }
    for (int k = 0; k < WORST; k++) {
        int worst = 0;
        for (int s = 0; s < SCENARIOS; s++) worst = loss[s] > loss[worst] ? s : worst;
        c[1] += loss[worst] / WORST, loss[worst] = -INFINITY;
        for (int j = 0; j < ASSETS; j++) jacobian[1][j] -= returns[worst][j] / WORST;
    }
}

int main(void) {
    double x[ASSETS] = {0}, zeros[ASSETS] = {0}, means[ASSETS] = {0}, f, g[ASSETS], c[2], jacobian[2][ASSETS], y[2];
    for (int s = 0; s < SCENARIOS; s++) {
        for (int j = 0; j < ASSETS; j++) {
            returns[s][j] = 0.005 * (j + 3) * (0.15 + sin((s + 1.0) * (s + j) * (j + 1)));
            means[j] += returns[s][j] / SCENARIOS;
        }
    }
    const double lower[2] = {1, -INFINITY}, upper[2] = {1, 0.012};
    nqn_solver *solver = nqn_create(ASSETS);
    nqn_set_bounds(solver, zeros, NULL);
    nqn_declare_constraints(solver, 2, lower, upper, NULL, NULL);

    char task[NQN_TASK_SIZE] = "START";
    int code;
    while ((code = nqn_step(solver, x, &f, g, task)) == NQN_FG || code == NQN_NEW_X) {
        if (code == NQN_NEW_X) continue;
        f = 0;
        for (int j = 0; j < ASSETS; j++) f -= means[j] * x[j], g[j] = -means[j];
        rows(x, c, jacobian);
        nqn_attach_constraints(solver, c, &jacobian[0][0]);
    }
    rows(x, c, jacobian);
    printf("%s\nmean return %.6f; spent %.6f; CVaR %.6f\n", task, -f, c[0], c[1]);
    if (nqn_get_multipliers(solver, y) == NQN_OK) printf("each unit of risk buys %.4f of return\n", y[1]);
    nqn_free(solver);
    return code < NQN_CONVERGED_GRADIENT || code >= NQN_STOPPED;
}
