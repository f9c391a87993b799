"""Constraints, in each of SciPy's forms and through the step loop."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize

import nqn

CENTRE = np.array([1.0, -2.0, 3.0])
A = np.array([[1.0, 1.0, 1.0], [0.0, 0.0, 1.0]])
LIMITS = [0, -np.inf], [0, 2]


def squares(x):
    return (x - CENTRE) @ (x - CENTRE), 2 * (x - CENTRE)


def nearest(constraints, **more):
    return minimize(squares, np.zeros(3), jac=True, constraints=constraints, method=nqn.minimize, **more)


FORMS = {
    "dense": LinearConstraint(A, *LIMITS),
    "sparse": LinearConstraint(scipy.sparse.csc_matrix(A), *LIMITS),
    "function": NonlinearConstraint(lambda x: A @ x, *LIMITS, lambda x: A),
    "sparse Jacobian": NonlinearConstraint(lambda x: A @ x, *LIMITS, lambda x: scipy.sparse.csr_matrix(A)),
    "differences": NonlinearConstraint(lambda x: A @ x, *LIMITS),
    "central differences": NonlinearConstraint(lambda x: A @ x, *LIMITS, "3-point"),
    "complex steps": NonlinearConstraint(lambda x: A @ x, *LIMITS, "cs"),
    "mixed": (
        {"type": "EQ", "fun": np.sum, "jac": np.ones_like},
        LinearConstraint(scipy.sparse.csr_matrix(A[1:]), ub=2),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_solution(form):
    result = nearest(FORMS[form])
    assert result.success
    assert result.violation <= 1e-6
    assert result.x == pytest.approx([0.5, -2.5, 2], abs=1e-5)
    assert result.multipliers == pytest.approx([1, 1], abs=1e-4)
    assert (result.fun, list(result.jac)) == (squares(result.x)[0], list(squares(result.x)[1]))


def test_a_call_to_slsqp_switches_by_one_word():
    constraints = [
        {"type": "ineq", "fun": lambda x, radius: radius**2 - x @ x, "args": (2,)},
        {"type": "ineq", "fun": lambda x: [x[1] + 0.5, 9 - x[0]]},
        {"type": "eq", "fun": lambda x: x[0] * x[2] - 1, "jac": lambda x: [x[2], 0, x[0]]},
    ]
    call = {
        "bounds": [(0, None), (None, 1), (0, 5)],
        "constraints": constraints,
        "options": {"ftol": 1e-10, "maxiter": 99},
    }
    theirs, ours = (
        minimize(lambda x: squares(x)[0], np.ones(3), method=method, **call)
        for method in ("SLSQP", nqn.minimize)
    )
    assert theirs.success
    assert ours.success
    assert ours.x == pytest.approx(theirs.x, abs=1e-4)


def test_a_large_sparse_pattern_may_grow():
    n = 400
    # At the start, SciPy drops every entry as a zero.
    squared = NonlinearConstraint(np.square, -np.inf, 1, lambda x: scipy.sparse.csr_matrix(np.diag(2 * x)))
    seen = []
    result = nqn.minimize(
        lambda x: (-x.sum(), -np.ones(n)), np.zeros(n), jac=True, constraints=squared, callback=seen.append
    )
    assert (result.success, result.nit) == (True, len(seen))
    assert result.x == pytest.approx(np.ones(n), abs=1e-5)
    assert result.multipliers == pytest.approx(np.full(n, 0.5), abs=1e-3)


def test_contradictory_rows_fail_and_the_report_names_the_worst():
    result = nearest(LinearConstraint([[0, 0, 1], [1, 1, 0]], [0, 3]), bounds=[(None, 1)] * 3)
    assert (result.success, result.status) == (False, 2)
    assert "infeasible" in result.message
    assert "worst row 1" in result.report
    assert result.violation == pytest.approx(1 / 3)


def test_no_rows_are_no_constraints():
    for constraints in (
        [],
        None,
        {"type": "ineq", "fun": lambda x: np.zeros(0), "jac": lambda x: np.zeros((0, 3))},
    ):
        assert nearest(constraints).x == pytest.approx(CENTRE)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (NonlinearConstraint(lambda x: A @ x, [0, 3], [0, 2]), "row 1"),
        (NonlinearConstraint(lambda x: A @ x, [0, 0, 0], 1), "a limit of constraint 0 has 3 entries"),
        (NonlinearConstraint(lambda x: A @ x, *LIMITS, lambda x: A.T), r"shape \(3, 2\)"),
        ([FORMS["dense"], LinearConstraint(np.ones((1, 2)), 0, 1)], "constraint 1 has 2 columns"),
        ({"type": "eq", "fun": lambda x: x[: 1 + x.any()] - 1, "jac": lambda x: [1, 0, 0]}, "has 2 entries"),
        ([np.sum], "give a dict"),
    ],
)
def test_bad_input_is_named(constraints, message):
    with pytest.raises(nqn.Error, match=message):
        nearest(constraints)


def test_what_cannot_be_honoured_is_said():
    with pytest.warns(OptimizeWarning, match="keep_feasible"):
        nearest(LinearConstraint(A, *LIMITS, keep_feasible=True))
    result = nearest({"type": "eq", "fun": lambda x: np.nan})
    assert (result.status, "row 0" in result.message) == (2, True)


def test_the_step_loop_and_the_checker():
    solver, matrix = nqn.Solver(3), scipy.sparse.csr_matrix(A)
    with pytest.raises(nqn.Error, match="row 1: column -1"):
        solver.declare_constraints(*LIMITS, ([0, 1, 2], [0, -1]))
    with pytest.raises(nqn.Error, match="3 row starts"):
        solver.declare_constraints(*LIMITS, ([0, 1, 9], [0, 1]))
    solver.declare_constraints(*LIMITS, (matrix.indptr, matrix.indices))
    task = solver.start(np.zeros(3))
    with pytest.raises(nqn.Error, match="not attached"):
        solver.step(*squares(solver.x))
    solver.attach_constraints(A @ solver.x, matrix.data)
    while not task.done:
        if task is nqn.Task.FG:
            solver.attach_constraints(A @ solver.x)
        task = solver.step(*squares(solver.x))
    assert task.converged
    assert solver.multipliers() == pytest.approx([1, 1], abs=1e-4)
    check = solver.check_constraints(lambda x: (A @ x + [0, x[0]], matrix.data), CENTRE)
    assert (check.verdict, check.row, check.index, check.given) == (nqn.Verdict.GRADIENT_WRONG, 1, 0, 0)


def test_the_manuals_portfolio_is_the_linear_programs():
    source = Path(__file__).parents[1] / "examples" / "portfolio.py"
    example = runpy.run_path(str(source))
    returns, result, limit, worst = (example[name] for name in ("returns", "result", "LIMIT", "WORST"))
    # Rockafellar and Uryasev's form has a threshold, and the loss beyond it in each scenario.
    scenarios, n = returns.shape
    beyond = np.hstack([-returns, -np.ones((scenarios, 1)), -np.eye(scenarios)])
    rows = np.vstack([beyond, np.r_[np.zeros(n), 1, np.full(scenarios, 1 / worst)]])
    program = scipy.optimize.linprog(
        np.r_[-returns.mean(0), np.zeros(1 + scenarios)],
        rows,
        np.r_[np.zeros(scenarios), limit],
        [np.r_[np.ones(n), np.zeros(1 + scenarios)]],
        [1],
        [(0, 1)] * n + [(None, None)] + [(0, None)] * scenarios,
    )
    assert result.success
    assert result.fun == pytest.approx(program.fun, rel=1e-6)
    assert result.multipliers == pytest.approx(
        [-program.eqlin.marginals[0], -program.ineqlin.marginals[-1]], rel=1e-3
    )
    manual = source.parents[3] / "docs" / "constraints.md"
    if manual.exists():
        assert source.read_text().split('"""\n\n', 1)[1] in manual.read_text()
