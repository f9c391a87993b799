/* NQN minimizes a function that may have kinks, subject to bounds l <= x <= u.
 * Made by cbindgen from src/ffi/mod.rs; `make headers` renews it. */

#ifndef NQN_H
#define NQN_H

#include <stddef.h>
#include <stdint.h>

/**
 * The bytes of a task buffer: 60 characters and a NUL.
 */
#define NQN_TASK_SIZE 61

/**
 * The call succeeded. Every error is negative, and `nqn_last_error` gives its cause.
 */
#define NQN_OK 0

/**
 * Task "FG_START" or "FG_LNSRCH": evaluate f and g at x.
 */
#define NQN_FG 1

/**
 * Task "F_ONLY": evaluate f at x. Only with the option lazy_gradient.
 */
#define NQN_F 2

/**
 * Task "G_ONLY": evaluate g at x, the point of the last NQN_F. Only with the option lazy_gradient.
 */
#define NQN_G 3

/**
 * Task "NEW_X": x, f and g hold a new iterate.
 */
#define NQN_NEW_X 4

/**
 * Converged: the projected gradient is at most gtol. Codes from 10 up end a run, and those from 10 to
 * 19 are convergence.
 */
#define NQN_CONVERGED_GRADIENT 10

/**
 * Converged at a kink: a convex combination of the gradients within xtol is at most gtol.
 */
#define NQN_CONVERGED_STATIONARY 11

/**
 * Converged: no decrease beyond ftol, or beyond rounding error, is to be had.
 */
#define NQN_CONVERGED_DECREASE 12

/**
 * The caller stopped the run. Codes from 20 to 29 are stops.
 */
#define NQN_STOPPED 20

/**
 * max_iterations was reached.
 */
#define NQN_STOPPED_ITERATIONS 21

/**
 * max_evaluations was reached.
 */
#define NQN_STOPPED_EVALUATIONS 22

/**
 * f has come down to the option target.
 */
#define NQN_STOPPED_TARGET 23

/**
 * f appears to be unbounded below. Codes from 30 to 39 are failures.
 */
#define NQN_ABNORMAL_UNBOUNDED 30

/**
 * f does not fall where the gradient says that it does; try `nqn_check_gradient`.
 */
#define NQN_ABNORMAL_GRADIENT 31

/**
 * The way down leads to points where f or g is not finite.
 */
#define NQN_ABNORMAL_NOT_FINITE 32

/**
 * The published line search found no lower point. Only with strategy=paper.
 */
#define NQN_ABNORMAL_SEARCH 33

/**
 * No point near x meets the constraints. The figure "worst_row" names the row that is missed most.
 */
#define NQN_ABNORMAL_INFEASIBLE 34

/**
 * No method can lower f any further, but the gradients do not show a minimum.
 */
#define NQN_ABNORMAL_STALLED 35

/**
 * From `nqn_check_gradient`: x is on a kink, and the gradient is right on each side.
 */
#define NQN_GRADIENT_KINK 40

/**
 * From `nqn_check_gradient`: the gradient is wrong.
 */
#define NQN_GRADIENT_WRONG 41

/**
 * A pointer, a size, a bound or the starting point is invalid.
 */
#define NQN_ERROR_ARGUMENT -1

/**
 * An option is unknown, or its value is out of range.
 */
#define NQN_ERROR_OPTION -2

/**
 * The call makes no sense at this point of a run.
 */
#define NQN_ERROR_ORDER -3

/**
 * Memory ran out.
 */
#define NQN_ERROR_MEMORY -4

/**
 * f or g is not finite at the starting point.
 */
#define NQN_ERROR_OBJECTIVE -5

/**
 * A checkpoint is cut, damaged, too new or for another n.
 */
#define NQN_ERROR_CHECKPOINT -6

/**
 * A bug in this library.
 */
#define NQN_ERROR_INTERNAL -7

/**
 * The function that combines sums over the processes has failed. The run is over.
 */
#define NQN_ERROR_COMMUNICATION -8

/**
 * The most values that a `nqn_combine` is given.
 */
#define NQN_MAX_COMBINED 2048

/**
 * A buffer of this many bytes holds any text of `nqn_get_text`.
 */
#define NQN_TEXT_SIZE 1024

/**
 * A problem's size, bounds and options, and the state of a run on it. Different solvers may be used in
 * different threads at once.
 */
typedef struct nqn_solver nqn_solver;

/**
 * Stores the values of the rows at x in c and their Jacobian in `jacobian`, and returns 0. Any other result stops the check.
 */
typedef int (*nqn_rows)(size_t n, const double *x, double *c, double *jacobian, void *data);

/**
 * Replaces the first `sums` of the `count` values by their sums over all processes, and the others by their
 * maxima. Every process must get the same bits. Returns 0, or anything else if it failed.
 */
