#include "objective.h"

#include <math.h>

#include <R_ext/Memory.h>
#include <R_ext/Utils.h>

/* The least step of a difference, relative to x, and what a refinement multiplies the steps by. */
static const double SHORTEST_STEP = 1e-12, REFINEMENT = 0.01;

/* (bound / scale) * scale may round to either side of the bound, so a bound of x maps to that of par. */
void unscale(const Objective *objective, int n, const double *x, double *par) {
    for (int i = 0; i < n; i++) {
        par[i] = x[i] <= objective->lower[i]   ? objective->par_lower[i]
                 : x[i] >= objective->upper[i] ? objective->par_upper[i]
                                               : x[i] * objective->parscale[i];
    }
}

static const char *kind_of(SEXP value) {
    SEXP classes = Rf_getAttrib(value, R_ClassSymbol);
    return Rf_length(classes) > 0 ? CHAR(STRING_ELT(classes, 0)) : Rf_type2char(TYPEOF(value));
}

/* Unprotected. Each call gets a vector of its own, which the function may keep. */
static SEXP par_at(const Objective *objective, int n, const double *x) {
    R_CheckUserInterrupt();
    SEXP par = PROTECT(Rf_allocVector(REALSXP, n));
    unscale(objective, n, x, REAL(par));
    if (objective->names != R_NilValue) Rf_setAttrib(par, R_NamesSymbol, objective->names);
    UNPROTECT(1);
    return par;
}

/* Returns `length` doubles, unprotected. */
static SEXP call_at(const Objective *objective, SEXP function, int n, const double *x, int length) {
    SEXP par = PROTECT(par_at(objective, n, x));
    SEXP call = PROTECT(Rf_lang3(function, par, R_DotsSymbol));
    SEXP result = PROTECT(Rf_eval(call, objective->frame));
    const char *name = CHAR(PRINTNAME(function));
    /* As in stats::optim, a list of single numbers will do. */
    bool is_list = TYPEOF(result) == VECSXP;
    for (R_xlen_t i = 0; is_list && i < Rf_xlength(result); i++) {
        is_list = Rf_isNumeric(VECTOR_ELT(result, i)) && Rf_xlength(VECTOR_ELT(result, i)) == 1;
    }
    /* R counts logicals as numeric here, as a plain NA needs, and factors not. */
    if (!is_list && !Rf_isNumeric(result)) {
        Rf_error("'%s' returned type '%s', but must return numbers", name, kind_of(result));
    }
    if (Rf_xlength(result) != length) {
        Rf_error("'%s' returned length %.0f, but must return length %d", name, (double)Rf_xlength(result), length);
    }
    result = Rf_coerceVector(result, REALSXP);
    UNPROTECT(3);
    return result;
}

static double value_at(const Objective *objective, int n, const double *x) {
    return Rf_asReal(call_at(objective, objective->fn, n, x, 1)) / objective->fnscale;
}

static void keep_primal(Objective *objective, SEXP primal) {
    R_xlen_t length = Rf_xlength(primal);
    if (primal != R_NilValue && !Rf_isNumeric(primal)) {
        Rf_error("'fn' returned a \"primal\" of type '%s', but it must be numbers", kind_of(primal));
    }
    if (objective->primal_length < 0) objective->primal_length = length;
    if (length != objective->primal_length) {
        Rf_error("'fn' returned a \"primal\" of length %.0f, but the first had length %.0f", (double)length,
                 (double)objective->primal_length);
    }
    if (length > 0) SET_VECTOR_ELT(objective->kept, 0, Rf_coerceVector(primal, REALSXP));
}

double objective_value(int n, double *x, void *data) {
    Objective *objective = data;
    SEXP value = PROTECT(call_at(objective, objective->fn, n, x, 1));
    objective->f = Rf_asReal(value) / objective->fnscale;
    if (isfinite(objective->f)) keep_primal(objective, Rf_getAttrib(value, objective->primal));
    UNPROTECT(1);
    return objective->f;
}

