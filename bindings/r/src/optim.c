/* The package's one entry point. R/optim.R has checked the types and lengths of its arguments. */
#include <limits.h>
#include <math.h>
#include <string.h>

#include "objective.h"
#include "run.h"

#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>

typedef struct {
    SEXP par, options, rows, parts;
    Objective objective;
    Controls controls;
} Call;

static SEXP member(SEXP list, const char *name) {
    SEXP names = Rf_getAttrib(list, R_NamesSymbol);
    for (int i = 0; i < Rf_length(list); i++) {
        if (strcmp(CHAR(STRING_ELT(names, i)), name) == 0) return VECTOR_ELT(list, i);
    }
    Rf_error("the setting '%s' is missing", name);
}

static double real_member(SEXP list, const char *name) { return Rf_asReal(member(list, name)); }

static int count_member(SEXP list, const char *name) {
    return (int)fmin(fmax(real_member(list, name), 0), INT_MAX);
}

static double *scaled(int n, const double *values, const double *parscale) {
    double *result = (double *)R_alloc(n, sizeof(double));
    for (int i = 0; i < n; i++) result[i] = values[i] / parscale[i];
    return result;
}

/* Only the solver knows its options. As in `stats::optim`, a name that means nothing is just a warning. */
static void set_option(Owner *owner, const char *name, SEXP value) {
    static const char unknown[] = "unknown option";
    bool number = Rf_isNumeric(value) && Rf_xlength(value) == 1;
    bool text = Rf_isString(value) && Rf_xlength(value) == 1;
    /* No option takes the empty text. */
    int code = number ? nqn_set_real(owner->solver, name, Rf_asReal(value))
                      : nqn_set_text(owner->solver, name, text ? CHAR(STRING_ELT(value, 0)) : "");
    if (code < 0 && strncmp(nqn_last_error(owner->solver), unknown, strlen(unknown)) == 0) {
        Rf_warning("unknown names in control: %s", name);
    } else if (number || text) {
        owner_check(owner, code, "control");
    } else {
        Rf_error("control$%s must be one number or one string", name);
    }
}

static void configure(Owner *owner, const Call *call) {
    apply_controls(owner, &call->controls);
    /* A gradient by differences costs 2n values, so it is taken only where it is needed. */
    if (call->objective.gr == R_NilValue) {
        owner_check(owner, nqn_set_integer(owner->solver, "lazy_gradient", 1), "NQN");
    }
    SEXP names = PROTECT(Rf_getAttrib(call->options, R_NamesSymbol));
    for (int i = 0; i < Rf_length(call->options); i++) {
        set_option(owner, CHAR(STRING_ELT(names, i)), VECTOR_ELT(call->options, i));
    }
    UNPROTECT(1);
}

static void declare_rows(Owner *owner, Call *call) {
    SEXP rows = call->rows;
    call->objective.rows = member(rows, "evaluate");
    call->objective.m = count_member(rows, "m");
    const size_t *starts = as_indices(member(rows, "starts")), *columns = as_indices(member(rows, "columns"));
    const double *lower = REAL(member(rows, "lower")), *upper = REAL(member(rows, "upper"));
    int code = nqn_declare_constraints(owner->solver, call->objective.m, lower, upper, starts, columns);
    owner_check(owner, code, "constraints");
}

static void declare_parts(Owner *owner, Call *call) {
    SEXP parts = call->parts;
    call->objective.tangents = member(parts, "tangents");
    owner_check(owner, nqn_declare_primal(owner->solver, (size_t)real_member(parts, "primal_length")), "primal");
    const size_t *starts = as_indices(member(parts, "primal_starts"));
    owner_check(owner, nqn_declare_parts(owner->solver, count_member(parts, "count"), starts), "parts");
}

/* In the units of fn. */
static SEXP multipliers(Owner *owner, const Objective *objective) {
    SEXP y = PROTECT(Rf_allocVector(REALSXP, objective->m));
    bool exist = nqn_get_multipliers(owner->solver, REAL(y)) == NQN_OK;
    for (int i = 0; i < objective->m; i++) REAL(y)[i] = exist ? REAL(y)[i] * objective->fnscale : NA_REAL;
    UNPROTECT(1);
    return y;
}

/* It has the names and dimensions of `last`, which fn gave. */
static SEXP primal_solution(Owner *owner, SEXP last) {
    SEXP primal = PROTECT(Rf_duplicate(last));
    bool exists = nqn_get_primal(owner->solver, REAL(primal)) == NQN_OK;
    if (!exists) Rf_warning("%s", nqn_last_error(owner->solver));
    UNPROTECT(1);
    return exists ? primal : R_NilValue;
}

