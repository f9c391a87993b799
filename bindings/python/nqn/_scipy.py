"""SciPy's two interfaces to L-BFGS-B."""

import sys
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Parameter, Signature
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

import numpy as np
import scipy.optimize
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, OptimizeWarning

from ._constraints import Constraints
from ._differences import DEFAULT_STEP, EPSILON, Differences
from ._error import Error
from ._mpi import before_solver
from ._objective import Objective
from ._parts import Parts
from ._run import CONVERGED, FAILED, Run, optimize_result
from ._signatures import parameters
from ._solver import Solver, Vector, bound_vector, real_scalar, real_vector

AnyBounds = Bounds | Sequence[Sequence[float | None]] | Vector | None
P = ParamSpec("P")
T = TypeVar("T")

USUAL_PAIRS, MOST_PAIRS = 10, 1000
# What the cuts may take under `cuts=auto` and `memory=auto`.
CUT_BYTES = 256 << 20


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
    constraints: Any = (),
    comm: object = None,
    primal: NDArray[Any] | None = None,
    parts: bool = False,
    primal_starts: ArrayLike | None = None,
    **options: Any,
) -> Any:
    """Minimizes `fun` within `bounds`: pass it as `method` to `scipy.optimize.minimize`, or call it
    with the options as keywords.

    The arguments are those of SciPy's L-BFGS-B, and `options` takes `ftol`, `gtol` and NQN's own. The
    result is an `OptimizeResult` that also has `stationarity`, `radius`, `estimated_error` and `report`.

    `constraints` are in any of SciPy's forms. The result then has their `violation` and `multipliers`.

    `primal` is an array that `fun` overwrites at each call, such as the solution of a Lagrangian subproblem.
    The result's `primal` combines those with the weights of the cuts, or is None if that cannot be done.

    With `parts=True`, f is a sum of convex parts. The value is then a vector of theirs, and the gradient a
    dense or sparse matrix with a row for each. Part k has row k of `primal`, or else the entries from
    `primal_starts[k]` up to `primal_starts[k + 1]`.

    With an mpi4py communicator `comm`, `x0`, the gradient and the bounds are this rank's share, and `fun`
    returns the whole value.
    """
    with before_solver(comm):
        if not isinstance(primal, np.ndarray | None):
            raise Error("primal must be a NumPy array, which fun overwrites")
        x = real_vector("x0", x0)
        lower, upper = box(bounds, x.size)
        arguments = args if isinstance(args, tuple) else (args,)
        objective = Objective(fun, jac, arguments, (lower, upper), (eps, finite_diff_rel_step))

        def differences(scheme: str | None, relative: ArrayLike | None) -> Differences:
            return Differences(
                scheme, (lower, upper), eps, finite_diff_rel_step if relative is None else relative
            )

        rows = Constraints(constraints, differences)
        if comm is not None and (objective.differences or rows.has_differences):
            raise Error("with comm, jac is needed")
        if parts and comm is not None:
            raise Error("parts need all the variables in one process; split the subproblems instead")
        if not parts and primal_starts is not None:
            raise Error("primal_starts needs parts=True")
        summed = Parts(objective, primal_starts) if parts else None
        if objective.differences:
            objective.differences.note_precision(x0)
        notify = _notifier(callback)
        # A gradient by differences costs n values, so it is taken only where it is needed.
        defaults = {
            "ftol": tol,
            "gtol": tol,
            "memory": pair_count(int(maxcor)) if isinstance(maxcor, Integral) else maxcor,
            "log_level": log_level(iprint, disp),
            "lazy_gradient": objective.differences is not None,
        }

    reword = _blame_differences if objective.differences or rows.has_differences else str
    solver = Solver(x.size, lower, upper, logger=lambda line: print(reword(line)), comm=comm)
    with solver._together():
        given = {name: value for name, value in options.items() if value is not None or name not in defaults}
        _configure(solver, {name: value for name, value in defaults.items() if value is not None} | given)
    # All ranks must ask for the same room.
    share = x.size, x.size + (0 if primal is None else primal.size)
    sizes, lengths = zip(*(solver._link.gather(share) if solver._link else [share]), strict=True)
    if given.get("memory") is None and given.get("cuts") is None:
        keep_room_for_cuts(solver, sum(sizes), max(lengths))
    pairs = memory if isinstance(memory := solver["memory"], int) else USUAL_PAIRS
    has_hessian = comm is None and not rows.blocks
    run = Run(
        solver,
        summed or objective,
        notify,
        maxiter,
        maxfun,
        pairs if has_hessian else 0,
        primal,
        rows if rows.blocks else None,
    )
    ending = run.finish(np.clip(x, lower, upper) if parts else x)
    return optimize_result(
        x=solver.x,
        fun=solver.f,
        jac=solver.g,
        success=ending.status == CONVERGED,
        status=ending.status,
        message=reword(ending.message),
        nit=run.iterations if rows.blocks else solver["iterations"],
        nfev=objective.values,
        njev=objective.gradients,
        hess_inv=run.inverse_hessian() if has_hessian else None,
        stationarity=solver["stationarity"],
        radius=solver["radius"],
        estimated_error=solver["estimated_error"],
        report=reword(solver["report"]),
        **({} if primal is None else {"primal": run.primal_solution()}),
        **({"violation": solver["violation"], "multipliers": run.multipliers()} if rows.blocks else {}),
    )


