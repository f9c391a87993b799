"""Constraints in any of the forms that SciPy takes, as one stack of rows."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from ._differences import Differences
from ._error import Error
from ._solver import Solver, Vector, bound_vector, real_vector

Indices = NDArray[np.int64]

# A function's sparse Jacobian up to this size is stored as a dense one, so that its pattern cannot change.
SMALL = 100_000


@dataclass
class Block:
    """The rows of one constraint. `jac` is a function, a constant matrix, or the differences to take."""

    name: str
    fun: Callable[[Any], Any]
    jac: Any
    limits: tuple[Any, Any]
    is_linear: bool = False
    m: int | None = None
    # Row · n + column of each entry, in order; None for a dense block.
    places: Indices | None = None

    def values(self, x: Vector) -> Vector:
        values = real_vector(f"the value of {self.name}", self.fun(x.copy()), self.m)
        self.m = values.size
        return values

    def matrix(self, x: Vector, c: Vector) -> Any:
        """A flat dense array, or a sparse matrix."""
        name, shape = f"the Jacobian of {self.name}", (c.size, x.size)
        if isinstance(self.jac, Differences):
            return self.jac.jacobian(self.fun, x, c).ravel()
        matrix = self.jac if self.is_linear else self.jac(x.copy())
        is_sparse = scipy.sparse.issparse(matrix)
        if np.ndim(matrix) == 2 and np.shape(matrix) != shape and (is_sparse or 1 not in shape):
            raise Error(f"{name} has the shape {np.shape(matrix)}, but must have {shape}")
        if is_sparse and (self.is_linear or c.size * x.size > SMALL):
            return scipy.sparse.coo_matrix(matrix.reshape(shape))
        return real_vector(name, matrix.toarray() if is_sparse else matrix, c.size * x.size)

    def entries(self, matrix: Any) -> tuple[Vector, bool]:
        """The entries at the `places`, and whether those had to grow."""
        if isinstance(matrix, np.ndarray):
            was_sparse, self.places = self.places is not None, None
            return matrix, was_sparse
        given = matrix.row.astype(np.int64) * matrix.shape[1] + matrix.col
        known = np.zeros(0, np.int64) if self.places is None else self.places
        found = np.searchsorted(known, given)
        has_grown = self.places is None or not np.array_equal(np.append(known, -1)[found], given)
        if has_grown:
            self.places = known = np.union1d(known, given)
            found = np.searchsorted(known, given)
        return np.bincount(found, real_vector(self.name, matrix.data), known.size).astype(float), has_grown


class Constraints:
    """`differences` gives those of a scheme and a relative step, for a function that has no `jac`."""

    def __init__(self, given: Any, differences: Callable[[Any, Any], Differences]) -> None:
        is_single = isinstance(given, dict | LinearConstraint | NonlinearConstraint)
        listed = [given] if is_single else [] if given is None else list(given)
        self.blocks = [_block(f"constraint {k}", each, differences) for k, each in enumerate(listed)]
        self._entries: dict[int, Vector] = {}

    @property
    def has_differences(self) -> bool:
        return any(isinstance(block.jac, Differences) for block in self.blocks)

    def attach(self, solver: Solver, x: Vector) -> None:
        """Attaches the rows at x. Their sizes and patterns show only in their values, so this also declares
        them, and begins the run afresh from x where a pattern has grown."""
        values = [block.values(x) for block in self.blocks]
        if solver._link:
            for k in (k for k, block in enumerate(self.blocks) if block.is_linear):
                values[k] = np.sum(solver._link.gather(values[k]), axis=0)
        is_new = is_first = not self._entries
        changing = [k for k, block in enumerate(self.blocks) if is_first or not block.is_linear]
        for k in changing:
            self._entries[k], has_grown = self.blocks[k].entries(self.blocks[k].matrix(x, values[k]))
            is_new |= has_grown
        if solver._link:
            is_new = any(solver._link.gather(is_new))
        if is_new:
            self._declare(solver, x.size)
            solver.start(x)
        if solver["rows"]:
            jacobian = np.concatenate(list(self._entries.values())) if changing else None
            solver.attach_constraints(np.concatenate(values), jacobian)

    def _declare(self, solver: Solver, n: int) -> None:
        sizes = [block.m or 0 for block in self.blocks]
        lower, upper = (
            np.concatenate(
                [
                    bound_vector(f"a limit of {block.name}", block.limits[side], m)
                    for block, m in zip(self.blocks, sizes, strict=True)
                ]
            )
            for side in (0, 1)
        )
        if all(block.places is None for block in self.blocks):
            solver.declare_constraints(lower, upper)
            return
        places = np.concatenate(
            [
                first * n + (np.arange(m * n) if block.places is None else block.places)
                for block, m, first in zip(self.blocks, sizes, np.cumsum([0, *sizes[:-1]]), strict=True)
            ]
        )
        starts = np.searchsorted(places, np.arange(lower.size + 1) * n)
        solver.declare_constraints(lower, upper, (starts, places % max(n, 1)))


def _block(name: str, given: Any, differences: Callable[[Any, Any], Differences]) -> Block:
    if isinstance(given, dict):
        kind, fun, jac, args = (
            str(given.get("type")).lower(),
            given.get("fun"),
            given.get("jac"),
            given.get("args", ()),
        )
        if kind not in ("eq", "ineq") or not callable(fun):
            raise Error(f"{name} needs a 'type' of 'eq' or 'ineq', and a function 'fun'")
        slopes = (lambda x: jac(x, *args)) if callable(jac) else differences(jac, None)
        return Block(name, lambda x: fun(x, *args), slopes, (0, 0 if kind == "eq" else np.inf))
    if not isinstance(given, LinearConstraint | NonlinearConstraint):
        kinds = "a dict, a LinearConstraint or a NonlinearConstraint"
        raise Error(f"no constraints can be made of {type(given).__name__}: give {kinds}")
    if np.any(given.keep_feasible):
        warnings.warn(
            f"keep_feasible of {name} is ignored; only bounds always hold", OptimizeWarning, stacklevel=5
        )
    if isinstance(given, NonlinearConstraint):
        slopes = given.jac if callable(given.jac) else differences(given.jac, given.finite_diff_rel_step)
        return Block(name, given.fun, slopes, (given.lb, given.ub))
    matrix: Any = given.A if scipy.sparse.issparse(given.A) else np.atleast_2d(np.asarray(given.A))

    def product(x: Vector) -> Any:
        if matrix.shape[1] != x.size:
            raise Error(f"the matrix of {name} has {matrix.shape[1]} columns, but must have {x.size}")
        return matrix @ x

    return Block(name, product, matrix, (given.lb, given.ub), is_linear=True)
