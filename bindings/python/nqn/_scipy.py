"""SciPy's two interfaces to L-BFGS-B."""

import inspect
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LbfgsInvHessProduct, OptimizeResult, OptimizeWarning

from ._differences import DEFAULT_STEP, EPSILON
from ._library import ErrorKind, Task
from ._objective import Objective
from ._solver import WANTS_F, WANTS_G, Error, Solver, Vector, bound_vector, real_scalar, real_vector

AnyBounds = Bounds | Sequence[Sequence[float | None]] | Vector | None

USUAL_PAIRS = 10
# SciPy's values of `status`.
CONVERGED, LIMIT, FAILED, HALTED = 0, 1, 2, 99


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Callable[..., ArrayLike] | bool | str | None = None,
    bounds: AnyBounds = None,
    *,
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    maxcor: int | str | None = None,
    maxfun: float = 15000,
    maxiter: float = 15000,
    eps: ArrayLike | None = DEFAULT_STEP,
    finite_diff_rel_step: ArrayLike | None = None,
    iprint: int | None = -1,
    disp: int | None = None,
    constraints: object = (),
    comm: object = None,
    **options: Any,
) -> Any:
    """Minimizes `fun` within `bounds`: pass it as `method` to `scipy.optimize.minimize`, or call it
    with the options as keywords.

    The arguments are those of SciPy's L-BFGS-B, and `options` takes `ftol`, `gtol` and NQN's own. The
    result is an `OptimizeResult` that also has `stationarity`, `radius` and `report`.

    With an mpi4py communicator `comm`, `x0`, the gradient and the bounds are this rank's share, and `fun`
    returns the whole value.
    """
    if constraints:
        raise Error("nqn takes bounds, but no constraints")
    x = real_vector("x0", x0)
    lower, upper = _box(bounds, x.size)
    arguments = args if isinstance(args, tuple) else (args,)
    objective = Objective(fun, jac, arguments, (lower, upper), (eps, finite_diff_rel_step))
    if objective.differences:
        if comm is not None:
            raise Error("with comm, jac is needed")
        objective.differences.note_precision(x0)

    verbosity = iprint if disp is None else int(disp) or -1
    log_level = (
        0 if verbosity is None or verbosity < 0 else 1 if verbosity == 0 else 2 if verbosity < 99 else 3
    )
    # A gradient by differences costs n values, so it is taken only where it is needed.
    defaults = {
        "ftol": tol,
        "gtol": tol,
        "memory": maxcor,
        "log_level": log_level,
        "lazy_gradient": objective.differences is not None,
    }
    reword = _blame_differences if objective.differences else str
    solver = Solver(x.size, lower, upper, logger=lambda line: print(reword(line)), comm=comm)
    given = {name: value for name, value in options.items() if value is not None or name not in defaults}
    _configure(solver, {name: value for name, value in defaults.items() if value is not None} | given)

    pairs = memory if isinstance(memory := solver["memory"], int) else USUAL_PAIRS
    iterates: deque[tuple[Vector, Vector]] = deque(maxlen=pairs + 1)
    status, message = _run(solver, objective, x, _notifier(callback), (maxiter, maxfun), iterates)
    return _result(
        x=solver.x,
        fun=solver.f,
        jac=solver.g,
        success=status == CONVERGED,
        status=status,
        message=reword(message),
        nit=solver["iterations"],
        nfev=objective.values,
        njev=objective.gradients,
        hess_inv=_inverse_hessian(iterates, x.size) if comm is None else None,
        stationarity=solver["stationarity"],
        radius=solver["radius"],
        report=reword(solver["report"]),
    )


def fmin_l_bfgs_b(
    func: Callable[..., Any],
    x0: ArrayLike,
    fprime: Callable[..., ArrayLike] | None = None,
    args: Sequence[Any] = (),
    approx_grad: bool | int = 0,
    bounds: AnyBounds = None,
    m: int = USUAL_PAIRS,
    factr: float = 1e7,
    pgtol: float = 1e-5,
    epsilon: ArrayLike | None = DEFAULT_STEP,
    iprint: int | None = -1,
    maxfun: int = 15000,
    maxiter: int = 15000,
    disp: int | None = None,
    callback: Callable[..., object] | None = None,
    maxls: int = 20,
) -> tuple[Vector, float, dict[str, Any]]:
    """Stands in for `scipy.optimize.fmin_l_bfgs_b`. `m=10` means `memory=auto`, and `maxls` has no effect."""
    result = minimize(
        func,
        x0,
        tuple(args),
        None if approx_grad else fprime or True,
        bounds,
        callback=callback,
        maxcor=None if m == USUAL_PAIRS else m,
        maxfun=maxfun,
        maxiter=maxiter,
        eps=epsilon,
        iprint=iprint,
        disp=disp,
        ftol=factr * EPSILON,
        gtol=pgtol,
    )
    details = {
        "grad": result["jac"],
        "task": result["message"],
        "funcalls": result["nfev"],
        "nit": result["nit"],
    }
    return result["x"], result["fun"], {**details, "warnflag": min(result["status"], FAILED)}


