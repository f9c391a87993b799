/* Without arguments, tests each function of nqn.h. With "save FILE" or "load FILE", runs one half of a
 * checkpoint test and prints the end of the run exactly. */
#include <math.h>
#include <nqn.h>
#include <string.h>

#include "check.h"

enum { N = 6 };
static const double upper[N] = {INFINITY, 0.5, INFINITY, INFINITY, INFINITY, 9};

typedef struct {
    int calls, gradients, stop_at;
    double mistake;
} tally;

/* The sum of |x_i - i| + x_i^2 / 20. Its minimum under `upper` is at (0, 0.5, 2, 3, 4, 5). */
static int objective(size_t n, const double *x, double *f, double *g, void *data) {
    tally *seen = data;
    *f = 0;
    for (size_t i = 0; i < n; i++) {
        *f += fabs(x[i] - i) + x[i] * x[i] / 20;
        if (g) g[i] = (x[i] < i ? -1 : 1) + x[i] / 10 + (i == 3) * seen->mistake;
    }
    seen->gradients += g != NULL;
    return ++seen->calls == seen->stop_at;
}

static nqn_solver *solver;
static double x[N], f, g[N];
static char task[NQN_TASK_SIZE];

static void reset(void) {
    nqn_free(solver);
    solver = nqn_create(N);
    CHECK(nqn_set_bounds(solver, NULL, upper) == NQN_OK);
    for (int i = 0; i < N; i++) x[i] = -3.3;
    strcpy(task, "START");
}

static int64_t integer(const char *name) {
    int64_t value;
    CHECK(nqn_get_integer(solver, name, &value) == NQN_OK);
    return value;
}

static int refused(int code, int expected, const char *words) {
    return code == expected && strstr(nqn_last_error(solver), words);
}

/* Answers `code` and steps, at most `steps` times. */
static int advance(int code, int steps) {
    while (steps-- && (code == NQN_FG || code == NQN_NEW_X)) {
        CHECK(!strncmp(task, code == NQN_FG ? "FG_" : "NEW_X", 3));
        if (code == NQN_FG) objective(N, x, &f, g, &(tally){0});
        code = nqn_step(solver, x, &f, g, task);
    }
    return code;
}

static int begin(int steps) { return advance(nqn_step(solver, x, &f, g, task), steps); }

static void test_options(void) {
    char text[NQN_TEXT_SIZE];
    double real;
    reset();
    CHECK(!strcmp(nqn_last_error(solver), "") && strchr(nqn_version(), '.'));
    CHECK(!nqn_set_real(solver, "gtol", 1e-7) && !nqn_get_real(solver, "gtol", &real) && real == 1e-7);
    CHECK(!nqn_set_integer(solver, "memory", 7) && integer("memory") == 7 && integer("n") == N);
    CHECK(!nqn_set_text(solver, "variant", "4") && integer("variant") == 4);
    CHECK(!nqn_set_text(solver, "strategy", "paper") && !nqn_get_text(solver, "strategy", text, 6));
    CHECK(!strcmp(text, "paper"));
    CHECK(refused(nqn_get_text(solver, "strategy", text, 5), NQN_ERROR_ARGUMENT, "takes 6 bytes"));
    CHECK(refused(nqn_get_real(solver, "strategy", &real), NQN_ERROR_OPTION, "strategy is paper"));
    CHECK(refused(nqn_set_real(solver, "speed", 1), NQN_ERROR_OPTION, "unknown option 'speed'"));
    CHECK(refused(nqn_set_real(solver, "ftol", -1), NQN_ERROR_OPTION, "ftol = -1"));
    CHECK(refused(nqn_set_integer(solver, "memory", INT64_MAX), NQN_ERROR_OPTION, "[1, 1000]"));
    CHECK(refused(nqn_set_real(solver, NULL, 1), NQN_ERROR_ARGUMENT, "name is NULL"));
    CHECK(refused(nqn_set_text(solver, "memory", NULL), NQN_ERROR_ARGUMENT, "value is NULL"));
    CHECK(refused(nqn_get_real(solver, "f", NULL), NQN_ERROR_ARGUMENT, "value is NULL"));
}

