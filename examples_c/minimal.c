/* The smallest loop: minimize |x0 - 1| + (x1 + 2)^2 subject to x >= 0. */
#include <math.h>
#include <nqn.h>
#include <stdio.h>

int main(void) {
    double x[2] = {5, 5}, lower[2] = {0, 0}, f, g[2];
    char task[NQN_TASK_SIZE] = "START";
    nqn_solver *solver = nqn_create(2);
    nqn_set_bounds(solver, lower, NULL);
    int code;
    while ((code = nqn_step(solver, x, &f, g, task)) == NQN_FG || code == NQN_NEW_X) {
        if (code == NQN_FG) {
            f = fabs(x[0] - 1) + (x[1] + 2) * (x[1] + 2);
            g[0] = x[0] > 1 ? 1 : -1;
            g[1] = 2 * (x[1] + 2);
        }
    }
    printf("%s\nf(%.6f, %.6f) = %.6f\n", task, x[0], x[1], f);
    nqn_free(solver);
    return 0;
}