typedef int (*nqn_combine)(double *values, size_t count, size_t sums, void *data);

/**
 * Frees what a `data` pointer holds.
 */
typedef void (*nqn_release)(void *data);

/**
 * Receives one line of the log, without a newline. It must not call this library on the same solver.
 */
typedef void (*nqn_logger)(const char *line, void *data);

/**
 * Stores the value at x in *f and the gradient in g, and returns 0. Any other result stops the run,
 * and that evaluation does not count. With the option lazy_gradient, g is NULL when only f is wanted.
 */
typedef int (*nqn_objective)(size_t n, const double *x, double *f, double *g, void *data);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Says that m functions, the rows, must keep within limits: lower <= c(x) <= upper. NULL, or an infinite entry, is no
 * limit, and equal limits make an equality. m = 0 takes the constraints away. This abandons a run under way.
 *
 * If `row_starts` and `columns` are both NULL, the Jacobian is dense, by rows. Otherwise row i has the entries from
 * row_starts[i] up to row_starts[i + 1], in those `columns`. Indices count from 0, and repeated columns add up.
 * All is copied. Returns NQN_OK or an error.
 *
 * You must ensure:
 * `lower` and `upper` are NULL or have m entries. `row_starts` is NULL or has m + 1, and `columns` then has row_starts[m].
 */
int nqn_declare_constraints(struct nqn_solver *solver,
                            size_t m,
                            const double *lower,
                            const double *upper,
                            const size_t *row_starts,
                            const size_t *columns);

/**
 * Copies the values of the rows at the point to evaluate, and their Jacobian. Call it before each `nqn_step` that passes
 * f, or from the objective of `nqn_minimize`. A NULL `jacobian` repeats the last one, as for linear rows. Where a row is not
 * defined, store NaN, and the step is shortened. Returns NQN_OK or an error.
 *
 * You must ensure:
 * `c` has m entries. `jacobian` is NULL or has those of the pattern, which the figure "jacobian_length" counts.
 */
int nqn_attach_constraints(struct nqn_solver *solver,
                           const double *c,
                           const double *jacobian);

/**
 * Writes the multipliers y, for which g + J'y = 0 at a smooth solution, but for the bounds. So y >= 0 at an upper limit
 * and y <= 0 at a lower one. They are at their best once the run has converged. Returns NQN_OK or an error.
 *
 * You must ensure:
 * `y` has m entries, which the figure "rows" gives.
 */
int nqn_get_multipliers(struct nqn_solver *solver,
                        double *y);

/**
 * As `nqn_check_gradient`, for the declared constraints. It also stores the `row` of the worst entry. An entry that the
 * pattern lacks is checked too, as a 0.
 *
 * You must ensure:
 * x has n entries. `rows` returns normally, and does not use this solver.
 */
int nqn_check_constraints(struct nqn_solver *solver,
                          const double *x,
                          nqn_rows rows,
                          void *data,
                          size_t *row,
                          size_t *index,
                          double *given,
                          double *estimate);

/**
 * The library's version, such as "1.2.3".
 */
const char *nqn_version(void);

/**
 * Makes a solver for n variables, with no bounds and the default options. Returns NULL if n is not in
 * [1, 2147483647] or memory runs out. The workspace is allocated at "START".
 */
struct nqn_solver *nqn_create(size_t n);

/**
 * Makes a solver for this process's n_local variables of a larger problem; n_local may be 0. With MPI, use
 * `nqn_create_mpi` from nqn_mpi.h instead. docs/mpi.md has the rules.
 *
 * The processes have the ranks 0, 1, 2 and so on, and make this call together. It returns NULL on all of them if
 * the ranks are wrong, the shares are all empty, one exceeds 2147483647, or memory runs out on any. `release`,
 * unless it is NULL, is called with `data` once: by `nqn_free`, or at once if the result is NULL.
 *
 * You must ensure:
 * `combine` can be called with `data` for as long as the solver lives, and does not use the solver.
 */
struct nqn_solver *nqn_create_split(size_t n_local,
                                    size_t rank,
                                    nqn_combine combine,
                                    nqn_release release,
                                    void *data);

/**
 * Frees a solver. NULL is allowed.
 *
 * You must ensure:
 * The solver is not used again.
 */
void nqn_free(struct nqn_solver *solver);

/**
 * The cause of the solver's last error, or "". Indices in it count from 0. Never NULL.
 *
 * You must ensure:
 * The text lasts until the next call on this solver.
 */
const char *nqn_last_error(const struct nqn_solver *solver);

/**
 * Copies the bounds. NULL, or an entry of -INFINITY or INFINITY, is no bound. This abandons a run under
 * way. Returns NQN_OK or an error.
 *
 * You must ensure:
 * Each array is NULL or has n entries.
 */