static void test_bad_calls(void) {
    reset();
    CHECK(!nqn_create(0) && !nqn_create(SIZE_MAX));
    CHECK(nqn_step(NULL, x, &f, g, task) == NQN_ERROR_ARGUMENT && !strcmp(task, "ERROR: solver is NULL"));
    CHECK(nqn_set_bounds(NULL, NULL, NULL) == NQN_ERROR_ARGUMENT && nqn_minimize(NULL, x, &f, g, objective, NULL) < 0);
    CHECK(refused(nqn_step(solver, x, &f, g, task), NQN_ERROR_ORDER, "begin with START"));
    CHECK(refused(nqn_set_bounds(solver, (double[N]){0, 1}, upper), NQN_ERROR_ARGUMENT, "lower[1] = 1.0"));
    CHECK(refused(nqn_step(solver, x, &f, g, NULL), NQN_ERROR_ARGUMENT, "task is NULL"));
    CHECK(refused(nqn_step(solver, x, &f, NULL, strcpy(task, "START")), NQN_ERROR_ARGUMENT, "g is NULL"));
    CHECK(refused(nqn_step(solver, x, &f, x, strcpy(task, "START")), NQN_ERROR_ARGUMENT, "overlap"));
    CHECK(refused(nqn_minimize(solver, x, &f, g, NULL, NULL), NQN_ERROR_ARGUMENT, "objective is NULL"));
    x[1] = 7, x[4] = NAN;
    CHECK(nqn_step(solver, x, &f, g, strcpy(task, "START")) < 0 && !strcmp(task, "ERROR: x[4] is NaN") && x[1] == 7);

    /* A refused call leaves the run as it was. */
    reset();
    CHECK(begin(1) == NQN_FG);
    CHECK(refused(nqn_step(solver, x, &f, g, strcpy(task, "NEW_X")), NQN_ERROR_ORDER, "pending FG_LNSRCH"));
    strcpy(task, "FG_LNSRCH");
    int code = advance(NQN_FG, -1);
    CHECK(NQN_CONVERGED_GRADIENT <= code && code < NQN_STOPPED);
    CHECK(refused(nqn_step(solver, x, &f, g, task), NQN_ERROR_ORDER, "the run is over"));
}

static void count_line(const char *line, void *count) { *(int *)count += !strchr(line, '\n'); }

static void test_a_whole_run(void) {
    char text[NQN_TEXT_SIZE];
    int lines = 0, sides[N];
    tally seen = {0};
    reset();
    nqn_set_logger(solver, count_line, &lines);
    nqn_set_integer(solver, "log_level", 2);
    nqn_set_integer(solver, "lazy_gradient", 1);
    int code = nqn_minimize(solver, x, &f, g, objective, &seen);
    CHECK(NQN_CONVERGED_GRADIENT <= code && code < NQN_STOPPED && x[1] == 0.5 && fabs(f - 3.2125) < 1e-7);
    CHECK(seen.gradients == integer("gradients") && seen.gradients < integer("evaluations"));
    CHECK(lines > integer("iterations") && integer("iterations") > 5);
    CHECK(!nqn_get_active_set(solver, sides) && !memcmp(sides, (int[N]){0, 1}, sizeof sides) && integer("active") == 1);
    CHECK(!nqn_get_text(solver, "summary", text, sizeof text) && strstr(text, "; stationarity ") && strstr(text, " <= 1.0e-5"));
    CHECK(!strchr(text, '\n'));
    CHECK(!nqn_get_text(solver, "report", text, sizeof text) && strstr(text, "last steps"));
}

