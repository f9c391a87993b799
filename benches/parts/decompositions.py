"""Sums of parts. Each gives a vector of values, and a matrix with a gradient in each row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.optimize import LinearConstraint


@dataclass(frozen=True)
class Sum:
    parts: Callable[[Any], tuple[Any, Any]]
    start: Any
    bounds: tuple[float | None, float | None] = (None, None)
    constraints: Any = ()


def power_plants(plants: int = 80, hours: int = 72) -> Sum:
    """Each plant runs flat out or not at all in each hour, and pays for each switch."""
    random = np.random.default_rng(1)
    size, fuel = random.uniform(50, 400, plants), random.uniform(10, 50, plants)
    switch = size * random.uniform(5, 40, plants)
    demand = size.sum() * (0.55 - 0.2 * np.cos(np.arange(hours) / 3.8) + random.uniform(-0.05, 0.05, hours))

    def parts(prices: Any) -> tuple[Any, Any]:
        profit, plans = np.array([0 * size, -switch]), np.zeros((2, plants, hours))
        for hour, price in enumerate(prices):
            switches = profit[::-1] - switch > profit
            plans = np.where(switches[..., None], plans[::-1], plans)
            profit = np.maximum(profit, profit[::-1] - switch)
            profit[1] += (price - fuel) * size
            plans[1, :, hour] = size
        best = plans[profit.argmax(0), np.arange(plants)]
        return np.r_[profit.max(0), -demand @ prices], np.vstack([best, -demand])

    return Sum(parts, np.full(hours, 25.0))


def jobs(count: int = 500, machines: int = 40) -> Sum:
    """Each job takes its cheapest machine, at the prices of their capacities."""
    random = np.random.default_rng(2)
    loads = random.uniform(1, 10, (count, machines))
    costs, capacity = 12 - loads + random.uniform(-1, 1, loads.shape), np.full(machines, 4 * count / machines)

    def parts(prices: Any) -> tuple[Any, Any]:
        offers = costs + loads * prices
        choice = offers.argmin(1)[:, None] == np.arange(machines)
        return np.r_[-offers.min(1), capacity @ prices], np.vstack([-loads * choice, capacity])

    return Sum(parts, np.zeros(machines), (0, None))


def stock(scenarios: int = 150, goods: int = 30) -> Sum:
    """Goods are bought under a budget. Each scenario pays for its unmet demand, and for its worst gap."""
    random = np.random.default_rng(3)
    demand, penalty = random.lognormal(3, 0.6, (scenarios, goods)), random.uniform(2, 9, goods)

    def parts(bought: Any) -> tuple[Any, Any]:
        gaps = np.maximum(demand - bought, 0)
        slopes = (gaps > 0) * (penalty + 20 * (gaps.argmax(1)[:, None] == np.arange(goods)))
        return (slopes * gaps).sum(1) / scenarios, -slopes / scenarios

    budget = LinearConstraint(random.uniform(1, 2, goods), -np.inf, 35 * goods)
    return Sum(parts, np.zeros(goods), (0, None), budget)


def farthest_customers(regions: int = 30, n: int = 40) -> Sum:
    """For each region, the squared distance to the farthest of six points, in its own metric."""
    random = np.random.default_rng(4)
    points, weights = random.standard_normal((regions, 6, n)), random.uniform(0.1, 2, (regions, 1, n))

    def parts(x: Any) -> tuple[Any, Any]:
        squares = (weights * (x - points) ** 2).sum(2)
        return squares.max(1), 2 * weights[:, 0] * (x - points[np.arange(regions), squares.argmax(1)])

    return Sum(parts, np.full(n, 2.0))


def logistic_fit(samples: int = 400, n: int = 30) -> Sum:
    random = np.random.default_rng(5)
    rows = random.standard_normal((samples, n))
    rows *= np.sign(rows.sum(1) + 6 * random.standard_normal(samples))[:, None]
    return Sum(lambda x: (np.logaddexp(0, -rows @ x), -rows / (1 + np.exp(rows @ x))[:, None]), np.zeros(n))


def grouped(problem: Sum, count: int) -> Sum:
    def parts(x: Any) -> tuple[Any, Any]:
        values, gradients = problem.parts(x)
        members = 1.0 * (np.arange(values.size) % count == np.arange(count)[:, None])
        return members @ values, members @ gradients

    return replace(problem, parts=parts)


def planes(count: int, nonzeros: int = 20) -> Sum:
    """As many parts as variables, each the highest of ten planes in a few of them."""
    random = np.random.default_rng(6)
    columns, starts = random.integers(count, size=(count, nonzeros)), nonzeros * np.arange(count + 1)
    slopes, levels = random.standard_normal((count, 10, nonzeros)), random.standard_normal((count, 10))

    def parts(x: Any) -> tuple[Any, Any]:
        heights = levels + np.einsum("kij,kj->ki", slopes, x[columns])
        entries = slopes[np.arange(count), heights.argmax(1)].ravel()
        return heights.max(1), scipy.sparse.csr_matrix((entries, columns.ravel(), starts), (count, count))

    return Sum(parts, np.ones(count))


PROBLEMS: dict[str, Callable[[], Sum]] = {
    "Power plants": power_plants,
    "Jobs on machines": jobs,
    "The jobs in 5 groups": lambda: grouped(jobs(), 5),
    "The jobs in 2 groups": lambda: grouped(jobs(), 2),
    "Stock under a budget": stock,
    "Farthest customers": farthest_customers,
    "Sparse planes": lambda: planes(300),
    "A logistic fit in 10 batches": lambda: grouped(logistic_fit(), 10),
}
