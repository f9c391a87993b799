"""Gradients by differences inside the box, with the steps that SciPy's L-BFGS-B would take."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._error import Error
from ._solver import Vector, real_scalar, real_vector

EPSILON = float(np.finfo(float).eps)
SCHEMES = ("2-point", "3-point", "cs")


class _Unset(float):
    """A default that can be told from the same number given by the user."""


DEFAULT_STEP = _Unset(1e-8)


class Differences:
    """A step that the user gave stands, unless adding it to x changes nothing."""

    def __init__(
        self,
        scheme: str | None,
        box: tuple[Vector, Vector],
        absolute: ArrayLike | None,
        relative: ArrayLike | None,
    ) -> None:
        if scheme is not None and scheme not in SCHEMES:
            raise Error(f"jac = {scheme!r}: must be a function, True, None, '2-point', '3-point' or 'cs'")
        # SciPy hands other methods None in place of a scheme, so a relative step alone stands for one too.
        if scheme is not None or (relative is not None and absolute is DEFAULT_STEP):
            absolute = None
        self.scheme, self.box, self.absolute, self.relative = scheme or "2-point", box, absolute, relative
        self.precision = EPSILON

    def note_precision(self, values: ArrayLike) -> None:
        """The default steps suit the coarsest type that the point or the value comes in."""
        if not isinstance(values, float) and (kind := np.asarray(values).dtype).kind == "f":
            self.precision = max(self.precision, float(np.finfo(kind).eps))

    def gradient(self, evaluate: Callable[[Any], Any], x: Vector, f: float) -> Vector:
        """`evaluate` may keep or change the point that it is given."""

        return self._slopes(evaluate, x, f, lambda value: real_scalar("the objective's value", value))

    def jacobian(self, evaluate: Callable[[Any], Any], x: Vector, c: Vector) -> Vector:
        """The same for a function with the values `c`."""
        return self._slopes(
            evaluate, x, c, lambda values: real_vector("a constraint's value", values, c.size)
        ).T

    def _slopes(
        self, evaluate: Callable[[Any], Any], x: Vector, f: Any, convert: Callable[[Any], Any]
    ) -> Vector:
        def value_at(i: int, moved: complex) -> Any:
            point = x.astype(type(moved))
            point[i] = moved
            value = evaluate(point)
            return convert(np.imag(value) if self.scheme == "cs" else value)

        gradient = np.zeros(x.shape + np.shape(f))
        variables = zip(*(array.tolist() for array in (x, self._steps(x), *self.box)), strict=True)
        for i, (at, step, lower, upper) in enumerate(variables):
            if lower == upper:
                continue
            if self.scheme == "cs":
                gradient[i] = value_at(i, complex(at, step)) / step
            elif self.scheme == "2-point":
                moved = _one_sided(at, step, lower, upper)
                gradient[i] = (value_at(i, moved) - f) / (moved - at)
            else:
                near, far = _two_points(at, abs(step), lower, upper)
                # The slope at x of the parabola through the three points.
                first, second = ((value_at(i, moved) - f) / (moved - at) for moved in (near, far))
                bend = (first - second) / (far - near) if far != near else 0
                gradient[i] = first + bend * (near - at)
        return gradient

    def _steps(self, x: Vector) -> Vector:
        outward = np.where(x < 0, -1.0, 1.0)
        power = 1 / 3 if self.scheme == "3-point" else 1 / 2
        usual: Vector = self.precision**power * outward * np.maximum(np.abs(x), 1)
        if self.absolute is not None and not (self.absolute is DEFAULT_STEP and self.precision > EPSILON):
            given = np.asarray(self.absolute, dtype=float)
        elif self.relative is not None:
            given = np.asarray(self.relative, dtype=float) * x
        else:
            return usual
        return np.where(x + given == x, usual, given)


def _one_sided(x: float, step: float, lower: float, upper: float) -> float:
    """x + step, or else x − step, or else the farther bound."""
    for moved in (x + step, x - step):
        if lower <= moved <= upper and moved != x:
            return moved
    return upper if upper - x >= x - lower else lower


def _two_points(x: float, step: float, lower: float, upper: float) -> tuple[float, float]:
    """A point on each side of x, or beside a bound two on the roomier side."""
    little, much = sorted((x - lower, upper - x))
    inward = min(step, much / 2)
    if little >= inward:
        near, far = x - min(step, little), x + min(step, little)
    else:
        inward *= 1 if upper - x >= x - lower else -1
        near, far = x + inward, x + 2 * inward
    near, far = (min(max(moved, lower), upper) for moved in (near, far))
    # In a box a few roundings wide, a point can fall on x itself.
    edge = _one_sided(x, step, lower, upper)
    return (edge, edge) if x in (near, far) else (near, far)
