"""A robust line fit with a nonnegative slope, by NQN and by SciPy's L-BFGS-B."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

import nqn

t = np.arange(10.0)
design = np.column_stack([np.ones_like(t), t])
observed = 1 + 2 * t + np.array([0, 0.2, 0, -0.2, 9, 0, 0, 0, 0, 0])


def absolute_deviations(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    residual = design @ x - observed
    return np.abs(residual).sum(), design.T @ np.sign(residual)


bounds = [(None, None), (0, None)]
ours = minimize(absolute_deviations, [0, 0], jac=True, bounds=bounds, method=nqn.minimize)  # type: ignore
theirs = minimize(absolute_deviations, [0, 0], jac=True, bounds=bounds, method="L-BFGS-B")
for name, result in [("NQN", ours), ("L-BFGS-B", theirs)]:
    print(f"{name:9} success={result.success} f={result.fun:.7f} x={result.x}")
