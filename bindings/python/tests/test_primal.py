import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

import nqn
from nqn import Solver, Task

COST, SOLUTION = np.array([1, 2]), [1, 0.5]


def dual(u, z):
    """The dual of: min z₀ + 2z₁ over z in {0, 1}², with 2z₀ + 2z₁ ≥ 3."""
    z[...] = 2 * u[0] > COST
    surplus = 2 * z.sum() - 3
    return u[0] * surplus - (COST * z).sum(), [surplus]


def finish(solver, attaches=True):
    task, z = solver.start([0]), np.zeros(2)
    while not task.done:
        answer = dual(solver.x, z) if task is Task.FG else ()
        if answer and attaches:
            solver.attach_primal(z)
        task = solver.step(*answer)


def test_the_loop_gives_a_solution_that_survives_a_checkpoint():
    solver, other = Solver(1, lower=0, cuts=8), Solver(1)
    solver.declare_primal(2)
    finish(solver)
    np.testing.assert_allclose(solver.primal(), SOLUTION, atol=1e-6)
    other.load(solver.save())
    assert (list(other.primal()), other["method"], other["cuts"]) == (list(solver.primal()), "bundle", 8)


def test_a_bad_length_and_a_missing_solution_are_named():
    solver = Solver(1, lower=0)
    with pytest.raises(nqn.Error, match="no length was declared"):
        solver.primal()
    for length in (-1, 2**64 + 2):
        with pytest.raises(nqn.Error, match=f"length = {length}"):
            solver.declare_primal(length)
    solver.declare_primal(2)
    solver.start([0])
    with pytest.raises(nqn.Error, match="has 3 entries, but must have 2"):
        solver.attach_primal([1, 2, 3])
    finish(solver, attaches=False)
    with pytest.raises(nqn.Error, match="no vector attached"):
        solver.primal()


def solve(z, **options):
    return scipy.optimize.minimize(
        dual, [0], (z,), nqn.minimize, jac=True, bounds=[(0, None)], options={"primal": z, **options}
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_minimize_combines_the_array_that_the_objective_overwrites(lazy):
    result = solve(np.zeros((1, 2), dtype=bool), lazy_gradient=lazy)
    np.testing.assert_allclose(result.primal, [SOLUTION], atol=1e-6)


@pytest.mark.parametrize("options", [{"cuts": 0}, {"strategy": "paper"}])
def test_minimize_has_none_without_the_bundle_method(options):
    assert solve(np.zeros(2), **options).primal is None


def test_minimize_takes_only_an_array():
    with pytest.raises(nqn.Error, match="NumPy array"):
        solve(2)


def test_the_manuals_example_bounds_covers_and_prunes():
    source = Path(__file__).parents[1] / "examples" / "dual.py"
    names = runpy.run_path(str(source))
    covers, costs, result, pruned = (names[name] for name in ("covers", "costs", "result", "pruned"))
    least = scipy.optimize.linprog(costs, -1.0 * covers, -np.ones(40), bounds=(0, 1)).fun
    assert result.success and abs(result.fun + least) <= max(10 * result.estimated_error, 1e-9)
    assert min(covers @ result.primal) > 1 - 1e-6 and costs @ result.primal == pytest.approx(least)
    assert pruned.fun <= -12 and pruned.nfev < result.nfev and "target" in pruned.message
    manual = Path(__file__).parents[3] / "docs" / "primal.md"
    assert source.read_text().split("\n", 2)[2] in manual.read_text()