int nqn_set_bounds(struct nqn_solver *solver,
                   const double *lower,
                   const double *upper);

/**
 * Sends the lines that the option log_level asks for to `logger`, or to standard output if it is NULL.
 * Returns NQN_OK or an error.
 *
 * You must ensure:
 * `logger` can be called with `data` for as long as it is set.
 */
int nqn_set_logger(struct nqn_solver *solver,
                   nqn_logger logger,
                   void *data);

/**
 * Says that f is a sum of `count` convex parts, such as subproblems, and of whatever they leave of it. f and g stay the
 * totals. 0 takes the parts away. This abandons a run under way.
 *
 * `primal_starts` is NULL, or has the offsets at which each part's share of the primal vector begins and ends. If no such
 * vector has been declared, this declares one that ends with the last share. Returns NQN_OK or an error.
 *
 * You must ensure:
 * `primal_starts` is NULL or has count + 1 entries.
 */
int nqn_declare_parts(struct nqn_solver *solver,
                      size_t count,
                      const size_t *primal_starts);

/**
 * Copies the `value` of part k at the point to evaluate, and the `nonzeros` entries of its gradient. k and the `indices`
 * count from 0, and repeated indices add up. NULL indices mean all n entries, unless `nonzeros` is 0. Call it once for each
 * part before each `nqn_step` that passes f, or from the objective of `nqn_minimize`. Returns NQN_OK or an error.
 *
 * You must ensure:
 * `entries` has `nonzeros` entries, and so has `indices` unless it is NULL.
 */
int nqn_attach_part(struct nqn_solver *solver,
                    size_t k,
                    double value,
                    size_t nonzeros,
                    const size_t *indices,
                    const double *entries);

/**
 * The same for all parts at once. Part k has values[k], and the `indices` and `entries` from starts[k] up to starts[k + 1].
 * If `starts` and `indices` are both NULL, it has n entries, from k * n on. After an error this call has attached none.
 *
 * You must ensure:
 * `values` has an entry for each part, which the figure "parts" counts. `starts` is NULL or has one more. The other two
 * have what those describe.
 */
int nqn_attach_parts(struct nqn_solver *solver,
                     const double *values,
                     const size_t *starts,
                     const size_t *indices,
                     const double *entries);

/**
 * Says that each evaluation comes with a vector of `length` doubles, such as the solution of a Lagrangian
 * subproblem; 0 says that none does. The bundle method then has each run from start to end. This abandons a run
 * under way. Returns NQN_OK or an error.
 *
 * You must ensure:
 * The solver is NULL or live.
 */
int nqn_declare_primal(struct nqn_solver *solver,
                       size_t length);

/**
 * Copies the vector that belongs to the pending evaluation. Call it before the `nqn_step` that passes f.
 * Returns NQN_OK or an error.
 *
 * You must ensure:
 * `values` has the declared length.
 */
int nqn_attach_primal(struct nqn_solver *solver,
                      const double *values);

/**
 * Writes the attached vectors, combined with the weights of the cuts. That is at its best once the run has
 * ended. Returns NQN_OK, or else an error whose message says why there is no such combination.
 *
 * You must ensure:
 * `values` has the declared length, which the figure "primal_length" gives.
 */
int nqn_get_primal(struct nqn_solver *solver,
                   double *values);

/**
 * Advances a run by reverse communication.
 *
 * Begin with the starting point in x and "START" in task. Each call writes the next task there,
 * NUL-terminated, and returns the same fact as a code:
 *
 *   "FG..."             NQN_FG            store f and g at x, and call again
 *   "NEW_X"             NQN_NEW_X         x, f and g hold a new iterate; call again
 *   "CONVERGENCE: ..."  NQN_CONVERGED_*   the run is over; x, f and g hold the best point
 *   "STOP: ..."         NQN_STOPPED*      likewise
 *   "ABNORMAL: ..."     NQN_ABNORMAL_*    likewise
 *   "ERROR: ..."        NQN_ERROR_*       the call was refused; x, f and g are untouched
 *
 * x is clipped to the box at "START", and never leaves it. Where the function is not defined, store NaN
 * or infinity in f, and the step is shortened. Pass "STOP" at any time to end the run at the best point;
 * an evaluation that is still pending does not count.
 *
 * You must ensure:
 * x and g have n entries, and task has NQN_TASK_SIZE bytes. Between calls, leave x as it is.
 */
int nqn_step(struct nqn_solver *solver,
             double *x,
             double *f,
             double *g,
             char *task);

/**
 * Runs from x to the end, calling `objective` with `data`. Returns what the last `nqn_step` would, with
 * the best point in x, f and g. The objective may read figures from the solver, and save it.
 *
 * You must ensure:
 * x and g have n entries. The objective returns normally: no exception, no longjmp.
 */
