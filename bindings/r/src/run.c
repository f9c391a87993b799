#include "run.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include <R_ext/Memory.h>
#include <R_ext/Print.h>

enum { FULLEST_LOG = 3 };

/* A tolerance that is negative or NaN is a test that never passes. */
static double tolerance(double value) { return value > 0 ? fmin(value, DBL_MAX) : 0; }

void apply_controls(Owner *owner, const Controls *controls) {
    nqn_solver *solver = owner->solver;
    if (controls->trace > 0 && controls->report < 1) Rf_error("control$REPORT must be at least 1");
    owner_check(owner, nqn_set_real(solver, "ftol", tolerance(controls->factr * DBL_EPSILON)), "factr");
    owner_check(owner, nqn_set_real(solver, "gtol", tolerance(controls->pgtol)), "pgtol");
    int64_t iterations = (int64_t)controls->maxit + controls->is_lbfgsb;
    /* To NQN, 0 iterations are no limit. */
    int code = controls->maxit > 0 ? nqn_set_integer(solver, "max_iterations", iterations)
                                   : nqn_set_integer(solver, "max_evaluations", 1);
    owner_check(owner, code, "maxit");
    if (controls->trace > 1) {
        int level = controls->trace > FULLEST_LOG ? FULLEST_LOG : controls->trace - 1;
        owner_check(owner, nqn_set_integer(solver, "log_level", level), "trace");
    }
}

/* `optim` reports these in its result, and not by an R error. */
static bool refuses(const Problem *problem, const Controls *controls, Outcome *outcome) {
    for (int i = 0; i < problem->n; i++) {
        if (problem->lower[i] <= problem->upper[i]) continue;
        snprintf(outcome->message, sizeof outcome->message, "ERROR: NO FEASIBLE SOLUTION for par[%d]", i + 1);
        outcome->code = NQN_ERROR_ARGUMENT;
        return true;
    }
    if (!controls->is_lbfgsb || !(controls->factr < 0)) return false;
    strcpy(outcome->message, "ERROR: FACTR .LT. 0");
    outcome->code = NQN_ERROR_OPTION;
    return true;
}

/* Where f is not finite, the gradient is not asked for: it would be of no use, and often raises an error. */
static void evaluate(const Problem *problem, double *x, double *g, Outcome *outcome) {
    if (outcome->code != NQN_G) {
        outcome->f = problem->value(problem->n, x, problem->data);
        outcome->values++;
    }
    if (outcome->code == NQN_F) return;
    if (isfinite(outcome->f)) {
        problem->gradient(problem->n, x, g, problem->data);
        outcome->gradients++;
    } else {
        for (int i = 0; i < problem->n; i++) g[i] = NAN;
    }
}

/* The solver's own message would count from 0. */
static void refuse_start(const Problem *problem, const double *x, double f, const double *g) {
    if (!isfinite(f)) Rf_error("'fn' is not finite at the starting point");
    for (int i = 0; i < problem->n; i++) {
        bool inside = problem->lower[i] < x[i] && x[i] < problem->upper[i];
        bool fixed = problem->lower[i] == problem->upper[i];
        if (!fixed && (isnan(g[i]) || (inside && isinf(g[i])))) {
            Rf_error("element %d of the gradient is not finite at the starting point", i + 1);
        }
    }
    if (problem->attach_rows) Rf_error("the Jacobian of the constraints is not finite at the starting point");
}

static int64_t get_integer(Owner *owner, const char *name) {
    int64_t value = 0;
    owner_check(owner, nqn_get_integer(owner->solver, name, &value), "NQN");
    return value;
}

/* The length shows only with the first value, and declaring it abandons the run. A new one asks for the same point,
 * so that value still serves. */
static void attach_primal(Owner *owner, const Problem *problem, double *x, double *g) {
    size_t length = 0;
    const double *primal = problem->primal(problem->data, &length);
    if (!primal) return;
    if (get_integer(owner, "primal_length") == 0) {
        char task[NQN_TASK_SIZE] = "START";
        double f = NAN;
        owner_check(owner, nqn_declare_primal(owner->solver, length), "NQN");
        owner_check(owner, nqn_step(owner->solver, x, &f, g, task), "NQN");
        /* The log's heading has been printed. */
        owner->log_length = 0;
    }
    owner_check(owner, nqn_attach_primal(owner->solver, primal), "NQN");
}

