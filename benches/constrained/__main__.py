"""Counts the evaluations of NQN and SLSQP on constrained problems. --docs rewrites the manual's tables."""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse
from own import INF, MAKERS, Problem
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import nqn

sys.path.append(str(Path(__file__).resolve().parents[1] / "cutest"))
from report import show
from s2mpj import NO_BOUND, construct

PAGE = Path(__file__).resolve().parents[2] / "docs/benchmark.md"
SOLVERS = {"NQN": (nqn.minimize, {}), "SLSQP": ("SLSQP", {"ftol": 1e-10, "maxiter": 1000})}
# SLSQP's dense steps take minutes beyond this.
MOST_FOR_SLSQP = 1000


@dataclass
class Run:
    converged: bool
    f: float
    is_feasible: bool
    evaluations: int

    def is_there(self, minimum: float, size: float) -> bool:
        return self.is_feasible and self.f - minimum <= 1e-4 * size


def solve(problem: Problem, solver: str) -> Run:
    """An evaluation is a point at which anything was asked for."""
    points: dict[bytes, Any] = {}

    def at(x: Any) -> Any:
        if (key := x.tobytes()) not in points:
            points[key] = (problem.objective(x), *problem.rows(x))
        return points[key]

    (method, options), n = SOLVERS[solver], problem.start.size
    bounds = Bounds(*(np.broadcast_to(side, n) for side in problem.bounds))
    rows = NonlinearConstraint(lambda x: at(x)[1], *problem.limits, lambda x: at(x)[2])
    start = np.clip(problem.start, bounds.lb, bounds.ub)
    result = minimize(  # type: ignore
        lambda x: at(x)[0], start, jac=True, bounds=bounds, constraints=rows, method=method, options=options
    )
    c = problem.rows(result.x)[0]
    nearest = np.clip(c, *problem.limits)
    is_feasible = bool(np.all(abs(c - nearest) <= 1e-6 * np.maximum(abs(nearest), 1)))
    return Run(result.success, result.fun, is_feasible, len(points))


def own_cell(problem: Problem, solver: str) -> str:
    if solver == "SLSQP" and problem.start.size > MOST_FOR_SLSQP:
        return "not run"
    run = solve(problem, solver)
    is_there = problem.minimum is not None and run.is_there(problem.minimum, abs(problem.minimum))
    if run.converged:
        return f"{run.evaluations}{'' if is_there else ', false convergence'}"
    return f"{run.evaluations}{'' if problem.minimum is None else ', fails there' if is_there else ', fails'}"


def own_table() -> list[list[object]]:
    problems = {make.__name__.replace("_", " "): make() for make in MAKERS}
    return [["Evaluations", "n", "Rows", *SOLVERS]] + [
        [name, it.start.size, it.rows(it.start)[0].size, *(own_cell(it, solver) for solver in SOLVERS)]
        for name, it in problems.items()
    ]


def hock_schittkowski(number: int) -> Problem | None:
    """None if the collection lacks it, or it has bounds alone."""
    try:
        source = construct(f"HS{number}")
    except FileNotFoundError:
        return None
    if not source.m:
        return None

    def objective(x: Any) -> tuple[float, Any]:
        if not len(getattr(source, "objgrps", ())):
            return 0.0, np.zeros(x.size)
        f, g = source.fgx(x)
        return float(np.ravel(f)[0]), np.ravel(g)

    def rows(x: Any) -> tuple[Any, Any]:
        c, jacobian = source.cJx(x)
        return np.ravel(c), jacobian.toarray()

    sides = (np.ravel(side) for side in (source.clower, source.cupper, source.xlower, source.xupper))
    at_least, at_most, lower, upper = (
        np.where(abs(side) < NO_BOUND, side, np.sign(side) * INF) for side in sides
    )
    return Problem(objective, np.ravel(source.x0), rows, (at_least, at_most), None, (lower, upper))


def hock_schittkowski_table() -> list[list[object]]:
    tallies, shared = [], []
    for number in range(1, 120):
        if problem := hock_schittkowski(number):
            runs = [solve(problem, solver) for solver in SOLVERS]
            best = min((run.f for run in runs if run.is_feasible), default=INF)
            are_there = [run.is_there(best, max(abs(best), 1)) for run in runs]
            tallies.append(
                [
                    0 if run.converged and there else 1 if run.converged else 2
                    for run, there in zip(runs, are_there, strict=True)
                ]
            )
            if not any(tallies[-1]):
                shared.append([run.evaluations for run in runs])
            print(f"HS{number}", *runs, file=sys.stderr)
    labels = "Converged at the lower of the two values", "Converged elsewhere", "Did not converge"
    counts = np.array(shared)
    return [
        [f"{len(tallies)} problems", *SOLVERS],
        *([label, *(np.array(tallies) == k).sum(0)] for k, label in enumerate(labels)),
        [
            f"Evaluations on the {len(shared)} that both solve, geometric mean",
            *(f"{geometric_mean(column):.1f}" for column in counts.T),
        ],
        ["Over twice the other's evaluations", *(counts > 2 * counts[:, ::-1]).sum(0)],
    ]


def large_table() -> list[list[object]]:
    """The nearest point to a wavy sequence in which no three neighbours add up to more than 1."""
    table: list[list[object]] = [["n = rows", "Evaluations", "Solver's time for each", "Without the rows"]]
    for n in (10_000, 100_000, 1_000_000):
        wish, columns = (
            np.sin(np.arange(n)) + np.sin(np.arange(n) ** 2.0),
            (np.arange(n)[:, None] + range(3)) % n,
        )
        matrix = scipy.sparse.csr_matrix((np.ones(3 * n), columns.ravel(), 3 * np.arange(n + 1)))
        weights, cells = 1 + 9 * np.cos(np.arange(n) ** 2.0) ** 2, []
        for m in (n, 0):
            solver, seconds = nqn.Solver(n, memory=10), 0.0
            solver.declare_constraints(-INF, np.ones(m), (matrix.indptr, matrix.indices) if m else None)
            task = solver.start(np.zeros(n))
            while not task.done:
                x = solver.x
                f, g, c = weights @ (x - wish) ** 2, 2 * weights * (x - wish), matrix @ x
                seconds -= perf_counter()
                if m and task is nqn.Task.FG:
                    solver.attach_constraints(c, matrix.data if solver["evaluations"] == 1 else None)
                task = solver.step(f, g)
                seconds += perf_counter()
            assert task.converged
            cells += [solver["evaluations"], f"{1e3 * seconds / solver['evaluations']:.3g} ms"]
        table.append([f"{n:,}", cells[0], cells[1], cells[3]])
    return table


def main() -> None:
    warnings.simplefilter("ignore")
    tables = {"own": own_table, "hs": hock_schittkowski_table, "large": large_table}
    show(PAGE, "constrained", tables, sys.argv[1:])


if __name__ == "__main__":
    main()
