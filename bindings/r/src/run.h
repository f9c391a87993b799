/* A run in the terms of R's `optim`. The package and libnqn_r.so share it. */
#ifndef NQN_R_RUN_H
#define NQN_R_RUN_H

#include "owner.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The members of `control` with these names. */
typedef struct {
    double factr, pgtol, abstol;
    int maxit, trace, report;
    /* If positive, the limit that replaces maxit once kinks show. */
    int maxit_at_kinks;
    /* Whether R's L-BFGS-B was asked for by name. That takes one iteration more than maxit, and refuses a negative factr. */
    bool is_lbfgsb;
} Controls;

/* The functions may leave by an R error. Each gradient is at the point of the last value, which was finite. */
typedef struct {
    int n;
    const double *lower, *upper;
    double (*value)(int n, double *x, void *data);
    void (*gradient)(int n, double *x, double *g, void *data);
    /* For a gradient by differences, and otherwise NULL: shortens their steps if it may, and says whether it did. */
    bool (*refine_gradient)(void *data);
    void *data;
    /* If not NULL: the primal vector that came with the last value, or NULL. All have the length of the first. */
    const double *(*primal)(void *data, size_t *length);
    /* If not NULL: attaches the declared constraints at x. */
    void (*attach_rows)(Owner *owner, int n, const double *x, void *data);
    /* If not NULL: attaches the declared parts of the last value and gradient. */
    void (*attach_parts)(Owner *owner, void *data);
} Problem;

/* The values of `convergence`. */
enum { CONVERGED = 0, LIMIT_REACHED = 1, FAILED = 52 };

typedef struct {
    double f;
    int iterations, values, gradients, convergence;
    /* NQN's own code for the ending. */
    int code;
    char message[NQN_TASK_SIZE];
} Outcome;

/* Sets the options that the controls stand for. Options that are set afterwards win. */
void apply_controls(Owner *owner, const Controls *controls);

/* Minimizes from x, and leaves the best point there. */
Outcome run(Owner *owner, const Problem *problem, const Controls *controls, double *x);

#ifdef __cplusplus
}
#endif

#endif
