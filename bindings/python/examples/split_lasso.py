"""A lasso, once with its kinks and once with each weight split into two that are not negative."""

from typing import Any

import numpy as np

import nqn

random = np.random.default_rng(1)
features, price, n = random.standard_normal((300, 500)), 20.0, 500
targets = features[:, :25] @ random.standard_normal(25) + random.standard_normal(300)


def squares(w: Any) -> tuple[float, Any]:
    residuals = features @ w - targets
    return 0.5 * residuals @ residuals, features.T @ residuals


def with_kinks(w: Any) -> tuple[float, Any]:
    f, g = squares(w)
    return f + price * np.abs(w).sum(), g + price * np.sign(w)


def split(halves: Any) -> tuple[float, Any]:
    f, g = squares(halves[:n] - halves[n:])
    return f + price * halves.sum(), np.r_[price + g, price - g]


kinked = nqn.minimize(with_kinks, np.zeros(n), jac=True)
smooth = nqn.minimize(split, np.zeros(2 * n), jac=True, bounds=[(0, None)] * (2 * n))
w = smooth.x[:n] - smooth.x[n:]
print(f"{kinked.nfev} evaluations with kinks, {smooth.nfev} when split; {np.sum(w == 0)} weights are 0")
