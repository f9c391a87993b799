"""The processor time that NQN and SciPy's L-BFGS-B add to each evaluation, at n = 10.

Each figure is the least of several alternating runs, with the time of the objective taken off.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.optimize import minimize

import nqn

N, SOLVES, RUNS = 10, 20, 15
START = np.full(N, -1.2)
Vector = NDArray[np.float64]


def value(x: Vector) -> float:
    """Rosenbrock's function."""
    valley, offset = x[1:] - x[:-1] ** 2, x[:-1] - 1
    return float(100 * (valley @ valley) + offset @ offset)


def gradient(x: Vector) -> Vector:
    valley, g = x[1:] - x[:-1] ** 2, np.zeros(N)
    g[:-1] = 2 * (x[:-1] - 1) - 400 * x[:-1] * valley
    g[1:] += 200 * valley
    return g


def both(x: Vector) -> tuple[float, Vector]:
    return value(x), gradient(x)


def seconds(work: Callable[[], object], times: int) -> float:
    began = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - began) / times


def compare(title: str, objective: Callable[[Vector], object], **problem: Any) -> None:
    """`objective` is what one evaluation calls."""
    methods: list[Any] = [nqn.minimize, "L-BFGS-B"]
    solves = [partial(minimize, x0=START, method=method, **problem) for method in methods]
    counts = [solve().nfev for solve in solves]
    runs = [
        [seconds(solve, SOLVES) / count for solve, count in zip(solves, counts, strict=True)]
        + [seconds(partial(objective, START), SOLVES * counts[0])]
        for _ in range(RUNS)
    ]
    ours, theirs, alone = 1e6 * np.min(runs, axis=0)
    ours, theirs = ours - alone, theirs - alone
    print(f"{title:22} NQN {ours:5.1f} us   SciPy {theirs:5.1f} us   ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    print(f"SciPy {scipy.__version__}")
    compare("jac=True", both, fun=both, jac=True)
    compare("jac=True, with bounds", both, fun=both, jac=True, bounds=[(-2, 0.8)] * N)
    compare("jac a function", both, fun=value, jac=gradient)
    compare("differences", value, fun=value)