static void test_stopping(void) {
    double own_f, own_g[N];
    for (int steps = 1; steps < 30; steps++) {
        reset();
        if (steps % 2) {
            begin(steps);
            f = g[0] = NAN;
            CHECK(nqn_step(solver, x, &f, g, strcpy(task, "STOP")) == NQN_STOPPED && !strncmp(task, "STOP: ", 6));
        } else {
            CHECK(nqn_minimize(solver, x, &f, g, objective, &(tally){.stop_at = steps}) == NQN_STOPPED);
        }
        objective(N, x, &own_f, own_g, &(tally){0});
        CHECK(f == own_f && !memcmp(g, own_g, sizeof g));
    }
}

static void test_the_gradient_checker(void) {
    size_t index;
    double given, estimate;
    reset();
    CHECK(nqn_check_gradient(solver, x, objective, &(tally){0}, NULL, NULL, NULL) == NQN_OK);
    CHECK(nqn_check_gradient(solver, x, objective, &(tally){.stop_at = 3}, NULL, NULL, NULL) == NQN_STOPPED);
    x[2] = 2;
    CHECK(nqn_check_gradient(solver, x, objective, &(tally){0}, &index, NULL, NULL) == NQN_GRADIENT_KINK && index == 2);
    CHECK(nqn_check_gradient(solver, x, objective, &(tally){.mistake = 0.5}, &index, &given, &estimate) == NQN_GRADIENT_WRONG);
    CHECK(index == 3 && fabs(given - estimate - 0.5) < 1e-4);
}

/* The signs of x_i - i are the solution of a subproblem. Their mean makes the gradient 0 at the minimum. */
static int attaching(size_t n, const double *x, double *f, double *g, void *data) {
    double signs[N];
    for (int i = 0; i < N; i++) signs[i] = x[i] < i ? -1 : 1;
    CHECK(nqn_attach_primal(solver, signs) == NQN_OK);
    return objective(n, x, f, g, data);
}

static void test_primal_solutions(void) {
    double z[N] = {0};
    reset();
    CHECK(refused(nqn_get_primal(solver, z), NQN_ERROR_ORDER, "no length was declared"));
    CHECK(nqn_declare_primal(solver, SIZE_MAX) == NQN_ERROR_MEMORY && nqn_declare_primal(NULL, N) == NQN_ERROR_ARGUMENT);
    CHECK(!nqn_declare_primal(solver, N) && integer("primal_length") == N);
    CHECK(refused(nqn_attach_primal(solver, z), NQN_ERROR_ORDER, "no evaluation is pending"));
    CHECK(refused(nqn_attach_primal(solver, NULL), NQN_ERROR_ARGUMENT, "values is NULL"));
    CHECK(nqn_minimize(solver, x, &f, g, attaching, &(tally){0}) > 0 && !nqn_get_primal(solver, z));
    for (int i = 0; i < N; i++) CHECK(fabs(z[i] - (i == 1 ? -1 : -i / 10.0)) < 1e-4);
    CHECK(nqn_minimize(solver, x, &f, g, objective, &(tally){0}) > 0);
    CHECK(refused(nqn_get_primal(solver, z), NQN_ERROR_ORDER, "no vector attached"));
}

/* One row, x_2 + x_4, whose second entry has the slope that `data` gives. */
static int row(size_t n, const double *x, double *c, double *jacobian, void *data) {
    (void)n;
    *c = x[2] + x[4], jacobian[0] = 1, jacobian[1] = *(double *)data;
    return 0;
}

static int constrained(size_t n, const double *x, double *f, double *g, void *data) {
    double c, jacobian[2];
    row(n, x, &c, jacobian, &(double){1});
    CHECK(!nqn_attach_constraints(solver, &c, integer("evaluations") == 1 ? jacobian : NULL));
    return objective(n, x, f, g, data);
}