static void note_iterate(Owner *owner, const Controls *controls, Outcome *outcome) {
    outcome->iterations++;
    if (controls->trace > 0 && outcome->iterations % controls->report == 0) {
        Rprintf("iter %4d value %f\n", outcome->iterations, outcome->f);
    }
    if (controls->maxit_at_kinks > 0 && get_integer(owner, "kinked")) {
        owner_check(owner, nqn_set_integer(owner->solver, "max_iterations", controls->maxit_at_kinks), "NQN");
    }
}

static bool is_feasible(Owner *owner) {
    double violation = 0, ctol = 0;
    owner_check(owner, nqn_get_real(owner->solver, "violation", &violation), "NQN");
    owner_check(owner, nqn_get_real(owner->solver, "ctol", &ctol), "NQN");
    return violation <= ctol;
}

static void iterate(Owner *owner, const Problem *problem, const Controls *controls, double *x, double *g,
                    Outcome *outcome) {
    char *task = strcpy(outcome->message, "START");
    for (;;) {
        int code = outcome->code = owner_step(owner, x, &outcome->f, g, task);
        if (code == NQN_ERROR_OBJECTIVE) refuse_start(problem, x, outcome->f, g);
        owner_check(owner, code, "NQN");
        if (code >= NQN_CONVERGED_GRADIENT) return;
        if (code == NQN_NEW_X) {
            note_iterate(owner, controls, outcome);
            if (outcome->f <= controls->abstol && is_feasible(owner)) strcpy(task, "STOP");
        } else {
            evaluate(problem, x, g, outcome);
            if (problem->primal && code != NQN_G) attach_primal(owner, problem, x, g);
            if (problem->attach_rows) problem->attach_rows(owner, problem->n, x, problem->data);
            if (problem->attach_parts) problem->attach_parts(owner, problem->data);
        }
    }
}

/* Takes what the last run used off a limit. Returns whether anything is left for another. */
static bool deduct(Owner *owner, const char *limit, const char *used) {
    int64_t allowed = get_integer(owner, limit), left = allowed - get_integer(owner, used);
    if (allowed == 0) return true;
    if (left > 0) owner_check(owner, nqn_set_integer(owner->solver, limit, left), "NQN");
    return left > 0;
}

/* Where f contradicts a gradient that can be refined, a new run goes on from the best point. */
static void solve(Owner *owner, const Problem *problem, const Controls *controls, double *x, Outcome *outcome) {
    double *g = (double *)S_alloc(problem->n, sizeof(double));
    owner_check(owner, nqn_set_bounds(owner->solver, problem->lower, problem->upper), "NQN");
    do {
        iterate(owner, problem, controls, x, g, outcome);
    } while (outcome->code == NQN_ABNORMAL_GRADIENT && problem->refine_gradient &&
             problem->refine_gradient(problem->data) && deduct(owner, "max_iterations", "iterations") &&
             deduct(owner, "max_evaluations", "evaluations"));
    if (outcome->code == NQN_STOPPED) strcpy(outcome->message, "CONVERGENCE: f <= abstol");
    if (outcome->code == NQN_ABNORMAL_INFEASIBLE) {
        int row = (int)get_integer(owner, "worst_row") + 1;
        snprintf(outcome->message, sizeof outcome->message, "ABNORMAL: infeasible; row %d is missed most", row);
    }
    /* A user who gave no gradient cannot have given a wrong one. */
    if (outcome->code == NQN_ABNORMAL_GRADIENT && problem->refine_gradient) {
        strcpy(outcome->message, "ABNORMAL: differences too inexact; change ndeps, or give gr");
    }
}

static int convergence(int code) {
    if (code < 0 || code >= NQN_ABNORMAL_UNBOUNDED) return FAILED;
    return code > NQN_STOPPED ? LIMIT_REACHED : CONVERGED;
}

Outcome run(Owner *owner, const Problem *problem, const Controls *controls, double *x) {
    if (problem->n == 0) {
        return (Outcome){.f = problem->value(0, x, problem->data), .values = 1, .message = "NOTHING TO DO"};
    }
    for (int i = 0; i < problem->n; i++) {
        double clipped = fmin(fmax(x[i], problem->lower[i]), problem->upper[i]);
        if (isnan(x[i]) || !isfinite(clipped)) Rf_error("par[%d] is not finite", i + 1);
    }
    if (controls->trace > 0) Rprintf("NQN %s, N = %d\n", nqn_version(), problem->n);
    Outcome outcome = {.f = NAN};
    if (!refuses(problem, controls, &outcome)) solve(owner, problem, controls, x, &outcome);
    outcome.convergence = convergence(outcome.code);
    if (controls->trace > 0) Rprintf("final  value %f\n%s\n", outcome.f, outcome.message);
    return outcome;
}
