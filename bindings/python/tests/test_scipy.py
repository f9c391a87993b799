import inspect
import os
import signal
import sys

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, OptimizeWarning, rosen, rosen_der

import nqn

START = [-1.2, 1.0, 0.5]


def solve(fun, x0=START, **arguments):
    return scipy.optimize.minimize(fun, x0, method=nqn.minimize, **arguments)


def both(x):
    return rosen(x), rosen_der(x)


@pytest.mark.parametrize("fun, jac", [(rosen, rosen_der), (both, True), (rosen, None)])
@pytest.mark.parametrize(
    "bounds", [[(None, 0.5), (0.3, 0.3), (-np.inf, None)], Bounds([-9, 0.3, -9], [0.5, 0.3, 9])]
)
def test_agrees_with_l_bfgs_b_and_stays_in_the_box(fun, jac, bounds):
    points = []
    ours = solve(lambda x: points.append(x) or fun(x), [0.1, 1, 1], jac=jac, bounds=bounds)
    theirs = scipy.optimize.minimize(both, [0.1, 1, 1], jac=True, bounds=bounds, method="L-BFGS-B")
    assert ours.success and ours.status == 0 and set(theirs) <= set(ours)
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-5)
    assert ours.fun == rosen(ours.x) and ours.nfev == len(points)
    assert all(x[0] <= 0.5 and x[1] == 0.3 for x in points)


@pytest.mark.parametrize("jac", [True, "2-point", "3-point", "cs"])
def test_a_direct_call(jac):
    result = nqn.minimize(both if jac is True else rosen, START, jac=jac, bounds=Bounds(-2, 2))
    np.testing.assert_allclose(result.x, 1, atol=1e-3)


@pytest.mark.parametrize("x0", [[3, 3], (3, 3), np.array([3, 3]), np.float32([3, 3]), np.full(4, 3.0)[::2]])
@pytest.mark.parametrize("convert", [list, np.float32, np.int8, lambda g: np.repeat(g, 2)[::2]])
def test_any_kind_of_array(x0, convert):
    def distance(x, center):
        residual, x[:] = x - center, np.nan
        return np.array([np.abs(residual).sum()]), convert(np.sign(residual))

    result = nqn.minimize(distance, x0, ([1, -2],), jac=True)
    np.testing.assert_allclose(result.x, [1, -2], atol=1e-6)
    assert list(x0) == [3, 3]


@pytest.mark.parametrize("x0, options", [(np.float32([1, 2]), {}), ([1, 2], {}), ([0, 0], {"eps": 0})])
def test_differences_suit_single_precision(x0, options):
    result = solve(lambda x: ((x.astype(np.float32) - 3) ** 2).sum(), x0, options=options)
    np.testing.assert_allclose(result.x, 3, atol=1e-2)


@pytest.mark.parametrize(
    "jac, options",
    [
        (None, {}),
        (None, {"eps": 1e-13}),
        (None, {"eps": [1e-3, -1e-4, 1e-5, 1e-30, 1]}),
        (None, {"eps": 1e-4, "finite_diff_rel_step": 1e-2}),
        (None, {"eps": None}),
        *((jac, {"eps": 1e-2}) for jac in ("2-point", "3-point", "cs")),
        *((jac, {"finite_diff_rel_step": 1e-3}) for jac in ("2-point", "3-point", "cs")),
    ],
)
def test_differences_take_scipys_steps(jac, options):
    x0, bounds = [5e4, -3, 0, 1e-3, 2], [(None, None), (-3, 9), (-1e-9, 3e-9), (0, 1), (1, 2)]
    count = 1 + len(x0) * (2 if jac == "3-point" else 1)
    ours, theirs = [], []
    nqn.minimize(lambda x: ours.append(x) or x @ x, x0, jac=jac, bounds=bounds, maxiter=1, **options)
    scipy.optimize.minimize(
        lambda x: theirs.append(x) or x @ x, x0, jac=jac, bounds=bounds, method="L-BFGS-B", options=options
    )
    np.testing.assert_allclose(np.subtract(ours[:count], x0), np.subtract(theirs[:count], x0), rtol=1e-6)


def test_differences_far_from_0_and_very_near_it():
    assert solve(lambda x: rosen(x - 5e4), [5e4 - 1.2, 5e4 + 1]).fun < 1e-8
    assert solve(lambda x: (1e9 * x[0] - 1) ** 2, [5e-9], options={"eps": 1e-15}).fun < 1e-8


def test_no_gradient_is_blamed_where_none_was_given(capsys):
    result = solve(lambda x: x[0] - 20 * (x[0] > 5), [0.0], options={"eps": 10, "disp": True})
    assert not result.success and "differences" in result.message
    assert "gradient is" not in result.message + result.report + capsys.readouterr().out


def test_tol_and_options():
    loose, tight = (solve(rosen, jac=rosen_der, tol=tol) for tol in (1e-2, 1e-14))
    assert loose.nit < tight.nit and tight.fun < 1e-14
    assert solve(rosen, jac=rosen_der, tol=1e-2, options={"ftol": 1e-14, "gtol": 1e-14}).nit == tight.nit
    assert (
        solve(rosen, jac=rosen_der, options={"maxcor": np.int64(1), "maxls": 5}).nit
        != solve(rosen, jac=rosen_der).nit
    )
    assert solve(rosen, jac=rosen_der, options={"strategy": "paper", "maxcor": "full"}).success
    limited = solve(rosen, jac=rosen_der, options={"maxiter": 3})
    assert (limited.nit, limited.status, limited.success) == (3, 1, False)
    assert 20 < solve(rosen, options={"maxfun": 20}).nfev < 40