def _in_scipys_order(function: Callable[P, T]) -> Callable[P, T]:
    """SciPy 1.18 has dropped `iprint` and `disp`, and moved up what follows. There they are keywords."""
    ours, theirs = parameters(function), parameters(scipy.optimize.fmin_l_bfgs_b)
    kept = [it for name, it in ours.items() if name in theirs]
    dropped = [it.replace(kind=Parameter.KEYWORD_ONLY) for name, it in ours.items() if name not in theirs]
    signature = Signature(kept + dropped)
    by_name: Callable[..., T] = function

    @wraps(function)
    def reordered(*arguments: P.args, **keywords: P.kwargs) -> T:
        return by_name(**signature.bind(*arguments, **keywords).arguments)

    reordered.__signature__ = signature  # type: ignore[attr-defined]
    return reordered


@_in_scipys_order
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


def log_level(iprint: int | None, disp: int | None) -> int:
    verbosity = iprint if disp is None else int(disp) or -1
    return 0 if verbosity is None or verbosity < 0 else 1 if verbosity == 0 else 2 if verbosity < 99 else 3


def pair_count(maxcor: int) -> int:
    """SciPy has no upper limit."""
    return min(maxcor, MOST_PAIRS)


def keep_room_for_cuts(solver: Solver, n: int, doubles_per_cut: int) -> None:
    """A number for `memory` would also limit the cuts, which nobody who chose `maxcor` had in mind.

    With `annealing=0` a number for `cuts` would change the method, so there it is left alone.
    """
    pairs = solver["memory"]
    if isinstance(pairs, int) and solver["annealing"] != 0:
        most = 1400 if n < 1400 else 512
        solver["cuts"] = max(min(CUT_BYTES // (8 * doubles_per_cut), most), 2 * pairs - 1, 2)


def tolerance(value: Any) -> float:
    """In SciPy an infinite tolerance is a test that always passes, and a negative one or NaN never does."""
    number = real_scalar("a tolerance", value)
    return min(number, sys.float_info.max) if number > 0 else 0.0


def box(bounds: AnyBounds, n: int) -> tuple[Vector, Vector]:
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
        # SciPy too refuses a negative ftol.
        if isinstance(value, Real) and (name == "gtol" or (name == "ftol" and not value < 0)):
            value = tolerance(value)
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
        wants_result = set(parameters(callback)) == {"intermediate_result"}
    except ValueError:
        wants_result = False
    if wants_result:
        return lambda solver: callback(intermediate_result=optimize_result(x=solver.x, fun=solver.f))
    return lambda solver: callback(solver.x)
