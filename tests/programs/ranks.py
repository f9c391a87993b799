"""The Python package over real MPI. Rank r has r variables, whose minimizer is r."""

import numpy as np
import pytest
from mpi4py import MPI

import nqn

comm = MPI.COMM_WORLD
rank = comm.rank


def distance(x):
    return comm.allreduce(np.abs(x - rank).sum()), np.sign(x - rank)


def halt_on_rank_1(_):
    if rank == 1:
        raise StopIteration


result = nqn.minimize(distance, np.full(rank, -3.0), jac=True, bounds=[(None, 1.5)] * rank, comm=comm)
assert result.success and np.allclose(result.x, min(rank, 1.5)), result
assert len(set(comm.allgather((result.fun, result.nfev, result.message)))) == 1

result = nqn.minimize(distance, np.full(rank, -3.0), jac=True, callback=halt_on_rank_1, comm=comm)
assert (result.status, result.nit) == (99, 1), result

solver = nqn.Solver(rank, comm=comm)
solver.start(np.zeros(rank))
f, g = distance(solver.x)
with pytest.raises(nqn.Error, match="the gradient has 1 entries"):
    solver.step(f, g[:1])
assert solver.step(f, g) is nqn.Task.FG
