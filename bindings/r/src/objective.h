/* The user's R functions as the solver sees them: fn(par) / fnscale, as a function of x = par / parscale. */
#ifndef NQN_R_OBJECTIVE_H
#define NQN_R_OBJECTIVE_H

#include "owner.h"

typedef struct {
    /* The frame of R/optim.R's call, and the symbols of the functions there. Without a gradient, gr is R's NULL. */
    SEXP frame, fn, gr;
    SEXP names;
    double fnscale;
    /* Positive. */
    const double *parscale, *ndeps;
    /* Differences step by step_share * ndeps in x. The share may shrink so many more times. */
    double step_share;
    int refinements_left;
    /* The box of par, and that of x. */
    const double *par_lower, *par_upper, *lower, *upper;
    /* What `objective_value` last returned. */
    double f;
    /* The symbol "primal", and a list of one: that attribute of the last finite value, as doubles. */
    SEXP primal, kept;
    /* The length of the first such attribute, which is 0 if there was none; -1 before that value. */
    R_xlen_t primal_length;
    /* The function `evaluate` of R/constraints.R and the number of its rows, and whether they were attached before. */
    SEXP rows;
    int m;
    bool has_attached;
    /* The function `tangents` of R/parts.R. */
    SEXP tangents;
} Objective;

/* Doubles as C's indices, in memory from `R_alloc`. R's NULL gives C's. */
size_t *as_indices(SEXP reals);

/* Writes the parameters that x stands for. */
void unscale(const Objective *objective, int n, const double *x, double *par);

/* The functions of a `Problem` whose data is an `Objective`. */
double objective_value(int n, double *x, void *data);
void objective_gradient(int n, double *x, double *g, void *data);
bool objective_refine_gradient(void *data);
const double *objective_primal(void *data, size_t *length);
void objective_attach_rows(Owner *owner, int n, const double *x, void *data);
void objective_attach_parts(Owner *owner, void *data);

#endif
