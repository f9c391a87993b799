"""An objective that gives a value and a gradient for each part of a sum."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from ._error import Error
from ._objective import Objective
from ._solver import Solver, Vector, real_vector


class Parts:
    """Stands for the `objective`'s totals. Without `primal_starts`, part k has row k of the primal."""

    def __init__(self, objective: Objective, primal_starts: ArrayLike | None) -> None:
        if objective.differences:
            raise Error("with parts, jac is needed")
        self._objective, self._primal_starts = objective, primal_starts
        self._values: Vector = np.zeros(0)
        self._gradients: Any = None
        self._is_ahead = False

    @property
    def values(self) -> int:
        return self._objective.values

    def declare(self, solver: Solver, x0: Vector, primal: NDArray[Any] | None) -> None:
        """Only an evaluation shows their number, so the run's first is made here."""
        count, starts = self._evaluate(x0, None), self._primal_starts
        if primal is None and starts is not None:
            raise Error("primal_starts needs primal")
        if primal is not None and starts is None:
            rows = len(np.atleast_1d(primal))
            if rows > count:
                raise Error(f"primal has {rows} rows for {count} parts; give primal_starts")
            starts = np.minimum(np.arange(count + 1), rows) * (primal.size // max(rows, 1))
        solver.declare_parts(count, starts)
        self._is_ahead = True

    def value(self, x: Vector) -> float:
        if not self._is_ahead:
            self._evaluate(x, self._values.size)
        self._is_ahead = False
        with np.errstate(all="ignore"):
            return float(self._values.sum())

    def gradient(self, x: Vector) -> ArrayLike:
        with np.errstate(all="ignore"):
            return np.asarray(self._gradients.sum(0)).reshape(-1)

    def attach(self, solver: Solver) -> None:
        solver.attach_parts(self._values, self._gradients)

    def _evaluate(self, x: Vector, count: int | None) -> int:
        self._values = real_vector("the parts' values", self._objective.call(x), count)
        given: Any = self._objective.gradient(x)
        self._gradients = given if scipy.sparse.issparse(given) else np.atleast_2d(given)
        if not np.issubdtype(self._gradients.dtype, np.complexfloating):
            # Sums in single precision would pass for noise.
            self._gradients = self._gradients.astype(np.float64, copy=False)
        if self._values.size == 0:
            raise Error("fun returned no parts")
        return self._values.size
