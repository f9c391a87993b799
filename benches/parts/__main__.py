"""Counts the evaluations on sums, with their parts and without. --docs rewrites the manual's tables."""

import resource
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from decompositions import PROBLEMS, Sum, planes
from report import show

import nqn

PAGE = Path(__file__).parents[2] / "docs/benchmark.md"


def solve(problem: Sum, has_parts: bool) -> tuple[Any, list[float]]:
    """The result, and the seconds outside the objective after each evaluation."""
    marks = []

    def objective(x: Any) -> tuple[Any, Any]:
        marks.append(perf_counter())
        values, gradients = problem.parts(x)
        answer = (values, gradients) if has_parts else (values.sum(), np.ravel(gradients.sum(0)))
        marks.append(perf_counter())
        return answer

    bounds = [problem.bounds] * problem.start.size
    result = nqn.minimize(
        objective, problem.start, (), True, bounds, constraints=problem.constraints, parts=has_parts
    )
    return result, list(np.diff([*marks, perf_counter()])[1::2])


def own_table() -> list[list[object]]:
    table: list[list[object]] = [["Sum", "n", "Parts", "From the totals", "With the parts", "f, relative"]]
    for name, make in PROBLEMS.items():
        problem = make()
        runs = [solve(problem, has_parts) for has_parts in (False, True)]
        cells = [
            f"{result.nfev}{'' if result.success else ', fails'} ({1e3 * sum(times):.0f} ms)"
            for result, times in runs
        ]
        change = (runs[1][0].fun - runs[0][0].fun) / abs(runs[0][0].fun)
        count = problem.parts(problem.start)[0].size
        table.append([name, problem.start.size, count, *cells, f"{change:.0e}" if change else 0])
    return table


def large_table() -> list[list[object]]:
    table: list[list[object]] = [["Parts = n", "Evaluations", "Median step", "Slowest", "Peak memory"]]
    for count in (1000, 10_000):
        result, times = solve(planes(count), True)
        assert result.success
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        steps = (f"{seconds:.2g} s" for seconds in (np.median(times), max(times)))
        table.append([f"{count:,}", result.nfev, *steps, f"{peak:.0f} MB"])
    return table


def main() -> None:
    tables = {"large": large_table, "own": own_table}
    show(PAGE, "parts", tables, sys.argv[1:])


if __name__ == "__main__":
    main()
