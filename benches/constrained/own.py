"""Constrained problems of the project's own making."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq, linprog, nnls

INF = np.inf


@dataclass
class Problem:
    """`objective` returns f and g, and `rows` c and its Jacobian. `minimum` is None if they contradict."""

    objective: Callable[[Any], tuple[float, Any]]
    start: Any
    rows: Callable[[Any], tuple[Any, Any]]
    limits: tuple[Any, Any]
    minimum: float | None
    bounds: tuple[Any, Any] = (-INF, INF)


def linear(matrix: Any) -> Callable[[Any], tuple[Any, Any]]:
    return lambda x: (matrix @ x, matrix)


def mixture_of_spectra(n: int = 60) -> Problem:
    """An ill-conditioned fit on a simplex. The minimum is from nonnegative least squares with a heavy row."""
    random, grid = np.random.default_rng(1), np.linspace(0, 1, 200)
    spectra = np.exp(-(((grid[:, None] - np.linspace(0, 1, n)) / 0.08) ** 2))
    seen = spectra @ random.dirichlet(np.full(n, 0.1)) + 0.002 * random.standard_normal(200)

    def misfit(x: Any) -> tuple[float, Any]:
        residual = spectra @ x - seen
        return residual @ residual, 2 * residual @ spectra

    best = nnls(np.vstack([spectra, np.full(n, 1e5)]), np.r_[seen, 1e5], maxiter=100 * n)[0]
    return Problem(misfit, np.full(n, 1 / n), linear(np.ones((1, n))), (1, 1), misfit(best)[0], (0, INF))


def dispatch_in_watts(n: int = 40) -> Problem:
    """Plants with quadratic costs meet a demand of gigawatts. At the minimum they share one marginal cost."""
    random = np.random.default_rng(2)
    most, price, rise = (
        random.uniform(5e7, 8e8, n),
        random.uniform(1e-5, 6e-5, n),
        random.uniform(1e-14, 1e-13, n),
    )

    def cost(x: Any) -> tuple[float, Any]:
        return (price + rise * x) @ x, price + 2 * rise * x

    def output(marginal: float) -> Any:
        return np.clip((marginal - price) / (2 * rise), 0, most)

    demand = 0.6 * most.sum()
    best = output(brentq(lambda marginal: output(marginal).sum() - demand, 0, 1, xtol=1e-20))
    return Problem(cost, np.zeros(n), linear(np.ones((1, n))), (demand, demand), cost(best)[0], (0, most))


def return_under_cvar(n: int = 40, scenarios: int = 600) -> Problem:
    """A kinked limit on risk. The minimum is from Rockafellar and Uryasev's linear program."""
    random, worst, limit = np.random.default_rng(3), scenarios // 20, 0.02
    moves = random.standard_t(4, (scenarios, n)) + 0.5 * random.standard_normal((scenarios, 1))
    returns = np.linspace(0.01, 0.05, n) * (0.15 + moves)
    means = returns.mean(0)

    def rows(x: Any) -> tuple[Any, Any]:
        jacobian = np.array([np.ones(n), -returns[np.argsort(returns @ x)[:worst]].mean(0)])
        return jacobian @ x, jacobian

    beyond = np.hstack([-returns, -np.ones((scenarios, 1)), -np.eye(scenarios)])
    program = linprog(
        np.r_[-means, np.zeros(1 + scenarios)],
        np.vstack([beyond, np.r_[np.zeros(n), 1, np.full(scenarios, 1 / worst)]]),
        np.r_[np.zeros(scenarios), limit],
        [np.r_[np.ones(n), np.zeros(1 + scenarios)]],
        [1],
        [(0, None)] * n + [(None, None)] + [(0, None)] * scenarios,
    )
    return Problem(
        lambda x: (-means @ x, -means),
        np.full(n, 1 / n),
        rows,
        ([1, -INF], [1, limit]),
        program.fun,
        (0, INF),
    )


def convex_median_fit(n: int = 60) -> Problem:
    """Least absolute deviations among the convex sequences. The minimum is from a linear program."""
    data = 4 * np.linspace(-1, 1, n) ** 2 + np.random.default_rng(4).standard_t(2, n)
    bends, unit = np.diff(np.eye(n), 2, axis=0), np.eye(n)
    rows = np.block([[unit, -unit], [-unit, -unit], [-bends, 0 * bends]])
    program = linprog(np.repeat([0, 1], n), rows, np.r_[data, -data, np.zeros(n - 2)], bounds=(None, None))
    return Problem(
        lambda x: (abs(x - data).sum(), np.sign(x - data)), np.zeros(n), linear(bends), (0, INF), program.fun
    )


def sparse_steering(n: int = 120) -> Problem:
    """The least fuel that brings a damped oscillator to rest. The minimum is from a linear program."""
    step = np.array([[0.99, 0.1], [-0.1, 0.98]])
    reach = np.array([np.linalg.matrix_power(step, k) @ [0, 0.1] for k in range(n)]).T
    wanted = -np.linalg.matrix_power(step, n) @ [5, 0]
    program = linprog(np.ones(2 * n), A_eq=np.hstack([reach, -reach]), b_eq=wanted, bounds=(0, 1))
    return Problem(
        lambda u: (abs(u).sum(), np.sign(u)),
        np.zeros(n),
        linear(reach),
        (wanted, wanted),
        program.fun,
        (-1, 1),
    )


def lowest_mode(n: int = 50) -> Problem:
    """A quadratic on the unit sphere, whose minimum is an eigenvalue."""
    stiffness = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1) + np.diag(np.linspace(0, 1, n))
    return Problem(
        lambda x: (x @ stiffness @ x, 2 * stiffness @ x),
        np.ones(n),
        lambda x: (np.array([x @ x]), 2 * x[None]),
        (1, 1),
        np.linalg.eigvalsh(stiffness)[0],
    )


def water_filling(n: int = 3000) -> Problem:
    """Power is shared among channels. At the minimum, power and noise add up to one level."""
    noise = np.random.default_rng(5).lognormal(0, 1, n)

    def minus_rate(x: Any) -> tuple[float, Any]:
        return -np.log1p(x / noise).sum(), -1 / (noise + x)

    level = brentq(lambda level: np.maximum(level - noise, 0).sum() - n / 2, 0, 100)
    minimum = minus_rate(np.maximum(level - noise, 0))[0]
    return Problem(minus_rate, np.zeros(n), linear(np.ones((1, n))), (-INF, n / 2), minimum, (0, INF))


def balls_apart(n: int = 10) -> Problem:
    """No point lies in both of two balls."""
    centres = np.outer([1, -1], np.linspace(0.2, 1, n))
    return Problem(
        lambda x: (x[0], np.eye(n)[0]),
        np.ones(n),
        lambda x: (((x - centres) ** 2).sum(1), 2 * (x - centres)),
        (-INF, 3),
        None,
    )


MAKERS = (
    mixture_of_spectra,
    dispatch_in_watts,
    lowest_mode,
    water_filling,
    return_under_cvar,
    convex_median_fit,
    sparse_steering,
    balls_apart,
)