static void test_parts(void) {
    const size_t starts[3] = {0, 0, 1}, falling[3] = {0, 1, 0}, beyond = N, last = N - 1;
    const double values[2] = {0, 0}, ones[2 * N] = {1};
    char task[NQN_TASK_SIZE] = "START";
    reset();
    CHECK(refused(nqn_attach_parts(solver, values, NULL, NULL, ones), NQN_ERROR_ORDER, "no parts were declared"));
    CHECK(nqn_declare_parts(solver, SIZE_MAX, starts) == NQN_ERROR_ARGUMENT);
    CHECK(refused(nqn_declare_parts(solver, 2, falling), NQN_ERROR_ARGUMENT, "part 1"));
    CHECK(!nqn_declare_parts(solver, 2, NULL) && integer("parts") == 2 && integer("nonconvex_part") == -1);
    CHECK(refused(nqn_minimize(solver, x, &f, g, objective, &(tally){0}), NQN_ERROR_ORDER, "part 0 was not attached"));
    CHECK(nqn_step(solver, x, &f, g, task) == NQN_FG);
    CHECK(refused(nqn_attach_part(solver, 1, 0, 1, &beyond, ones), NQN_ERROR_ARGUMENT, "part 1: index 6"));
    CHECK(refused(nqn_attach_part(solver, 1, 0, 2, NULL, ones), NQN_ERROR_ARGUMENT, "must have 6"));
    CHECK(refused(nqn_attach_part(solver, 1, 0, N, NULL, NULL), NQN_ERROR_ARGUMENT, "entries is NULL"));
    CHECK(refused(nqn_attach_part(solver, 1, 0, SIZE_MAX, NULL, ones), NQN_ERROR_ARGUMENT, "nonzeros = -1"));
    CHECK(refused(nqn_attach_parts(solver, values, falling, &last, ones), NQN_ERROR_ARGUMENT, "part 1 ends before"));
    CHECK(refused(nqn_attach_parts(solver, values, starts, NULL, ones), NQN_ERROR_ARGUMENT, "indices is NULL"));
    CHECK(!nqn_attach_part(solver, 1, 0, 0, NULL, NULL));
    CHECK(refused(nqn_attach_parts(solver, values, starts, &last, ones), NQN_ERROR_ORDER, "part 1 was attached twice"));
    CHECK(!nqn_attach_part(solver, 0, 0, N, NULL, ones) && !objective(N, x, &f, g, &(tally){0}));
    CHECK(nqn_step(solver, x, &f, g, task) == NQN_FG && !nqn_attach_parts(solver, values, NULL, NULL, ones));
}

static void test_constraints(void) {
    const size_t starts[2] = {0, 2}, columns[2] = {2, 4}, beyond[2] = {2, N};
    double limit = 5, y = 0;
    size_t worst = 9, index = 9;
    reset();
    CHECK(refused(nqn_get_multipliers(solver, &y), NQN_ERROR_ORDER, "no constraints were declared"));
    CHECK(refused(nqn_declare_constraints(solver, 1, NULL, &limit, starts, beyond), NQN_ERROR_ARGUMENT, "row 0: column 6"));
    CHECK(refused(nqn_declare_constraints(solver, 1, NULL, &limit, starts, NULL), NQN_ERROR_ARGUMENT, "columns is NULL"));
    CHECK(refused(nqn_declare_constraints(solver, 1, NULL, &limit, NULL, columns), NQN_ERROR_ARGUMENT, "row_starts is NULL"));
    CHECK(nqn_declare_constraints(solver, SIZE_MAX, NULL, NULL, NULL, NULL) == NQN_ERROR_ARGUMENT);
    CHECK(!nqn_declare_constraints(solver, 1, NULL, &limit, starts, columns) && integer("jacobian_length") == 2);
    CHECK(refused(nqn_minimize(solver, x, &f, g, objective, &(tally){0}), NQN_ERROR_ORDER, "not attached"));
    CHECK(refused(nqn_attach_constraints(solver, NULL, NULL), NQN_ERROR_ARGUMENT, "c is NULL"));

    int code = nqn_minimize(solver, x, &f, g, constrained, &(tally){0});
    CHECK(code >= NQN_CONVERGED_GRADIENT && code < NQN_STOPPED && !nqn_get_multipliers(solver, &y));
    CHECK(fabs(x[2] - 2) + fabs(x[4] - 3) < 1e-4 && fabs(y - 0.7) < 1e-3);
    CHECK(nqn_check_constraints(solver, x, row, &(double){1}, NULL, NULL, NULL, NULL) == NQN_OK);
    CHECK(nqn_check_constraints(solver, x, row, &(double){2}, &worst, &index, NULL, NULL) == NQN_GRADIENT_WRONG);
    CHECK(worst == 0 && index == 4);

    CHECK(!nqn_set_bounds(solver, (double[N]){0, 0, 3, 0, 3, 0}, NULL));
    CHECK(nqn_minimize(solver, x, &f, g, constrained, &(tally){0}) == NQN_ABNORMAL_INFEASIBLE && integer("worst_row") == 0);
}

