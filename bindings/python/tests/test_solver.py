import copy
import gc
import os
import subprocess
import sys

import numpy as np
import pytest

import nqn
from nqn import Solver, Task, Verdict

CENTER = np.array([1.0, -2.0, 3.0])


def distance(x):
    return np.abs(x - CENTER).sum(), np.copysign(1, x - CENTER)


def finish(solver, task, fun=distance, steps=10_000):
    while not task.done and steps:
        task, steps = solver.step(*fun(solver.x)) if task is Task.FG else solver.step(), steps - 1
    return task


def test_the_loop_its_figures_and_its_log():
    lines = []
    solver = Solver(3, 0, [np.inf, 9, 2], logger=lines.append, log_level=1, memory="full")
    assert finish(solver, solver.start([7, 7, 7])).converged
    np.testing.assert_allclose(solver.x, [1, 0, 2], atol=1e-7)
    assert list(solver.active_set()) == [0, -1, 1]
    assert (solver["f"], solver["memory"], solver["n"]) == (solver.f, "full", 3)
    assert "\n".join(lines) == solver["report"]


def test_stop_hands_back_a_consistent_point():
    solver = Solver(3)
    finish(solver, solver.start([7, 7, 7]), steps=5)
    assert solver.stop() is Task.STOPPED
    assert solver.f == distance(solver.x)[0] and list(solver.g) == list(distance(solver.x)[1])


def test_a_checkpoint_goes_on_bit_for_bit():
    solver, other = Solver(3, gtol=1e-7), Solver(3)
    task = finish(solver, solver.start([7, 7, 7]), steps=8)
    with pytest.raises(nqn.Error, match="cut short") as refused:
        other.load(solver.save()[:-1])
    assert refused.value.kind is nqn.ErrorKind.CHECKPOINT
    assert other.load(solver.save()) is task
    assert finish(solver, task) is finish(other, task) and solver.save() == other.save()


def test_a_warm_start_saves_evaluations():
    weights, costs = 10.0 ** np.arange(4), []
    for warm in (False, True):
        solver = Solver(4, warm_start=warm)
        for center in (1, 2):
            finish(
                solver,
                solver.start(solver.x),
                lambda x, c=center: (weights @ (x - c) ** 2, 2 * weights * (x - c)),
            )
        costs.append(solver["evaluations"])
    assert costs[1] < costs[0]


def test_the_gradient_checker():
    solver = Solver(3, lower=0)
    assert solver.check_gradient(distance, [0, 0, 0]).verdict is Verdict.OK
    kink = solver.check_gradient(distance, [0, 0, 3])
    assert (kink.verdict, kink.index) == (Verdict.GRADIENT_KINK, 2)
    wrong = solver.check_gradient(lambda x: (distance(x)[0], [-1, 5, -1]), [0, 0, 0])
    assert (wrong.verdict, wrong.index, wrong.given) == (Verdict.GRADIENT_WRONG, 1, 5)


def test_bad_calls_raise_and_leave_the_run_alone():
    with pytest.raises(nqn.Error, match="n = -1"):
        Solver(-1)
    solver = Solver(3)
    with pytest.raises(nqn.Error, match="START"):
        solver.step()
    with pytest.raises(TypeError):
        copy.copy(solver)
    task = solver.start([7, 7, 7])
    for call, words in [
        (lambda: solver.step(1.0), "needs g"),
        (lambda: solver.step(1j, CENTER), "real"),
        (lambda: solver.start([0, np.nan, 0]), r"x\[1\] is NaN"),
        (lambda: solver["speed"], "unknown"),
    ]:
        with pytest.raises(nqn.Error, match=words):
            call()
    assert list(solver.x) == [7, 7, 7] and finish(solver, task).converged


USES_AT_EXIT = """
import atexit, gc, threading

def save():
    print("saved", len(solver.save()) > 0)

class Owner:
    def __del__(self):
        print("saved", len(self.solver.save()) > 0)

def spin():
    while True:
        solver.start([1, 2, 3])

# Registered first, so it runs last.
atexit.register(save) if USE == "atexit" else None
import nqn
solver = nqn.Solver(3)
solver.start([1, 2, 3])
if USE == "daemon":
    threading.Thread(target=spin, daemon=True).start()
    print("saved True")
elif USE != "atexit":
    owner = Owner()
    owner.solver, solver = solver, None
    if USE == "cycle":
        owner.itself, owner = owner, None
        gc.collect()
"""


@pytest.mark.parametrize("use", ["atexit", "del", "cycle", "daemon"])
def test_a_solver_works_until_the_process_ends(use):
    script = f"USE = {use!r}\n{USES_AT_EXIT}"
    # glibc then overwrites what is freed.
    environment = {**os.environ, "MALLOC_PERTURB_": "165", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stdout, done.stderr) == (0, "saved True\n", "")


def test_a_solver_is_freed_with_its_last_reference(monkeypatch):
    gc.collect()  # the solvers that other tests left in cycles
    freed, free = [], nqn.library.nqn_free
    monkeypatch.setattr(nqn.library, "nqn_free", lambda handle: freed.append(free(handle)))
    solver = Solver(3)
    assert not freed
    del solver
    gc.collect()
    assert len(freed) == 1
