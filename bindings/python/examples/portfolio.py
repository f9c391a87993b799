"""The best mean return under a budget and a limit on the mean loss in the worst scenarios."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

import nqn

LIMIT, WORST = 0.012, 20
spread = np.linspace(0.01, 0.05, 12)
returns = spread * (0.2 + np.random.default_rng(1).standard_normal((400, 12)))  # scenarios by assets
means = returns.mean(0)


def tail_slope(x: Any) -> Any:
    return -returns[np.argsort(returns @ x)[:WORST]].mean(0)


budget = LinearConstraint(np.ones(12), 1, 1)
cvar = NonlinearConstraint(lambda x: tail_slope(x) @ x, -np.inf, LIMIT, tail_slope)
result = minimize(  # type: ignore
    lambda x: (-means @ x, -means),
    np.zeros(12),
    jac=True,
    bounds=[(0, 1)] * 12,
    constraints=[budget, cvar],
    method=nqn.minimize,
)
print(f"{result.message}\nmean return {-result.fun:.6f} after {result.nfev} evaluations")
print(f"each unit of risk buys {result.multipliers[1]:.4f} of return")
