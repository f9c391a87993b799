/* Under a cap on memory, each allocation fails with an error and the solver stays usable. */
#define _XOPEN_SOURCE 700
#include <nqn.h>
#include <string.h>
#include <sys/resource.h>

#include "check.h"

enum { N = 1000000 };
static double x[N], g[N], f;

static void cap(rlim_t bytes) {
    struct rlimit limit;
    CHECK(!getrlimit(RLIMIT_DATA, &limit));
    limit.rlim_cur = bytes;
    CHECK(!setrlimit(RLIMIT_DATA, &limit));
}

static int flat(size_t n, const double *at, double *value, double *gradient, void *data) {
    (void)at, (void)data;
    *value = 0;
    memset(gradient, 0, n * sizeof *gradient);
    return 0;
}

int main(void) {
    struct rlimit original;
    char task[NQN_TASK_SIZE] = "START";
    size_t size;
    nqn_solver *solver = nqn_create(N), *saved = nqn_create(N);
    CHECK(!getrlimit(RLIMIT_DATA, &original) && !nqn_set_integer(saved, "memory", 1));
    CHECK(nqn_step(saved, x, &f, g, task) == NQN_FG && !nqn_save(saved, NULL, &size));
    void *checkpoint = malloc(size);
    CHECK(checkpoint && !nqn_save(saved, checkpoint, &size));

    cap(1);
    CHECK(nqn_set_bounds(solver, x, NULL) == NQN_ERROR_MEMORY);
    CHECK(nqn_step(solver, x, &f, g, strcpy(task, "START")) == NQN_ERROR_MEMORY && strstr(task, "ERROR: out of memory"));
    CHECK(nqn_check_gradient(solver, x, flat, NULL, NULL, NULL, NULL) == NQN_ERROR_MEMORY);
    CHECK(nqn_load(solver, checkpoint, size, x, &f, g, task) == NQN_ERROR_MEMORY);
    long made = 0;
    while (nqn_create(1)) CHECK(++made < 10000000);
    CHECK(nqn_minimize(saved, x, &f, g, flat, NULL) == NQN_CONVERGED_GRADIENT);

    cap(original.rlim_cur);
    CHECK(nqn_minimize(solver, x, &f, g, flat, NULL) == NQN_CONVERGED_GRADIENT);
    return 0;
}