def _blame_differences(text: str) -> str:
    """A user who gave no gradient cannot have given a wrong one."""
    return text.replace(
        "f and g disagree; the gradient is likely wrong",
        "the differences are too inexact to go on; change eps, or give jac",
    )


def _result(**fields: object) -> Any:
    result = OptimizeResult()
    result.update(fields)
    return result


def _box(bounds: AnyBounds, n: int) -> tuple[Vector, Vector]:
    """NaN is no bound: it is what None becomes in an array of floats."""
    sides: list[Any]
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if isinstance(bounds, Bounds):
        sides = [bounds.lb, bounds.ub]
    else:
        pairs: Any = list(bounds)
        sides = [
            [np.nan if pair[k] is None else real_scalar("a bound", pair[k]) for pair in pairs] for k in (0, 1)
        ]
    lower, upper = (bound_vector("bounds", side, n) for side in sides)
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf)


def _configure(solver: Solver, options: dict[str, Any]) -> None:
    # SciPy may pass these to any method.
    without_effect = ("hess", "hessp", "maxls", "workers")
    for name, value in options.items():
        if name in without_effect:
            continue
        # In SciPy a negative gtol is a test that never passes.
        if name == "gtol" and isinstance(value, Real) and value < 0:
            value = 0.0
        try:
            solver[name] = value
        except (TypeError, ValueError, OverflowError):
            if not _is_option(solver, name):
                warnings.warn(f"unknown option '{name}'", OptimizeWarning, stacklevel=3)
            elif value is not None:
                raise


def _is_option(solver: Solver, name: str) -> bool:
    """Reading the name would not tell, as figures can be read too. No option takes the empty text."""
    try:
        solver[name] = ""
    except Error as error:
        return not str(error).startswith("unknown option")
    return True


def _notifier(callback: Callable[..., object] | None) -> Callable[[Solver], object] | None:
    """Calls `callback` in the form that its signature asks for."""
    if callback is None:
        return None
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False
    if wants_result:
        return lambda solver: callback(intermediate_result=_result(x=solver.x, fun=solver.f))
    return lambda solver: callback(solver.x)


def _run(
    solver: Solver,
    objective: Objective,
    x0: Vector,
    notify: Callable[[Solver], object] | None,
    limits: tuple[float, float],
    iterates: deque[tuple[Vector, Vector]],
) -> tuple[int, str]:
    """Returns the status and the message. As in SciPy, the limits are checked at each new iterate."""
    task, new_iterate, iterations = solver.start(x0), Task.NEW_X, 0
    while task <= new_iterate:
        x, f, g = solver.x, None, None
        if task is new_iterate:
            iterates.append((x, solver.g))
            iterations += 1
            if ending := _interruption(solver, notify, (iterations, objective.values), limits):
                solver.stop()
                return ending
        else:
            f = objective.value(x) if task in WANTS_F else None
            g = objective.gradient(x) if task in WANTS_G else None
        try:
            task = solver.step(f, g)
        except Error as error:
            if error.kind is not ErrorKind.OBJECTIVE:
                raise
            return FAILED, f"ERROR: {error}"
        if not iterates and g is not None:
            iterates.append((x, real_vector("the gradient", g)))
    if task is Task.STOPPED:
        return HALTED, "STOP: the callback raised StopIteration on another rank"
    status = CONVERGED if task.converged else LIMIT if task < Task.ABNORMAL_UNBOUNDED else FAILED
    return status, solver["status"]


def _interruption(
    solver: Solver,
    notify: Callable[[Solver], object] | None,
    counts: tuple[int, int],
    limits: tuple[float, float],
) -> tuple[int, str] | None:
    """`counts` and `limits` are of iterations, then of values."""
    if notify:
        try:
            notify(solver)
        except StopIteration:
            return HALTED, "STOP: the callback raised StopIteration"
    if counts[0] >= limits[0]:
        return LIMIT, "STOP: maxiter reached"
    return (LIMIT, "STOP: maxfun exceeded") if counts[1] > limits[1] else None


def _inverse_hessian(iterates: deque[tuple[Vector, Vector]], n: int) -> LbfgsInvHessProduct:
    """SciPy's operator, from the last pairs that have curvature."""
    with np.errstate(all="ignore"):
        stacked = np.array(iterates).reshape(-1, 2, n)
        s, y = (stacked[1:, k] - stacked[:-1, k] for k in (0, 1))
    y = np.where(np.isfinite(y), y, 0)
    curved = np.einsum("ij,ij->i", s, y) > 0
    return LbfgsInvHessProduct(s[curved], y[curved])
