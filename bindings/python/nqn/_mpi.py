"""The solver's line to the other ranks, through mpi4py."""

import importlib
from functools import cache
from typing import Any

import numpy as np

from ._library import Combine


def _mpi() -> Any:
    """Importing it starts MPI, so that waits for a user who has."""
    return importlib.import_module("mpi4py.MPI")


def _sum_or_max(source: Any, target: Any, _datatype: object) -> None:
    """Each element is a value and a flag for "take the maximum", so MPI may cut the array anywhere."""
    given, total = (np.frombuffer(buffer).reshape(-1, 2) for buffer in (source, target))
    with np.errstate(all="ignore"):
        total[:, 0] = np.where(total[:, 1], np.maximum(given[:, 0], total[:, 0]), given[:, 0] + total[:, 0])


@cache
def _operation() -> Any:
    """One serves all solvers, since mpi4py has room for few."""
    return _mpi().Op.Create(_sum_or_max, commute=True)


class Link:
    """A duplicate of the user's communicator, and the function that combines sums over it."""

    def __init__(self, comm: Any) -> None:
        self._mpi, self._comm = _mpi(), comm.Dup()
        self._comm.Set_errhandler(self._mpi.ERRORS_RETURN)
        self.rank: int = self._comm.Get_rank()
        self.combine = Combine(self._combine)

    def _combine(self, pointer: Any, count: int, sums: int, _data: None) -> int:
        # An exception must not unwind through C, which reports the failure instead.
        try:
            mpi, values = self._mpi, np.ctypeslib.as_array(pointer, (count,))
            if sums == count:
                self._comm.Allreduce(mpi.IN_PLACE, [values, mpi.DOUBLE], mpi.SUM)
            else:
                flagged = np.column_stack((values, np.arange(count) >= sums))
                self._comm.Allreduce(mpi.IN_PLACE, [flagged, mpi.C_DOUBLE_COMPLEX], _operation())
                values[:] = flagged[:, 0]
        except BaseException:
            return 1
        return 0

    def close(self) -> None:
        if not self._mpi.Is_finalized():
            self._comm.Free()