static SEXP result_list(Owner *owner, const Call *call, const double *x, const Outcome *outcome) {
    SEXP last = VECTOR_ELT(call->objective.kept, 0);
    double error = NAN;
    if (outcome->code >= 0 && owner->solver) nqn_get_real(owner->solver, "estimated_error", &error);
    /* The names end at the first empty one. */
    const char *fields[] = {"par", "value", "counts", "convergence", "message", "", "", "", "", ""};
    int primal_place = isnan(error) ? 5 : 6;
    if (!isnan(error)) fields[5] = "estimated_error";
    if (last != R_NilValue) fields[primal_place] = "primal";
    int rows_place = primal_place + (last != R_NilValue);
    if (call->rows != R_NilValue) fields[rows_place] = "violation", fields[rows_place + 1] = "multipliers";
    const char *counted[] = {"function", "gradient", ""};
    SEXP result = PROTECT(Rf_mkNamed(VECSXP, fields));
    SEXP par = SET_VECTOR_ELT(result, 0, Rf_duplicate(call->par));
    if (outcome->code >= 0) unscale(&call->objective, Rf_length(par), x, REAL(par));
    SET_VECTOR_ELT(result, 1, Rf_ScalarReal(outcome->f * call->objective.fnscale));
    SEXP counts = SET_VECTOR_ELT(result, 2, Rf_mkNamed(INTSXP, counted));
    INTEGER(counts)[0] = outcome->values;
    INTEGER(counts)[1] = outcome->gradients;
    SET_VECTOR_ELT(result, 3, Rf_ScalarInteger(outcome->convergence));
    SET_VECTOR_ELT(result, 4, Rf_mkString(outcome->message));
    if (!isnan(error)) SET_VECTOR_ELT(result, 5, Rf_ScalarReal(error * fabs(call->objective.fnscale)));
    if (last != R_NilValue) SET_VECTOR_ELT(result, primal_place, primal_solution(owner, last));
    if (call->rows != R_NilValue) {
        double violation = NA_REAL;
        nqn_get_real(owner->solver, "violation", &violation);
        SET_VECTOR_ELT(result, rows_place, Rf_ScalarReal(violation));
        SET_VECTOR_ELT(result, rows_place + 1, multipliers(owner, &call->objective));
    }
    UNPROTECT(1);
    return result;
}

static SEXP solve(Owner *owner, void *data) {
    Call *call = data;
    Objective *objective = &call->objective;
    int n = Rf_length(call->par);
    Problem problem = {
        .n = n,
        .lower = objective->lower,
        .upper = objective->upper,
        .value = objective_value,
        .gradient = objective_gradient,
        .refine_gradient = objective->gr == R_NilValue ? objective_refine_gradient : NULL,
        .data = objective,
        .primal = objective_primal,
        .attach_rows = call->rows == R_NilValue ? NULL : objective_attach_rows,
        .attach_parts = call->parts == R_NilValue ? NULL : objective_attach_parts,
    };
    double *x = scaled(n, REAL(call->par), objective->parscale);
    configure(owner, call);
    if (call->rows != R_NilValue) declare_rows(owner, call);
    if (call->parts != R_NilValue) declare_parts(owner, call);
    Outcome outcome = run(owner, &problem, &call->controls, x);
    return result_list(owner, call, x, &outcome);
}

static SEXP minimize(SEXP par, SEXP frame, SEXP has_gradient, SEXP lower, SEXP upper, SEXP settings,
                     SEXP options, SEXP rows, SEXP parts) {
    int n = Rf_length(par);
    const double *parscale = REAL(member(settings, "parscale"));
    Objective objective = {
        .frame = frame,
        .fn = Rf_install("fn"),
        .gr = Rf_asLogical(has_gradient) ? Rf_install("gr") : R_NilValue,
        .names = PROTECT(Rf_getAttrib(par, R_NamesSymbol)),
        .fnscale = real_member(settings, "fnscale"),
        .parscale = parscale,
        .ndeps = REAL(member(settings, "ndeps")),
        .step_share = 1,
        .refinements_left = count_member(settings, "refinements"),
        .par_lower = REAL(lower),
        .par_upper = REAL(upper),
        .lower = scaled(n, REAL(lower), parscale),
        .upper = scaled(n, REAL(upper), parscale),
        .primal = Rf_install("primal"),
        .kept = PROTECT(Rf_allocVector(VECSXP, 1)),
        .primal_length = -1,
    };
    Controls controls = {
        .factr = real_member(settings, "factr"),
        .pgtol = real_member(settings, "pgtol"),
        .abstol = real_member(settings, "abstol"),
        .maxit = count_member(settings, "maxit"),
        .trace = count_member(settings, "trace"),
        .report = count_member(settings, "REPORT"),
        .is_lbfgsb = count_member(settings, "is_lbfgsb"),
    };
    Call call = {par, options, rows, parts, objective, controls};
    SEXP result = with_owner(n, solve, &call);
    UNPROTECT(2);
    return result;
}

attribute_visible void R_init_nqn(DllInfo *library) {
    /* A cast by way of void (*)(void) draws no warning. */
    static const R_CallMethodDef routines[] = {{"minimize", (DL_FUNC)(void (*)(void))minimize, 9}, {NULL, NULL, 0}};
    R_registerRoutines(library, NULL, routines, NULL, NULL);
    R_useDynamicSymbols(library, FALSE);
}
