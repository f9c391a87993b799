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
        if is_split(fun, jac):
            fun, jac = fun.fun, True  # type: ignore[attr-defined]
        self.fun, self.args = fun, args
        self.jac = jac if callable(jac) else None
        scheme = jac if isinstance(jac, str) else None
        self.differences = Differences(scheme, box, *steps) if scheme is not None or not jac else None
        self.values = self.gradients = 0
        self._f = np.nan
        self._g: ArrayLike = np.nan

    def value(self, x: Vector) -> float:
        f = self.call(x)
        self._f = f if type(f) is float else real_scalar("the objective's value", f)
        return self._f

    def call(self, x: Vector) -> Any:
        """The value as `fun` gave it."""
        self.values += 1
        f = self.fun(x.copy(), *self.args)
        if self.differences:
            self.differences.note_precision(f)
        elif not self.jac:
            f, self._g, *_ = f
        return f

    def gradient(self, x: Vector) -> ArrayLike:
        """The gradient at the point of the last `value`."""
        self.gradients += 1
        if self.jac:
            return self.jac(x.copy(), *self.args)
        return self.differences.gradient(self._call, x, self._f) if self.differences else self._g

    def _call(self, x: Any) -> Any:
        self.values += 1
        return self.fun(x, *self.args)


def is_split(fun: object, jac: object) -> bool:
    """Whether SciPy has made two functions of one with `jac=True`. Its cache costs more than a step."""
    kind = type(fun)
    from_scipy = kind.__name__ == "MemoizeJac" and kind.__module__.startswith("scipy.")
    return from_scipy and hasattr(fun, "fun") and jac == getattr(fun, "derivative", False)
