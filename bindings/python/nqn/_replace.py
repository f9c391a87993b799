"""Puts NQN in the place of the function to which SciPy hands every L-BFGS-B problem."""

import inspect
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import scipy
import scipy.optimize

from ._scipy import FAILED, USUAL_PAIRS, minimize

_DRIVER = "_minimize_lbfgsb"
# The modules that hold the driver, and the public function in each that calls it.
_CALLERS = {"scipy.optimize._minimize": "minimize", "scipy.optimize._lbfgsb_py": "fmin_l_bfgs_b"}
_POSITIONAL = ["fun", "x0", "args", "jac", "bounds"]
_KEYWORDS = {
    "maxcor",
    "ftol",
    "gtol",
    "eps",
    "maxfun",
    "maxiter",
    "callback",
    "maxls",
    "finite_diff_rel_step",
}
_KEYWORDS |= {"disp", "iprint", "workers", "unknown_options"}
_OLDEST, _FIRST_SILENT = (1, 10), (1, 15)


def replace_lbfgsb() -> ExitStack:
    """Makes SciPy's `method="L-BFGS-B"` and `fmin_l_bfgs_b` run on NQN from now on, in the whole process.

    Used in a `with` statement, it puts back at the end what it found. On a SciPy that is not laid out as
    NQN expects, it raises `RuntimeError` and changes nothing.
    """
    if _scipy_version() < _OLDEST or not all(_is_known(*caller) for caller in _CALLERS.items()):
        raise RuntimeError(
            f"nqn cannot replace L-BFGS-B in SciPy {scipy.__version__}; pass method=nqn.minimize"
        )
    undo = ExitStack()
    for name in _CALLERS:
        module = sys.modules[name]
        undo.callback(setattr, module, _DRIVER, getattr(module, _DRIVER))
        setattr(module, _DRIVER, _stand_in)
    return undo


def _scipy_version() -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", scipy.__version__)[:2])


def _is_known(module_name: str, caller_name: str) -> bool:
    """Whether the caller looks the driver up by name, and can pass it nothing that we would misread."""
    module = sys.modules.get(module_name)
    driver, caller = getattr(module, _DRIVER, None), getattr(module, caller_name, None)
    if driver is _stand_in:
        return True
    if not callable(driver) or not callable(caller):
        return False
    names, count = list(inspect.signature(driver).parameters), len(_POSITIONAL)
    code = getattr(inspect.unwrap(caller), "__code__", None)
    calls_it = code is not None and _DRIVER in code.co_names
    return calls_it and names[:count] == _POSITIONAL and _KEYWORDS.issuperset(names[count:])


def _stand_in(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    bounds: Any = None,
    *,
    callback: Any = None,
    maxcor: int | str | None = None,
    **options: Any,
) -> Any:
    if _scipy_version() >= _FIRST_SILENT:
        # There these print nothing, and a library that passes them expects as much.
        options = {name: value for name, value in options.items() if name not in ("disp", "iprint")}
    result = minimize(
        fun,
        x0,
        tuple(args),
        jac,
        bounds,
        callback=_unwrapped(callback) if hasattr(callback, "stop_iteration") else callback,
        maxcor=None if maxcor == USUAL_PAIRS else maxcor,
        **options,
    )
    # `fmin_l_bfgs_b` hands this on as `warnflag`, and `minimize` makes it 99 again after a halt.
    result["status"] = min(result["status"], FAILED)
    return result


def _unwrapped(wrapper: Any) -> Callable[..., None]:
    """Later versions of SciPy wrap the callback. The wrapper takes a result, and records a halt."""

    def callback(intermediate_result: Any) -> None:
        try:
            wrapper(intermediate_result)
        except StopIteration:
            wrapper.stop_iteration = True
            raise

    return callback
