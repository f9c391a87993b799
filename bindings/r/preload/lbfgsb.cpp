// R's C function `lbfgsb`, on NQN. With LD_PRELOAD it takes the place of R's own, under `optim` and every other caller.
//
// The shells that start R load this library too, so it links to nothing of R's. It may call R's functions, which are
// bound at their first call, but must not name R's variables, such as R_NilValue, which are bound at once.
#include <dlfcn.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <exception>

#include "../src/run.h"

#include <R_ext/Applic.h>
#include <R_ext/Memory.h>
#include <R_ext/Visibility.h>

namespace {

// The bytes of the message, as `optim` allots them.
constexpr size_t message_size = 60;

// `optim` passes 100 where the script names no maxit. That ends most runs among kinks too soon, so there it gives way.
constexpr int default_maxit = 100, maxit_at_kinks = 10000;

// The caller's functions, and the last point that they saw.
struct Functions {
    optimfn *value;
    optimgr *gradient;
    void *data;
    double *last_x;
};

struct Call {
    Problem problem;
    Controls controls;
    double *x;
    Outcome outcome;
    std::exception_ptr thrown;
};

double *doubles(int n) { return reinterpret_cast<double *>(R_alloc(n + 1, sizeof(double))); }

double value(int n, double *x, void *data) {
    auto *functions = static_cast<Functions *>(data);
    for (int i = 0; i < n; i++) functions->last_x[i] = x[i];
    return functions->value(n, x, functions->data);
}

void gradient(int n, double *x, double *g, void *data) {
    auto *functions = static_cast<Functions *>(data);
    functions->gradient(n, x, g, functions->data);
}

// NQN_OPTIONS holds name=value, separated by blanks or commas.
void apply_environment(Owner *owner, Controls *controls) {
    const char *text = std::getenv("NQN_OPTIONS");
    if (!text) return;
    const char separators[] = " \t\n\v\f\r,";
    char *rest = std::strcpy(R_alloc(std::strlen(text) + 1, 1), text);
    while (char *name = strtok_r(rest, separators, &rest)) {
        char *equals = std::strchr(name, '=');
        if (!equals) Rf_error("NQN_OPTIONS: '%s' is not name=value", name);
        *equals = '\0';
        owner_check(owner, nqn_set_text(owner->solver, name, equals + 1), "NQN_OPTIONS");
        if (std::strcmp(name, "max_iterations") == 0) controls->maxit_at_kinks = 0;
    }
}

// L-BFGS-B converges at the point that it evaluated last, and callers read what that evaluation left behind.
void revisit_best_point(Call *call) {
    const Problem &problem = call->problem;
    Outcome &outcome = call->outcome;
    const double *last_x = static_cast<Functions *>(problem.data)->last_x;
    if (outcome.values <= 1 || outcome.code == NQN_STOPPED_EVALUATIONS) return;
    if (std::memcmp(last_x, call->x, problem.n * sizeof(double)) == 0) return;
    problem.value(problem.n, call->x, problem.data);
    problem.gradient(problem.n, call->x, doubles(problem.n), problem.data);
    outcome.values++;
    outcome.gradients++;
}

// An objective in C++ may throw. That would leave R with the context of a dead frame, so the exception is
// carried around `with_owner`.
SEXP solve(Owner *owner, void *data) {
    auto *call = static_cast<Call *>(data);
    try {
        apply_controls(owner, &call->controls);
        apply_environment(owner, &call->controls);
        call->outcome = run(owner, &call->problem, &call->controls, call->x);
        revisit_best_point(call);
    } catch (...) {
        call->thrown = std::current_exception();
    }
    return Rf_ScalarLogical(TRUE);
}

// Scripts match R's own words. NQN's, which name the cause, are in the trace.
const char *words_of(const Outcome &outcome) {
    if (outcome.code == NQN_ERROR_ARGUMENT) return "ERROR: NO FEASIBLE SOLUTION";
    if (outcome.code <= 0) return outcome.message;
    if (outcome.code == NQN_CONVERGED_GRADIENT) return "CONVERGENCE: NORM OF PROJECTED GRADIENT <= PGTOL";
    if (outcome.convergence == CONVERGED) return "CONVERGENCE: REL_REDUCTION_OF_F <= FACTR*EPSMCH";
    return outcome.convergence == LIMIT_REACHED ? "NEW_X" : "ERROR: ABNORMAL_TERMINATION_IN_LNSRCH";
}

}  // namespace

// The number of pairs is ignored. It was chosen for L-BFGS-B, most often by a default or by a package, and as the
// option `memory` it would take away the room that NQN needs at kinks.
attribute_visible void lbfgsb(int n, int /* pairs */, double *x, double *lower, double *upper, int *bound_kinds,
                              double *f, optimfn fn, optimgr gr, int *convergence, void *data, double factr,
                              double pgtol, int *values, int *gradients, int maxit, char *message, int trace,
                              int report) {
    // A program that embeds R may have loaded it privately, out of this library's sight.
    [[maybe_unused]] static void *const r_library = dlopen("libR.so", RTLD_LAZY | RTLD_NOLOAD | RTLD_GLOBAL);

    double *box_lower = doubles(n), *box_upper = doubles(n);
    for (int i = 0; i < n; i++) {
        int kind = bound_kinds[i];
        if (kind < 0 || kind > 3) Rf_error("lbfgsb: nbd[%d] is %d, but must be 0, 1, 2 or 3", i, kind);
        box_lower[i] = kind == 1 || kind == 2 ? lower[i] : -INFINITY;
        box_upper[i] = kind == 2 || kind == 3 ? upper[i] : INFINITY;
    }
    Functions functions = {fn, gr, data, doubles(n)};
    Problem problem = {n, box_lower, box_upper, value, gradient, nullptr, &functions, nullptr, nullptr, nullptr};
    Controls controls = {factr, pgtol, -INFINITY, maxit, trace, report, maxit == default_maxit ? maxit_at_kinks : 0, true};
    Call call = {problem, controls, x, {}, {}};
    with_owner(n, solve, &call);
    if (call.thrown) std::rethrow_exception(call.thrown);

    *f = call.outcome.f;
    *convergence = call.outcome.convergence;
    *values = call.outcome.values;
    *gradients = call.outcome.gradients;
    std::snprintf(message, message_size, "%.*s", static_cast<int>(message_size - 1), words_of(call.outcome));
}
