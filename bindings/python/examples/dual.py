"""Bounds a set cover from below by its Lagrangian dual, and recovers a fractional cover."""

from typing import Any

import numpy as np

import nqn

random = np.random.default_rng(1)
covers = random.random((40, 200)) < 0.1  # covers[i, j]: set j holds element i
costs = random.uniform(1, 10, 200)
chosen = np.zeros(200)


def minus_dual(prices: Any) -> tuple[float, Any]:
    profits = prices @ covers - costs
    chosen[:] = profits > 0  # the subproblem
    return profits @ chosen - prices.sum(), covers @ chosen - 1


def bound(**options: Any) -> Any:
    start, bounds = np.zeros(40), [(0, None)] * 40
    return nqn.minimize(minus_dual, start, jac=True, bounds=bounds, primal=chosen, **options)


result = bound()
print(f"bound {-result.fun:.6f} ± {result.estimated_error:.0e} after {result.nfev} evaluations")
print(f"a cover of cost {costs @ result.primal:.6f} holds each {min(covers @ result.primal):.6f} times")

# With a cover of cost 12 in hand, a node is pruned as soon as its bound reaches that.
pruned = bound(target=-12.0)
print(f"{pruned.message} after {pruned.nfev} evaluations")