@pytest.mark.parametrize("name", ["speed", "iterations"])
@pytest.mark.parametrize("value", [1, "high", None, [1, 2], {}, 1j, print])
def test_an_unknown_option_of_any_type_is_a_warning(name, value):
    with pytest.warns(OptimizeWarning, match=name):
        assert solve(rosen, jac=rosen_der, options={name: value}).success


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["eps", "iprint", "disp", "maxcor", "gtol", "xtol"])
def test_none_is_the_default(name, capsys):
    assert solve(rosen, options={name: None}).fun < 1e-6
    assert nqn.fmin_l_bfgs_b(rosen, START, approx_grad=True, epsilon=None, iprint=None)[1] < 1e-6
    assert capsys.readouterr().out == ""


def test_a_negative_gtol_turns_the_test_off():
    negative, zero = (solve(rosen, jac=rosen_der, options={"gtol": gtol, "ftol": 0}) for gtol in (-1, 0))
    assert negative.success and negative.fun == zero.fun < 1e-20


@pytest.mark.parametrize(
    "bounds",
    [
        np.array([(None, 0.5), (None, None), (0, None)], float),
        Bounds([np.nan, np.nan, 0], [0.5, np.nan, np.nan]),
    ],
)
def test_nan_is_no_bound(bounds):
    expected = solve(rosen, jac=rosen_der, bounds=[(None, 0.5), (None, None), (0, None)])
    assert list(solve(rosen, jac=rosen_der, bounds=bounds).x) == list(expected.x) and expected.x[0] == 0.5


def test_disp_prints_the_report(capsys):
    solve(rosen)
    assert capsys.readouterr().out == ""
    assert solve(rosen, options={"disp": True}).report in capsys.readouterr().out


def test_callbacks():
    points = []
    result = solve(rosen, jac=rosen_der, callback=points.append)
    assert len(points) == result.nit and list(points[-1]) == list(result.x) != list(points[0])

    def halt(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    halted = solve(rosen, jac=rosen_der, callback=halt)
    assert halted.status == 99 and 1e-3 < halted.fun < 1


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_a_callback_may_be_annotated_with_a_name_that_is_not_imported():
    def halt(intermediate_result: OptimizeResult):  # noqa: F821
        assert intermediate_result.fun > 0
        raise StopIteration

    assert solve(rosen, jac=rosen_der, callback=halt).status == 99


def test_what_scipy_lets_pass():
    assert nqn.minimize(lambda x: (*both(x), "more"), START, jac=True, maxcor=1001).fun < 1e-8
    assert nqn.minimize(both, START, jac=True, tol=np.inf).nit == 0
    assert nqn.minimize(both, START, jac=True, tol=np.nan).fun < 1e-20


def test_hess_inv_meets_the_secant_equation():
    points = []
    result = solve(rosen, jac=rosen_der, callback=points.append, options={"maxiter": 15})
    change = rosen_der(points[-1]) - rosen_der(points[-2])
    np.testing.assert_allclose(result.hess_inv @ change, points[-1] - points[-2])


def test_failures_and_bad_input():
    result = solve(lambda x: np.nan)
    assert (result.success, result.status) == (False, 2) and "f is NaN" in result.message
    assert "gradient" in solve(rosen, jac=lambda x: -rosen_der(x)).message
    for arguments, words in [
        ({"bounds": [(1, 0)] * 3}, r"lower\[0\]"),
        ({"bounds": [(0, 1)] * 2}, "2 entries"),
        ({"jac": lambda x: [1, 2]}, "gradient has 2 entries"),
        ({"options": {"xtol": -1}}, "xtol"),
        ({"options": {"xtol": [1, 2]}}, "xtol"),
        ({"constraints": {"type": "equal", "fun": sum}}, "constraint 0"),
    ]:
        with pytest.raises(ValueError, match=words):
            solve(rosen, **arguments)


@pytest.mark.parametrize("call", [solve, lambda fun: nqn.Solver(3).check_gradient(fun, START)])
def test_exceptions_and_ctrl_c_come_through(call):
    with pytest.raises(ZeroDivisionError):
        call(lambda x: 1 / 0)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        call(lambda x: os.kill(os.getpid(), signal.SIGINT) or rosen(x))
    signal.signal(signal.SIGINT, handler)


def test_fmin_l_bfgs_b():
    ours, theirs = nqn.fmin_l_bfgs_b, scipy.optimize.fmin_l_bfgs_b
    positional = [it for it in inspect.signature(ours).parameters.values() if it.kind is not it.KEYWORD_ONLY]
    assert [it.name for it in positional] == list(inspect.signature(theirs).parameters)
    given = {"func": both, "x0": START, "maxiter": 3}
    by_position = [given.get(it.name, it.default) for it in positional]
    assert ours(*by_position)[2]["nit"] == theirs(*by_position)[2]["nit"] == 3
    assert ours(both, START, iprint=-1, disp=0)[2]["warnflag"] == 0
    for arguments in [
        {"func": both},
        {"func": rosen, "fprime": rosen_der, "m": 4},
        {"func": rosen, "approx_grad": True},
    ]:
        (x, f, details), expected = (
            call(x0=START, bounds=[(0, 0.8)] * 3, **arguments) for call in (ours, theirs)
        )
        np.testing.assert_allclose(x, expected[0], atol=1e-4)
        assert (
            f == pytest.approx(expected[1])
            and details.keys() == expected[2].keys()
            and details["warnflag"] == 0
        )
    assert ours(both, START, maxiter=2)[2]["warnflag"] == 1
