"""Minimizes a function that may have kinks, subject to bounds and constraints.

`minimize` is a method for `scipy.optimize.minimize`, `fmin_l_bfgs_b` stands in for SciPy's function of
that name, `replace_lbfgsb` puts NQN under SciPy's own L-BFGS-B, and `Solver` leaves the loop to the caller.
"""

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
