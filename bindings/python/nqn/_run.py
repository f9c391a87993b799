"""A whole run, with SciPy's limits and callback."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import LbfgsInvHessProduct, OptimizeResult

from ._constraints import Constraints
from ._error import Error
from ._library import ErrorKind, Task
from ._parts import Parts
from ._solver import WANTS_F, WANTS_G, Solver, Vector, real_vector

# SciPy's values of `status`.
CONVERGED, LIMIT, FAILED, HALTED = 0, 1, 2, 99


class Evaluator(Protocol):
    @property
    def values(self) -> int:
        """The calls of the function so far."""

    def value(self, x: Vector) -> float: ...

    def gradient(self, x: Vector) -> ArrayLike: ...


class Stop(Enum):
    """Why a run was stopped from outside the solver."""

    HALT = "the callback raised StopIteration"
    MAXITER = "maxiter reached"
    MAXFUN = "maxfun exceeded"


@dataclass(frozen=True)
class Ending:
    cause: Task | Stop
    message: str

    @property
    def status(self) -> int:
        if isinstance(self.cause, Stop):
            return HALTED if self.cause is Stop.HALT else LIMIT
        return (
            CONVERGED if self.cause.converged else LIMIT if self.cause < Task.ABNORMAL_UNBOUNDED else FAILED
        )


@dataclass
class Run:
    """As in SciPy, the limits are checked at each new iterate, after `notify` has seen it."""

    solver: Solver
    objective: Evaluator
    notify: Callable[[Solver], object] | None
    maxiter: float
    maxfun: float
    # The pairs to keep for `inverse_hessian`.
    pairs: int
    # The array that the objective overwrites with its primal vector.
    primal: NDArray[Any] | None = None
    constraints: Constraints | None = None

    def __post_init__(self) -> None:
        self._iterates: deque[tuple[Vector, Vector]] = deque(maxlen=self.pairs + 1)
        self.iterations = 0

    def finish(self, x0: Vector) -> Ending:
        """Runs from x0 to the end."""
        solver, objective, iterates, keeps = self.solver, self.objective, self._iterates, self.pairs > 0
        primal = self.primal
        if primal is not None:
            solver.declare_primal(primal.size)
        parts = objective if isinstance(objective, Parts) else None
        if parts:
            parts.declare(solver, x0, primal)
        with solver._together():
            task, new_iterate, constraints = solver.start(x0), Task.NEW_X, self.constraints
            while task <= new_iterate:
                x, f, g = solver.x, None, None
                if task is new_iterate:
                    if keeps:
                        iterates.append((x, solver.g))
                    self.iterations += 1
                    if stop := self._reason_to_stop():
                        solver.stop()
                        return self._stopped(stop)
                else:
                    if constraints:
                        constraints.attach(solver, x)
                    f = objective.value(x) if task in WANTS_F else None
                    # Differences would overwrite it.
                    if primal is not None and f is not None:
                        solver.attach_primal(primal)
                    if parts:
                        parts.attach(solver)
                    g = objective.gradient(x) if task in WANTS_G else None
                try:
                    task = solver.step(f, g)
                except Error as error:
                    if error.kind is not ErrorKind.OBJECTIVE:
                        raise
                    return Ending(Task.ABNORMAL_NOT_FINITE, f"ERROR: {error}")
                if keeps and not iterates and g is not None:
                    iterates.append((x, real_vector("the gradient", g)))
            return self._stopped(None) if task is Task.STOPPED else Ending(task, solver["status"])

    def primal_solution(self) -> Vector | None:
        if self.primal is not None:
            with suppress(Error, MemoryError):
                return self.solver.primal().reshape(self.primal.shape)
        return None

    def multipliers(self) -> Vector:
        """NaN if the start was refused."""
        with suppress(Error):
            return self.solver.multipliers()
        return np.full(self.solver["rows"], np.nan)

    def inverse_hessian(self) -> LbfgsInvHessProduct:
        """SciPy's operator, from the last pairs that have curvature."""
        with np.errstate(all="ignore"):
            stacked = np.array(self._iterates).reshape(-1, 2, self.solver["n"])
            s, y = (stacked[1:, k] - stacked[:-1, k] for k in (0, 1))
        y = np.where(np.isfinite(y), y, 0)
        curved = np.einsum("ij,ij->i", s, y) > 0
        return LbfgsInvHessProduct(s[curved], y[curved])

    def _reason_to_stop(self) -> Stop | None:
        if self.notify:
            try:
                self.notify(self.solver)
            except StopIteration:
                return Stop.HALT
        if self.iterations >= self.maxiter:
            return Stop.MAXITER
        return Stop.MAXFUN if self.objective.values > self.maxfun else None

    def _stopped(self, own: Stop | None) -> Ending:
        """All ranks take the reason of the lowest that has one, and name that rank unless all have it."""
        link = self.solver._link
        stops = link.gather(own) if link else [own]
        rank, stop = next((rank, stop) for rank, stop in enumerate(stops) if stop)
        where = f" (rank {rank})" if len(set(stops)) > 1 else ""
        return Ending(stop, f"STOP: {stop.value}{where}")


def optimize_result(**fields: object) -> Any:
    result = OptimizeResult()
    result.update(fields)
    return result
