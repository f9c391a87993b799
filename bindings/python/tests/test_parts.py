"""Sums of parts."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import nqn

random = np.random.default_rng(1)
JOBS, MACHINES = 60, 6
loads = random.uniform(1, 10, (JOBS, MACHINES))
costs = 12 - loads + random.uniform(-2, 2, loads.shape)
capacity = np.full(MACHINES, 40.0)
BOUNDS = [(0, None)] * MACHINES
LOADING, CHOOSING = np.hstack([np.diag(row) for row in loads]), np.kron(np.eye(JOBS), np.ones(MACHINES))
relaxation = scipy.optimize.linprog(costs.ravel(), LOADING, capacity, CHOOSING, np.ones(JOBS))


def minus_dual(prices, chosen=None, form=np.asarray):
    """A part for each job, and one for the capacities."""
    offers = costs + loads * prices
    choice = offers.argmin(1)[:, None] == np.arange(MACHINES)
    if chosen is not None:
        chosen[...] = choice.reshape(chosen.shape)
    return np.r_[-offers.min(1), capacity @ prices], form(np.vstack([-loads * choice, capacity]))


def solve(*args, **options):
    return nqn.minimize(minus_dual, np.zeros(MACHINES), args, True, BOUNDS, parts=True, **options)


@pytest.mark.parametrize(
    "form", [np.asarray, np.asfortranarray, scipy.sparse.csr_matrix, scipy.sparse.coo_matrix]
)
def test_any_matrix_gives_the_minimum_in_far_fewer_evaluations(form):
    result = solve(None, form)
    whole = nqn.minimize(lambda u: [it.sum(0) for it in minus_dual(u)], np.zeros(MACHINES), (), True, BOUNDS)
    assert result.success and result.fun == pytest.approx(-relaxation.fun, rel=1e-7)
    assert 2 * result.nfev < whole.nfev and f"evaluations         {result.nfev} " in result.report
    np.testing.assert_allclose(result.jac, minus_dual(result.x)[1].sum(0))


def test_scipy_calls_it_with_one_function_or_two():
    options = {"method": nqn.minimize, "bounds": BOUNDS, "options": {"parts": True}}
    one = scipy.optimize.minimize(minus_dual, -np.ones(MACHINES), jac=True, **options)
    two = scipy.optimize.minimize(
        lambda u: minus_dual(u)[0], np.zeros(MACHINES), jac=lambda u: minus_dual(u)[1], **options
    )
    assert list(one.x) == list(two.x) == list(solve().x)


@pytest.mark.parametrize("shape", [(JOBS, MACHINES), (JOBS * MACHINES,)])
def test_the_primal_solution_solves_the_relaxation(shape):
    chosen = np.zeros(shape)
    starts = None if len(shape) == 2 else np.r_[: chosen.size + 1 : MACHINES, chosen.size]
    shares = solve(chosen, primal=chosen, primal_starts=starts).primal.reshape(JOBS, MACHINES)
    assert (costs * shares).sum() == pytest.approx(relaxation.fun, rel=1e-5)
    assert np.allclose(shares.sum(1), 1) and np.all((loads * shares).sum(0) <= capacity * (1 + 1e-4))


def test_constraints_work_with_them():
    """Prices that add up to 1 make the primal problem pay for its largest overload: the multiplier."""
    result = solve(constraints=scipy.optimize.LinearConstraint(np.ones(MACHINES), 1, 1))
    overload = scipy.optimize.linprog(
        np.r_[costs.ravel(), 1],
        np.c_[LOADING, -np.ones(MACHINES)],
        capacity,
        np.c_[CHOOSING, np.zeros(JOBS)],
        np.ones(JOBS),
    )
    assert result.success and result.violation <= 1e-6 and result.nfev < 30
    assert result.fun == pytest.approx(-overload.fun, rel=1e-7)
    assert result.multipliers[0] == pytest.approx(overload.x[-1], rel=1e-4)


def test_bad_input_is_named():
    flat = np.zeros(JOBS * MACHINES)
    for words, call in [
        ("jac is needed", lambda: nqn.minimize(minus_dual, np.zeros(MACHINES), parts=True)),
        ("give primal_starts", lambda: solve(flat, primal=flat)),
        ("needs primal", lambda: solve(primal_starts=[0, 1])),
        ("needs parts", lambda: nqn.minimize(np.sum, [0], primal=flat, primal_starts=[0, 1])),
        ("must have 62", lambda: solve(flat, primal=flat, primal_starts=[0, 1])),
        (r"must have \(61, 6\)", lambda: solve(None, np.transpose)),
        ("must be real", lambda: solve(None, lambda matrix: 1j * matrix)),
    ]:
        with pytest.raises(nqn.Error, match=words):
            call()
    solver = nqn.Solver(2)
    solver.declare_parts(2)
    solver.start([0, 0])
    with pytest.raises(nqn.Error, match="part 0 was not attached"):
        solver.step(0.0, [1, 1])
    solver.attach_parts([0, 0], np.eye(2))
    assert solver.step(0.0, [1, 1]) is nqn.Task.FG


def test_the_manuals_example_fills_the_machines():
    source = Path(__file__).parents[1] / "examples" / "jobs.py"
    names = runpy.run_path(str(source))
    result, hours = names["result"], (names["loads"] * names["result"].primal).sum(0)
    assert result.success and result.nfev < 25 and max(hours) == pytest.approx(40, rel=1e-4)
    assert (names["costs"] * result.primal).sum() == pytest.approx(-result.fun, rel=1e-5)
    assert source.read_text().split("\n", 2)[2] in (source.parents[3] / "docs" / "primal.md").read_text()
