"""Minimizes a function that may have kinks, subject to bounds and constraints.

`minimize` is a method for `scipy.optimize.minimize`, `fmin_l_bfgs_b` stands in for SciPy's function of
that name, `replace_lbfgsb` puts NQN under SciPy's own L-BFGS-B, and `Solver` leaves the loop to the caller.
`nqn.torch.NQN` stands in for PyTorch's `LBFGS`.
"""

from importlib import import_module
from typing import Any

from ._error import Error
from ._library import ErrorKind, Task, Verdict, library
from ._replace import replace_lbfgsb
from ._scipy import fmin_l_bfgs_b, minimize
from ._solver import GradientCheck, Solver

__version__: str = library.nqn_version().decode()
__all__ = [
    "Error",
    "ErrorKind",
    "GradientCheck",
    "Solver",
    "Task",
    "Verdict",
    "fmin_l_bfgs_b",
    "minimize",
    "replace_lbfgsb",
]


def __getattr__(name: str) -> Any:
    """`nqn.torch` needs PyTorch, so it is imported only when it is asked for."""
    if name == "torch":
        return import_module(".torch", __name__)
    raise AttributeError(f"module 'nqn' has no attribute '{name}'")