const double *objective_primal(void *data, size_t *length) {
    const Objective *objective = data;
    if (objective->primal_length <= 0 || !isfinite(objective->f)) return NULL;
    *length = (size_t)objective->primal_length;
    return REAL(VECTOR_ELT(objective->kept, 0));
}

/* R/constraints.R has checked the length of what it returns. */
void objective_attach_rows(Owner *owner, int n, const double *x, void *data) {
    Objective *objective = data;
    SEXP par = PROTECT(par_at(objective, n, x)), is_first = PROTECT(Rf_ScalarLogical(!objective->has_attached));
    SEXP call = PROTECT(Rf_lang3(objective->rows, par, is_first));
    SEXP result = PROTECT(Rf_eval(call, objective->frame));
    const double *c = REAL(result), *jacobian = Rf_xlength(result) > objective->m ? c + objective->m : NULL;
    for (int i = 0; i < objective->m && !objective->has_attached; i++) {
        if (!isfinite(c[i])) Rf_error("row %d of the constraints is not finite at the starting point", i + 1);
    }
    owner_check(owner, nqn_attach_constraints(owner->solver, c, jacobian), "constraints");
    objective->has_attached = true;
    UNPROTECT(4);
}

size_t *as_indices(SEXP reals) {
    if (reals == R_NilValue) return NULL;
    size_t *indices = (size_t *)R_alloc(Rf_xlength(reals) + 1, sizeof(size_t));
    for (R_xlen_t k = 0; k < Rf_xlength(reals); k++) indices[k] = (size_t)REAL(reals)[k];
    return indices;
}

/* R/parts.R has checked the lengths of what it returns. */
void objective_attach_parts(Owner *owner, void *data) {
    const Objective *objective = data;
    const void *mark = vmaxget();
    SEXP call = PROTECT(Rf_lang1(objective->tangents)), parts = PROTECT(Rf_eval(call, objective->frame));
    const size_t *starts = as_indices(VECTOR_ELT(parts, 1)), *indices = as_indices(VECTOR_ELT(parts, 2));
    const double *values = REAL(VECTOR_ELT(parts, 0)), *entries = REAL(VECTOR_ELT(parts, 3));
    owner_check(owner, nqn_attach_parts(owner->solver, values, starts, indices, entries), "parts");
    vmaxset(mark);
    UNPROTECT(2);
}

typedef struct {
    double x, f;
} Sample;

/* f with x[i] moved by `step` within the box, or x itself if f is not finite there. */
static Sample sample(const Objective *objective, int n, double *x, int i, double step) {
    Sample centre = {x[i], objective->f};
    Sample moved = {fmin(fmax(x[i] + step, objective->lower[i]), objective->upper[i]), NAN};
    if (moved.x == centre.x) return centre;
    x[i] = moved.x;
    moved.f = value_at(objective, n, x);
    x[i] = centre.x;
    return isfinite(moved.f) ? moved : centre;
}

/* A central difference, which becomes one-sided at a bound and at the edge of f's domain. It is NaN if
 * neither side serves. */
static double difference(const Objective *objective, int n, double *x, int i) {
    if (objective->lower[i] == objective->upper[i]) return 0;
    /* The step is never lost in the rounding of a large x. */
    double step = fmax(objective->step_share * objective->ndeps[i], SHORTEST_STEP * fabs(x[i]));
    Sample above = sample(objective, n, x, i, step);
    Sample below = sample(objective, n, x, i, -step);
    return (above.f - below.f) / (above.x - below.x);
}

void objective_gradient(int n, double *x, double *g, void *data) {
    const Objective *objective = data;
    if (objective->gr == R_NilValue) {
        for (int i = 0; i < n; i++) g[i] = difference(objective, n, x, i);
        return;
    }
    SEXP result = PROTECT(call_at(objective, objective->gr, n, x, n));
    const double *slopes = REAL(result);
    for (int i = 0; i < n; i++) g[i] = slopes[i] * objective->parscale[i] / objective->fnscale;
    UNPROTECT(1);
}

bool objective_refine_gradient(void *data) {
    Objective *objective = data;
    if (objective->refinements_left == 0) return false;
    objective->refinements_left--;
    objective->step_share *= REFINEMENT;
    return true;
}
