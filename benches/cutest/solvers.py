"""Runs a problem through `setulb_` or NQN's native interface, with the usual tolerances."""

import ctypes
import math
from collections.abc import Callable
from ctypes import byref, c_double, c_int, c_size_t, c_void_p
from dataclasses import dataclass, field

import numpy as np
from problems import Problem, pointer

BUDGET = 10_000
PAIRS, FACTR, PGTOL = 10, 1e7, 1e-5
TASK_LENGTH = 60


@dataclass
class Run:
    # The lowest finite f after each evaluation.
    lowest: list[float] = field(default_factory=list)
    # False if the budget cut the run off.
    stopped: bool = False

    @property
    def best(self) -> float:
        return self.lowest[-1] if self.lowest else math.inf


class Exchange:
    """What passes between a solver and its caller."""

    def __init__(self, problem: Problem, task: bytes) -> None:
        self.x, self.f, self.g = problem.start.copy(), c_double(), np.zeros(problem.n)
        self.task = ctypes.create_string_buffer(task, TASK_LENGTH + 1)
        self.objective = problem.objective(self.x, self.g)

    def drive(self, step: Callable[[], object]) -> Run:
        run = Run()
        while True:
            step()
            task = self.task.value
            if task.startswith(b"FG"):
                if len(run.lowest) == BUDGET:
                    return run
                self.f.value = f = self.objective()
                run.lowest.append(min(run.best, f) if math.isfinite(f) else run.best)
            elif not task.startswith(b"NEW_X"):
                run.stopped = True
                return run


def setulb(library: ctypes.CDLL, problem: Problem) -> Run:
    n, m, exchange = problem.n, PAIRS, Exchange(problem, b"START".ljust(TASK_LENGTH))
    kinds = np.array([0, 3, 1, 2], np.int32)[2 * np.isfinite(problem.lower) + np.isfinite(problem.upper)]
    wa, iwa = np.zeros(2 * m * n + 5 * n + 11 * m * m + 8 * m), np.zeros(3 * n, np.int32)
    saved = ctypes.create_string_buffer(TASK_LENGTH), (c_int * 4)(), (c_int * 44)(), (c_double * 29)()
    arguments = (
        *(byref(c_int(n)), byref(c_int(m)), pointer(exchange.x)),
        *(pointer(problem.lower), pointer(problem.upper), pointer(kinds)),
        *(byref(exchange.f), pointer(exchange.g), byref(c_double(FACTR)), byref(c_double(PGTOL))),
        *(pointer(wa), pointer(iwa), exchange.task, byref(c_int(-1)), *saved),
        *(c_size_t(TASK_LENGTH), c_size_t(TASK_LENGTH)),  # Fortran's hidden lengths of task and csave.
    )
    return exchange.drive(lambda: library.setulb_(*arguments))


def native(library: ctypes.CDLL, problem: Problem) -> Run:
    library.nqn_create.restype = c_void_p
    solver, exchange = c_void_p(library.nqn_create(c_size_t(problem.n))), Exchange(problem, b"START")
    try:
        if library.nqn_set_bounds(solver, pointer(problem.lower), pointer(problem.upper)) != 0:
            raise ValueError(f"NQN refused the bounds of {problem.name}")
        arguments = solver, pointer(exchange.x), byref(exchange.f), pointer(exchange.g), exchange.task
        return exchange.drive(lambda: library.nqn_step(*arguments))
    finally:
        library.nqn_free(solver)
