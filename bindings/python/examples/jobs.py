"""A bound on the cost of giving jobs to machines, from a part for each job."""

from typing import Any

import numpy as np

import nqn

random = np.random.default_rng(1)
loads = random.uniform(1, 10, (200, 20))  # loads[j, i]: the hours that job j takes on machine i
costs = 12 - loads + random.uniform(-1, 1, loads.shape)
capacity, chosen = np.full(20, 40.0), np.zeros(loads.shape)


def parts(prices: Any) -> tuple[Any, Any]:
    offers = costs + loads * prices
    chosen[:] = offers.argmin(1)[:, None] == np.arange(20)  # each job's subproblem
    return np.r_[-offers.min(1), capacity @ prices], np.vstack([-loads * chosen, capacity])


result = nqn.minimize(parts, np.zeros(20), jac=True, bounds=[(0, None)] * 20, parts=True, primal=chosen)
print(f"bound {-result.fun:.4f} after {result.nfev} evaluations")
print(f"the fullest machine works {max((loads * result.primal).sum(0)):.4f} hours")
