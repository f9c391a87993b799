"""An objective in any of the forms that SciPy takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._solver import Error, Vector, real_scalar

EPSILON = float(np.finfo(float).eps)


class Objective:
    """Counts the calls, and takes differences inside the box when there is no `jac`."""

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., ArrayLike] | bool | str | None,
        args: tuple[Any, ...],
        box: tuple[Vector, Vector],
        steps: tuple[ArrayLike, ArrayLike | None],
    ) -> None:
        """`steps` are the absolute step of the differences, and the relative one that overrides it."""
        if isinstance(jac, str) and jac not in ("2-point", "3-point"):
            raise Error(f"jac = {jac!r}: must be a function, True, None, '2-point' or '3-point'")
        jac = jac if callable(jac) or isinstance(jac, str) else bool(jac)
        self.fun, self.jac, self.args, self.box, self.steps = fun, jac, args, box, steps
        self.by_differences = jac is not True and not callable(jac)
        self.values = self.gradients = 0
        self.precision = EPSILON
        self._last: tuple[float, ArrayLike] = (np.nan, np.nan)

    def note_precision(self, values: ArrayLike) -> None:
        """Differences must suit the coarsest type that the point or the value comes in."""
        if self.by_differences and (kind := np.asarray(values).dtype).kind == "f":
            self.precision = max(self.precision, float(np.finfo(kind).eps))

    def value(self, x: Vector) -> float:
        self.values += 1
        result = self.fun(x.copy(), *self.args)
        f, g = result if self.jac is True else (result, np.nan)
        self.note_precision(f)
        self._last = (real_scalar("the objective's value", f), g)
        return self._last[0]

    def gradient(self, x: Vector) -> ArrayLike:
        """The gradient at the point of the last `value`."""
        self.gradients += 1
        if callable(self.jac):
            return self.jac(x.copy(), *self.args)
        return self._differences(x, self._last[0]) if self.by_differences else self._last[1]

    def _differences(self, x: Vector, f: float) -> Vector:
        (absolute, relative), central = self.steps, self.jac == "3-point"
        size = np.maximum(np.abs(x), 1)
        if relative is None and isinstance(self.jac, str):
            relative = self.precision ** (1 / 3 if central else 1 / 2)
        step = np.abs(np.asarray(absolute) if relative is None else np.asarray(relative) * size)
        # A step that rounding would swallow gives way to the usual one.
        step = np.where(step > 1e3 * self.precision * size, step, np.sqrt(self.precision) * size)
        below, above = np.maximum(x - step, self.box[0]), np.minimum(x + step, self.box[1])
        if not central:
            forward = (above == x + step) | (above - x >= x - below)
            below, above = np.where(forward, x, below), np.where(forward, above, x)

        def value_at(i: int, moved: float) -> float:
            point = x.copy()
            point[i] = moved
            return f if moved == x[i] else self.value(point)

        gradient = np.zeros_like(x)
        for i in np.flatnonzero(below < above).tolist():
            gradient[i] = (value_at(i, above[i]) - value_at(i, below[i])) / float(above[i] - below[i])
        return gradient