static char checkpoint[1 << 17];

static void test_checkpoints(void) {
    size_t size = 0, too_small = 10;
    reset();
    CHECK(refused(nqn_save(solver, NULL, &size), NQN_ERROR_ORDER, "no run"));
    int code = begin(25);
    CHECK(!nqn_save(solver, NULL, &size) && size <= sizeof checkpoint && !nqn_save(solver, checkpoint, &size));
    CHECK(refused(nqn_save(solver, checkpoint, &too_small), NQN_ERROR_ARGUMENT, "size = 10"));
    reset();
    CHECK(refused(nqn_load(solver, checkpoint, size - 1, x, &f, g, task), NQN_ERROR_CHECKPOINT, "cut short"));
    CHECK(x[0] == -3.3 && !strcmp(task, "START"));
    CHECK(nqn_load(solver, checkpoint, size, x, &f, g, task) == code && integer("iterations") > 0);
}

/* Programs that are older than the cuts ask for the length once. */
static void test_a_buffer_sized_at_the_start(void) {
    char method[NQN_TEXT_SIZE];
    size_t first_size = 0, whole_size;
    int shortened = 0;
    reset();
    CHECK(begin(0) == NQN_FG && !nqn_save(solver, NULL, &first_size));
    char *buffer = malloc(first_size);
    for (int steps = 1;; steps++) {
        size_t size = first_size;
        reset();
        if (begin(steps) >= NQN_CONVERGED_GRADIENT) break;
        CHECK(!nqn_get_text(solver, "method", method, sizeof method) && !nqn_save(solver, NULL, &whole_size));
        CHECK(!nqn_save(solver, buffer, &size) && size <= first_size);
        shortened += !strcmp(method, "bundle") && whole_size > first_size;
        reset();
        int code = advance(nqn_load(solver, buffer, size, x, &f, g, task), -1);
        CHECK(NQN_CONVERGED_GRADIENT <= code && code < NQN_STOPPED && fabs(f - 3.2125) < 1e-7);
    }
    CHECK(shortened > 5);
    free(buffer);
}

static void run_through_a_file(int saving, const char *name) {
    FILE *file = fopen(name, saving ? "wb" : "rb");
    size_t size = sizeof checkpoint;
    int code;
    CHECK(file);
    reset();
    if (saving) {
        code = begin(40);
        CHECK(code < NQN_CONVERGED_GRADIENT && !nqn_save(solver, checkpoint, &size));
        CHECK(fwrite(checkpoint, 1, size, file) == size);
    } else {
        size = fread(checkpoint, 1, size, file);
        code = nqn_load(solver, checkpoint, size, x, &f, g, task);
    }
    CHECK(!fclose(file) && advance(code, -1) >= NQN_CONVERGED_GRADIENT);
    printf("%s %d %a %a %a\n", task, (int)integer("evaluations"), f, x[0], x[N - 1]);
}

int main(int count, char **arguments) {
    if (count == 3) {
        run_through_a_file(!strcmp(arguments[1], "save"), arguments[2]);
    } else {
        test_options();
        test_bad_calls();
        test_a_whole_run();
        test_stopping();
        test_the_gradient_checker();
        test_primal_solutions();
        test_constraints();
        test_parts();
        test_checkpoints();
        test_a_buffer_sized_at_the_start();
    }
    nqn_free(solver);
    nqn_free(NULL);
    return 0;
}
