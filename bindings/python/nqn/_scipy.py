"""SciPy's two interfaces to L-BFGS-B."""

import inspect
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LbfgsInvHessProduct, OptimizeResult, OptimizeWarning

from ._differences import DEFAULT_STEP, EPSILON
from ._library import ErrorKind, Task
from ._objective import Objective
from ._solver import Error, Solver, Vector, real_scalar, real_vector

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
    iprint: int = -1,
    disp: int | None = None,
    constraints: object = (),
    **options: Any,
) -> Any:
    """Minimizes `fun` within `bounds`: pass it as `method` to `scipy.optimize.minimize`, or call it
    with the options as keywords.

    The arguments are those of SciPy's L-BFGS-B, and `options` takes `ftol`, `gtol` and NQN's own. The
    result is an `OptimizeResult` that also has `stationarity`, `radius` and `report`.
    """
    if constraints:
        raise Error("nqn takes bounds, but no constraints")
    x = real_vector("x0", x0)
    lower, upper = _box(bounds, x.size)
    arguments = args if isinstance(args, tuple) else (args,)
    objective = Objective(fun, jac, arguments, (lower, upper), (eps, finite_diff_rel_step))
    if objective.differences:
        objective.differences.note_precision(x0)

    verbosity = iprint if disp is None else int(disp) or -1
    log_level = 0 if verbosity < 0 else 1 if verbosity == 0 else 2 if verbosity < 99 else 3
    # A gradient by differences costs n values, so it is taken only where it is needed.
    defaults = {
        "ftol": tol,
        "gtol": tol,
        "memory": maxcor,
        "log_level": log_level,
        "lazy_gradient": objective.differences is not None,
    }
    reword = _blame_differences if objective.differences else str
    solver = Solver(x.size, lower, upper, logger=lambda line: print(reword(line)))
    _configure(solver, {**defaults, **{name: value for name, value in options.items() if value is not None}})

    pairs = solver["memory"] if isinstance(solver["memory"], int) else USUAL_PAIRS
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
        hess_inv=_inverse_hessian(iterates, x.size),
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
    iprint: int = -1,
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
        gtol=max(pgtol, 0),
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
    sides: list[Any]
    if isinstance(bounds, Bounds):
        sides = [bounds.lb, bounds.ub]
    else:
        pairs: Any = [(None, None)] if bounds is None else list(bounds)
        sides = [
            [absent if pair[k] is None else real_scalar("a bound", pair[k]) for pair in pairs]
            for k, absent in enumerate([-np.inf, np.inf])
        ]
    low, high = (
        real_vector("bounds", np.repeat(side, n) if np.size(side) == 1 else side, n) for side in sides
    )
    return low, high


def _configure(solver: Solver, options: dict[str, Any]) -> None:
    # SciPy may pass these to any method.
    without_effect = ("hess", "hessp", "maxls", "workers")
    for name, value in options.items():
        if value is None or name in without_effect:
            continue
        try:
            solver[name] = value
        except Error as error:
            if not str(error).startswith("unknown option"):
                raise
            warnings.warn(str(error), OptimizeWarning, stacklevel=3)


def _notifier(callback: Callable[..., object] | None) -> Callable[[Solver], object]:
    """Calls `callback` in the form that its signature asks for."""
    if callback is None:
        return lambda _: None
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
    notify: Callable[[Solver], object],
    limits: tuple[float, float],
    iterates: deque[tuple[Vector, Vector]],
) -> tuple[int, str]:
    """Returns the status and the message. As in SciPy, the limits are checked at each new iterate."""
    task = solver.start(x0)
    while not task.done:
        x, f, g = solver.x, None, None
        if task is Task.NEW_X:
            iterates.append((x, solver.g))
            if ending := _interruption(solver, objective, notify, limits):
                solver.stop()
                return ending
        else:
            f = None if task is Task.G else objective.value(x)
            g = None if task is Task.F else objective.gradient(x)
        try:
            task = solver.step(f, g)
        except Error as error:
            if error.kind is not ErrorKind.OBJECTIVE:
                raise
            return FAILED, f"ERROR: {error}"
        if not iterates and g is not None:
            iterates.append((x, real_vector("the gradient", g)))
    return CONVERGED if task.converged else LIMIT if task < Task.ABNORMAL_UNBOUNDED else FAILED, solver[
        "status"
    ]


def _interruption(
    solver: Solver, objective: Objective, notify: Callable[[Solver], object], limits: tuple[float, float]
) -> tuple[int, str] | None:
    try:
        notify(solver)
    except StopIteration:
        return HALTED, "STOP: the callback raised StopIteration"
    if solver["iterations"] >= limits[0]:
        return LIMIT, "STOP: maxiter reached"
    return (LIMIT, "STOP: maxfun exceeded") if objective.values > limits[1] else None


def _inverse_hessian(iterates: deque[tuple[Vector, Vector]], n: int) -> LbfgsInvHessProduct:
    """SciPy's operator, from the last pairs that have curvature."""
    with np.errstate(all="ignore"):
        s, y = (np.diff(np.reshape([iterate[k] for iterate in iterates], (-1, n)), axis=0) for k in (0, 1))
    y = np.where(np.isfinite(y), y, 0)
    curved = np.einsum("ij,ij->i", s, y) > 0
    return LbfgsInvHessProduct(s[curved], y[curved])
