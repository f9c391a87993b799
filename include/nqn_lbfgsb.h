/* L-BFGS-B's entry points, as NQN provides them.
 * Made by cbindgen from src/ffi/legacy/mod.rs; `make headers` renews it. */

#ifndef NQN_LBFGSB_H
#define NQN_LBFGSB_H

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * L-BFGS-B 3.0's reverse-communication routine; docs/migration.md describes every argument and slot.
 *
 * Set task to "START" and call. While task comes back as "FG...", store f and g at x and call again;
 * while it is "NEW_X", just call again. It is padded with blanks to 60 bytes, and has no NUL.
 * nbd[i] is 0 for no bounds, 1 for a lower bound, 2 for both and 3 for an upper bound. The environment
 * variable NQN_OPTIONS is read at "START". There is nothing to free.
 *
 * You must ensure:
 * x, l, u, nbd and g have n entries; wa has at least 2mn + 4n + 11m^2 + 8m, iwa 3n, task and csave 60,
 * lsave 4, isave 44 and dsave 29. Between calls, leave all but f, g, pgtol, iprint and task as they are.
 */
void setulb_(const int *n,
             const int *m,
             double *x,
             const double *l,
             const double *u,
             const int *nbd,
             double *f,
             double *g,
             const double *factr,
             const double *pgtol,
             double *wa,
             int *iwa,
             char *task,
             const int *iprint,
             char *csave,
             int *lsave,
             int *isave,
             double *dsave);

/**
 * `setulb_` as ITK and VXL name it, with `long` for the integers and logicals. The tasks of convergence are spelt
 * as ITK 5 compares them. It returns 0.
 *
 * You must ensure:
 * As `setulb_`.
 */
int v3p_netlib_setulb_(const long *n,
                       const long *m,
                       double *x,
                       const double *l,
                       const double *u,
                       const long *nbd,
                       double *f,
                       double *g,
                       const double *factr,
                       const double *pgtol,
                       double *wa,
                       long *iwa,
                       char *task,
                       const long *iprint,
                       char *csave,
                       long *lsave,
                       long *isave,
                       double *dsave);

/**
 * Stores the processor time that the process has used, in seconds.
 *
 * You must ensure:
 * `seconds` is writable.
 */
void timer_(double *seconds);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* NQN_LBFGSB_H */
