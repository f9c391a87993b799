"""The C library: where it is, and what nqn.h declares."""

import os
from ctypes import CDLL, CFUNCTYPE, POINTER, c_char_p, c_double, c_int, c_int64, c_size_t, c_void_p, cast
from enum import IntEnum
from pathlib import Path
from typing import Any

TASK_SIZE = 61
TEXT_SIZE = 1024


class Task(IntEnum):
    """What a step returns: a request, or the end of the run. nqn.h describes each."""

    FG = 1
    F = 2
    G = 3
    NEW_X = 4
    CONVERGED_GRADIENT = 10
    CONVERGED_STATIONARY = 11
    CONVERGED_DECREASE = 12
    STOPPED = 20
    STOPPED_ITERATIONS = 21
    STOPPED_EVALUATIONS = 22
    STOPPED_TARGET = 23
    ABNORMAL_UNBOUNDED = 30
    ABNORMAL_GRADIENT = 31
    ABNORMAL_NOT_FINITE = 32
    ABNORMAL_SEARCH = 33
    ABNORMAL_INFEASIBLE = 34
    ABNORMAL_STALLED = 35

    @property
    def done(self) -> bool:
        return self > Task.NEW_X

    @property
    def converged(self) -> bool:
        return Task.NEW_X < self < Task.STOPPED


class Verdict(IntEnum):
    """What a gradient check found."""

    OK = 0
    GRADIENT_KINK = 40
    GRADIENT_WRONG = 41


class ErrorKind(IntEnum):
    """What a refused call got wrong."""

    ARGUMENT = -1
    OPTION = -2
    ORDER = -3
    MEMORY = -4
    OBJECTIVE = -5
    CHECKPOINT = -6
    INTERNAL = -7
    COMMUNICATION = -8


Doubles = POINTER(c_double)
Sizes = POINTER(c_size_t)
Logger = CFUNCTYPE(None, c_char_p, c_void_p)
Objective = CFUNCTYPE(c_int, c_size_t, Doubles, Doubles, Doubles, c_void_p)
Combine = CFUNCTYPE(c_int, Doubles, c_size_t, c_size_t, c_void_p)

# The result, then the arguments.
SIGNATURES: dict[str, list[Any]] = {
    "nqn_version": [c_char_p],
    "nqn_create": [c_void_p, c_size_t],
    "nqn_create_split": [c_void_p, c_size_t, c_size_t, Combine, c_void_p, c_void_p],
    "nqn_free": [None, c_void_p],
    "nqn_last_error": [c_char_p, c_void_p],
    "nqn_set_bounds": [c_int, c_void_p, Doubles, Doubles],
    "nqn_set_logger": [c_int, c_void_p, Logger, c_void_p],
    "nqn_set_real": [c_int, c_void_p, c_char_p, c_double],
    "nqn_set_text": [c_int, c_void_p, c_char_p, c_char_p],
    "nqn_get_real": [c_int, c_void_p, c_char_p, Doubles],
    "nqn_get_integer": [c_int, c_void_p, c_char_p, POINTER(c_int64)],
    "nqn_get_text": [c_int, c_void_p, c_char_p, c_char_p, c_size_t],
    "nqn_get_active_set": [c_int, c_void_p, POINTER(c_int)],
    "nqn_declare_primal": [c_int, c_void_p, c_size_t],
    "nqn_attach_primal": [c_int, c_void_p, Doubles],
    "nqn_get_primal": [c_int, c_void_p, Doubles],
    "nqn_declare_constraints": [c_int, c_void_p, c_size_t, Doubles, Doubles, Sizes, Sizes],
    "nqn_attach_constraints": [c_int, c_void_p, Doubles, Doubles],
    "nqn_get_multipliers": [c_int, c_void_p, Doubles],
    "nqn_check_constraints": [c_int, c_void_p, Doubles, Objective, c_void_p, Sizes, Sizes, Doubles, Doubles],
    "nqn_declare_parts": [c_int, c_void_p, c_size_t, Sizes],
    "nqn_attach_parts": [c_int, c_void_p, Doubles, Sizes, Sizes, Doubles],
    "nqn_step": [c_int, c_void_p, Doubles, Doubles, Doubles, c_char_p],
    "nqn_check_gradient": [
        c_int,
        c_void_p,
        Doubles,
        Objective,
        c_void_p,
        POINTER(c_size_t),
        Doubles,
        Doubles,
    ],
    "nqn_save": [c_int, c_void_p, c_void_p, POINTER(c_size_t)],
    "nqn_load": [c_int, c_void_p, c_void_p, c_size_t, Doubles, Doubles, Doubles, c_char_p],
}


def collector(lines: list[bytes]) -> Any:
    """A `Logger` that appends to `lines`, and ignores its data. It runs no line of Python, so Ctrl-C cannot
    strike in it and be lost."""
    return cast(CFUNCTYPE(None, c_char_p)(lines.append), Logger)


def _load() -> CDLL:
    path = os.environ.get("NQN_LIBRARY") or str(Path(__file__).with_name("libnqn.so"))
    try:
        loaded = CDLL(path)
    except OSError as error:
        raise ImportError(f"nqn cannot load {path}: {error}") from error
    for name, (result, *arguments) in SIGNATURES.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    return loaded


library = _load()
