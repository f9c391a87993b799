"""An objective in any of the forms that SciPy takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._differences import Differences
from ._solver import Vector, real_scalar


class Objective:
    """Counts the calls, and takes differences when there is no `jac`."""

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., ArrayLike] | bool | str | None,
        args: tuple[Any, ...],
        box: tuple[Vector, Vector],
        steps: tuple[ArrayLike | None, ArrayLike | None],
    ) -> None:
        """`steps` are the absolute and the relative step of the differences."""
        self.fun, self.args = fun, args
        self.jac = jac if callable(jac) else None
        scheme = jac if isinstance(jac, str) else None
        self.differences = Differences(scheme, box, *steps) if scheme is not None or not jac else None
        self.values = self.gradients = 0
        self._last: tuple[float, ArrayLike] = (np.nan, np.nan)

    def value(self, x: Vector) -> float:
        result = self._call(x.copy())
        f, g = (result, np.nan) if self.jac or self.differences else result
        if self.differences:
            self.differences.note_precision(f)
        self._last = (real_scalar("the objective's value", f), g)
        return self._last[0]

    def gradient(self, x: Vector) -> ArrayLike:
        """The gradient at the point of the last `value`."""
        self.gradients += 1
        if self.jac:
            return self.jac(x.copy(), *self.args)
        return self.differences.gradient(self._call, x, self._last[0]) if self.differences else self._last[1]

    def _call(self, x: Any) -> Any:
        self.values += 1
        return self.fun(x, *self.args)