int nqn_minimize(struct nqn_solver *solver,
                 double *x,
                 double *f,
                 double *g,
                 nqn_objective objective,
                 void *data);

/**
 * Compares the objective's gradient at x, clipped to the box, with differences of its values. It takes
 * about 2n evaluations, all in the box, and does not disturb a run.
 *
 * Returns NQN_OK, NQN_GRADIENT_KINK or NQN_GRADIENT_WRONG for the worst component, and stores its index
 * (from 0), the derivative given and the estimate wherever those pointers are not NULL. Returns
 * NQN_STOPPED if the objective asks to stop, or an error.
 *
 * You must ensure:
 * x has n entries. The objective returns normally, and does not use this solver.
 */
int nqn_check_gradient(struct nqn_solver *solver,
                       const double *x,
                       nqn_objective objective,
                       void *data,
                       size_t *index,
                       double *given,
                       double *estimate);

/**
 * Saves the whole solver but its logger, after any return of `nqn_step` in a run. *size is the room in
 * `buffer` going in, and the checkpoint's length coming out. Pass NULL for `buffer` to learn that length
 * alone. It grows with the cuts. A buffer that holds all but those gets a checkpoint without them, which goes on from
 * the same point, though not bit for bit. Returns NQN_OK or an error.
 *
 * You must ensure:
 * `buffer` is NULL or has *size bytes.
 */
int nqn_save(struct nqn_solver *solver,
             void *buffer,
             size_t *size);

/**
 * Makes a solver of the same n into the one that was saved, bounds and options included. It repeats the
 * return of `nqn_step` that came before the save: it fills x, f, g and task, and returns that code. The
 * run then goes on bit for bit, unless the cuts were left out: then it asks for a new point. On an error nothing
 * changes.
 *
 * You must ensure:
 * `buffer` has `size` bytes, x and g have n entries, and task has NQN_TASK_SIZE bytes.
 */
int nqn_load(struct nqn_solver *solver,
             const void *buffer,
             size_t size,
             double *x,
             double *f,
             double *g,
             char *task);

/**
 * Sets an option, such as "ftol" or "gtol"; docs/options.md lists them. Tolerances, limits, target,
 * threads and log_level apply at once, the others from the next "START". Returns NQN_OK or an error.
 *
 * You must ensure:
 * `name` is a C string.
 */
int nqn_set_real(struct nqn_solver *solver,
                 const char *name,
                 double value);

/**
 * As `nqn_set_real`, for an option such as "memory" or "max_iterations".
 *
 * You must ensure:
 * `name` is a C string.
 */
int nqn_set_integer(struct nqn_solver *solver, const char *name, int64_t value);

/**
 * As `nqn_set_real`, with a keyword such as "paper" for "strategy", or any number written out.
 *
 * You must ensure:
 * `name` and `value` are C strings.
 */
int nqn_set_text(struct nqn_solver *solver, const char *name, const char *value);

/**
 * Reads an option, or a figure of the run: "f", "projected_gradient", "stationarity", "radius",
 * "decrease", "estimated_error" or "violation". Returns NQN_OK or an error.
 *
 * You must ensure:
 * `name` is a C string, and `value` is writable.
 */
int nqn_get_real(struct nqn_solver *solver, const char *name, double *value);

/**
 * Reads an option, "n", "primal_length", "rows", "jacobian_length", "parts", or a figure of the run: "iterations",
 * "evaluations", "gradients", "active", "skipped_pairs", "corrections", "restarts", "kinked", "full_memory",
 * "worst_row" or "nonconvex_part". The last two are -1 if there is none. Returns NQN_OK or an error.
 *
 * You must ensure:
 * `name` is a C string, and `value` is writable.
 */
int nqn_get_integer(struct nqn_solver *solver,
                    const char *name,
                    int64_t *value);

/**
 * Writes any option or figure as a C string. It also knows "method", the one that has the run;
 * "status", the task that ended it; "summary", a report in one line; and "report", a full one.
 * NQN_TEXT_SIZE bytes always suffice. Returns NQN_OK or an error.
 *
 * You must ensure:
 * `name` is a C string, and `buffer` has `size` bytes.
 */
int nqn_get_text(struct nqn_solver *solver, const char *name, char *buffer, size_t size);

/**
 * Writes the active set: -1 for a variable held on its lower bound or fixed, 1 for one held on its
 * upper bound, and 0 for the others. During a run it is the last direction's set. At the end it also
 * has the bounds that the final gradient presses on. Returns NQN_OK or an error.
 *
 * You must ensure:
 * `sides` has n entries.
 */
int nqn_get_active_set(struct nqn_solver *solver,
                       int *sides);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* NQN_H */
