"""The step loop."""

import operator
import sys
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from ctypes import POINTER, c_double, c_int, c_int64, c_size_t, c_void_p, create_string_buffer, pointer
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._error import Error
from ._library import (
    TASK_SIZE,
    TEXT_SIZE,
    Doubles,
    ErrorKind,
    Objective,
    Sizes,
    Task,
    Verdict,
    collector,
    library,
)
from ._mpi import Link, before_solver
from ._signals import Signals

T = TypeVar("T")
Vector = NDArray[np.float64]

# These spare each step the enum's own look-ups, which cost as much as the solver's work at small n.
_TASKS = {task.value: task for task in Task}
WANTS_F, WANTS_G = frozenset((Task.FG, Task.F)), frozenset((Task.FG, Task.G))


@dataclass(frozen=True)
class GradientCheck:
    """The worst component of a gradient."""

    verdict: Verdict
    index: int
    given: float
    estimate: float
    row: int | None = None


def real_vector(name: str, values: ArrayLike, n: int | None = None) -> Vector:
    """A new flat array of doubles, with n entries if n is given."""
    if values is None or np.iscomplexobj(values):
        raise Error(f"{name} must be real")
    vector = np.array(values, dtype=np.float64, order="C").reshape(-1)
    if n is not None and vector.size != n:
        raise Error(f"{name} has {vector.size} entries, but must have {n}")
    return vector


def bound_vector(name: str, bound: ArrayLike, n: int) -> Vector:
    """One number stands for all n."""
    return real_vector(name, np.repeat(bound, n) if np.size(bound) == 1 else bound, n)


def index_vector(values: ArrayLike) -> NDArray[np.intp]:
    """C takes a negative index for a huge one, and refuses it."""
    if np.size(values) and np.asarray(values).dtype.kind not in "iu":
        raise Error("indices must be integers")
    return np.array(values, dtype=np.intp).reshape(-1)


def real_scalar(name: str, value: ArrayLike) -> float:
    return float(value if isinstance(value, float) else real_vector(name, value, 1)[0])


class Solver:
    """A solver for n variables. A bound is None, one number or n numbers.

    `solver[name]` reads an option or a figure of the run, and `solver[name] = value` sets an option.
    With an mpi4py communicator `comm`, the n variables are this rank's share, and n may be 0.

        task = solver.start(x0)
        while not task.done:
            task = solver.step(*fun_and_grad(solver.x)) if task is Task.FG else solver.step()
    """

    def __init__(
        self,
        n: int,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        logger: Callable[[str], object] = print,
        comm: object = None,
        **options: float | str,
    ) -> None:
        with before_solver(comm):
            self._n, least = operator.index(n), 1 if comm is None else 0
            if not least <= self._n < 2**31:
                raise Error(f"n = {n}: must be in [{least}, {2**31 - 1}]")
            self._x, self._f, self._g = np.zeros(n), c_double(np.nan), np.zeros(n)
        self._link = None if comm is None else Link(comm)
        if self._link:
            self._at_end(self._link.close)
        self._handle = self._collective(self._create)
        self._buffer = create_string_buffer(TASK_SIZE)
        x, g = (array.ctypes.data_as(Doubles) for array in (self._x, self._g))
        self._exchanged = (x, pointer(self._f), g, self._buffer)
        # Indexing gives the function without its declared types, which ctypes would check on every call.
        self._step = partial(library["nqn_step"], c_void_p(self._handle), *self._exchanged)
        self._task, self._pending = b"", Task.NEW_X

        # C only collects the lines. The logger runs after C has returned, where it may raise.
        self._lines: list[bytes] = []
        self.logger, self._collect = logger, collector(self._lines)
        library.nqn_set_logger(self._handle, self._collect, None)
        with self._together():
            for name, value in options.items():
                self[name] = value
        self.set_bounds(lower, upper)

    def _create(self) -> int:
        link = self._link
        handle: int | None
        if link:
            handle = library.nqn_create_split(self._n, link.rank, link.combine, None, None)
        else:
            handle = library.nqn_create(self._n)
        if not handle:
            raise Error("n = 0 on every rank, or memory or MPI failed") if link else MemoryError()
        self._at_end(partial(library.nqn_free, handle))
        return handle

    def _at_end(self, release: Callable[[], object]) -> None:
        # The handle must outlive every use, also from an exit handler, a daemon thread or a `__del__`. So it
        # is not freed at exit, and it hangs on an array: the cycle collector clears weak references to the
        # solver before it runs any `__del__`, but does not track arrays.
        finalizer: Any = weakref.finalize(self._x, release)
        finalizer.atexit = False

    # Otherwise Python would take __getitem__ for a sequence's.
    __iter__ = None

    def __reduce__(self) -> NoReturn:
        raise TypeError("copy or store a Solver with save() and load()")

    @property
    def x(self) -> Vector:
        """A copy of the point to evaluate, of the new iterate, or at the end of the best point."""
        return self._x.copy()

    @property
    def f(self) -> float:
        """The value at `x`, at a new iterate or at the end."""
        return self._f.value

    @property
    def g(self) -> Vector:
        """A copy of the gradient at `x`, at a new iterate or at the end."""
        return self._g.copy()

    def set_bounds(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        """Replaces the bounds. This abandons a run under way."""

        def side(name: str, bound: ArrayLike | None) -> Any:
            if bound is None:
                return None
            return bound_vector(name, bound, self._n).ctypes.data_as(Doubles)

        with self._together():
            sides = side("lower", lower), side("upper", upper)
        self._collective(lambda: self._checked(library.nqn_set_bounds(self._handle, *sides)))

    def __setitem__(self, name: str, value: float | str) -> None:
        if isinstance(value, str):
            self._checked(library.nqn_set_text(self._handle, name.encode(), value.encode()))
        else:
            self._checked(library.nqn_set_real(self._handle, name.encode(), real_scalar(name, value)))

    def __getitem__(self, name: str) -> Any:
        integer, real, text = c_int64(), c_double(), create_string_buffer(TEXT_SIZE)
        if library.nqn_get_integer(self._handle, name.encode(), integer) == 0:
            return integer.value
        if library.nqn_get_real(self._handle, name.encode(), real) == 0:
            return real.value
        self._checked(library.nqn_get_text(self._handle, name.encode(), text, TEXT_SIZE))
        return text.value.decode()

    def active_set(self) -> NDArray[np.intc]:
        """-1 for a variable held on its lower bound, 1 on its upper bound, and 0 otherwise."""
        sides = np.zeros(self._n, dtype=np.intc)
        self._checked(library.nqn_get_active_set(self._handle, sides.ctypes.data_as(POINTER(c_int))))
        return sides

    def declare_primal(self, length: int) -> None:
        """Says that each evaluation comes with a vector of this length. This abandons a run under way."""
        with self._together():
            if not 0 <= operator.index(length) <= sys.maxsize:
                raise Error(f"length = {length}: must be in [0, {sys.maxsize}]")
            self._checked(library.nqn_declare_primal(self._handle, operator.index(length)))

    def attach_primal(self, values: ArrayLike) -> None:
        """Copies the vector that belongs to the pending evaluation. Call it before the step that passes f."""
        with self._together():
            vector = real_vector("the primal vector", values, self["primal_length"])
            self._checked(library.nqn_attach_primal(self._handle, vector.ctypes.data_as(Doubles)))

    def primal(self) -> Vector:
        """The attached vectors, combined with the weights of the cuts. If there is none, `Error` says why."""
        values = np.zeros(self["primal_length"])
        self._checked(library.nqn_get_primal(self._handle, values.ctypes.data_as(Doubles)))
        return values

    def declare_constraints(
        self, lower: ArrayLike, upper: ArrayLike, pattern: tuple[ArrayLike, ArrayLike] | None = None
    ) -> None:
        """Says that functions c must keep within limits, which may be infinite. This abandons the run.

        The Jacobian is dense, or has the `pattern` of compressed rows, such as `(J.indptr, J.indices)`.
        """
        with self._together():
            m = np.size(upper) if np.size(lower) == 1 else np.size(lower)
            limits = bound_vector("lower", lower, m), bound_vector("upper", upper, m)
            indices: list[Any] = [None, None]
            if pattern is not None:
                starts, columns = (index_vector(part) for part in pattern)
                if starts.size != m + 1 or starts[-1] != columns.size:
                    raise Error(f"the pattern needs {m + 1} row starts, the last of which counts the columns")
                indices = [part.ctypes.data_as(Sizes) for part in (starts, columns)]
            self._checked(
                library.nqn_declare_constraints(
                    self._handle, m, *(side.ctypes.data_as(Doubles) for side in limits), *indices
                )
            )

    def attach_constraints(self, c: ArrayLike, jacobian: ArrayLike | None = None) -> None:
        """Copies the rows at `x`. Call it before the step that passes f.

        `jacobian` is an m × n array, the entries of the pattern such as `J.data`, or None to repeat the last.
        """
        with self._together():
            values, entries = real_vector("c", c, self["rows"]).ctypes.data_as(Doubles), None
            if jacobian is not None:
                entries = real_vector("the Jacobian", jacobian, self["jacobian_length"]).ctypes.data_as(
                    Doubles
                )
            self._checked(library.nqn_attach_constraints(self._handle, values, entries))

    def multipliers(self) -> Vector:
        """The y for which g + Jᵀy = 0 at a smooth solution, but for the bounds."""
        y = np.zeros(self["rows"])
        self._checked(library.nqn_get_multipliers(self._handle, y.ctypes.data_as(Doubles)))
        return y

    def declare_parts(self, count: int, primal_starts: ArrayLike | None = None) -> None:
        """Says that f is a sum of convex parts, and of whatever they leave of it. This abandons the run.

        Part k has the entries of the primal vector from `primal_starts[k]` up to `primal_starts[k + 1]`.
        """
        with self._together():
            if not 0 <= operator.index(count) < 2**31:
                raise Error(f"count = {count}: must be in [0, {2**31 - 1}]")
            starts = None if primal_starts is None else index_vector(primal_starts)
            if starts is not None and (starts.size != count + 1 or starts.min() < 0):
                raise Error(f"primal_starts must have {count + 1} entries, none of them negative")
            offsets = None if starts is None else starts.ctypes.data_as(Sizes)
            self._checked(library.nqn_declare_parts(self._handle, operator.index(count), offsets))

    def attach_parts(self, values: ArrayLike, gradients: Any) -> None:
        """Copies the parts at `x`. Call it before the step that passes f.

        `gradients` is an array or one of SciPy's sparse matrices, with a row for each part.
        """
        shape = self["parts"], self._n
        if np.shape(gradients) != shape:
            raise Error(f"the parts' gradients have the shape {np.shape(gradients)}, but must have {shape}")
        pattern: list[Any] = [None, None]
        if hasattr(gradients, "tocsr"):
            rows = gradients.tocsr()
            rows.check_format(full_check=False)
            pattern = [index_vector(part).ctypes.data_as(Sizes) for part in (rows.indptr, rows.indices)]
            gradients = rows.data
        given = real_vector("the parts' values", values, shape[0]).ctypes.data_as(Doubles)
        entries = real_vector("the parts' gradients", gradients).ctypes.data_as(Doubles)
        self._checked(library.nqn_attach_parts(self._handle, given, *pattern, entries))

    def start(self, x0: ArrayLike) -> Task:
        """Begins a run from x0, clipped to the box."""
        with self._together():
            before, start = self.x, real_vector("x0", x0, self._n)

        def begin() -> int:
            self._x[:] = start
            code: int = self._step()
            if code < 0:
                self._x[:] = before
            return code

        return self._exchange(begin, b"START")

    def step(self, f: ArrayLike | None = None, g: ArrayLike | None = None) -> Task:
        """Takes what the last task asked for, and returns the next."""
        try:
            if self._pending in WANTS_F:
                if f is None:
                    raise Error(f"the task {self._pending.name} needs f")
                self._f.value = real_scalar("f", f)
            if self._pending in WANTS_G:
                if g is None:
                    raise Error(f"the task {self._pending.name} needs g")
                ready = type(g) is np.ndarray and g.dtype is self._g.dtype and g.shape == (self._n,)
                self._g[...] = g if ready else real_vector("the gradient", g, self._n)
        except BaseException as error:
            if self._link:
                self._link.report(error)
            raise
        return self._exchange(self._step, self._task)

    def stop(self) -> Task:
        """Ends the run, with the best point in `x`, `f` and `g`."""
        return self._exchange(self._step, b"STOP")

    def save(self) -> bytes:
        """The whole solver as bytes, after any step."""
        size = c_size_t()
        self._checked(library.nqn_save(self._handle, None, size))
        buffer = create_string_buffer(size.value)
        self._checked(library.nqn_save(self._handle, buffer, size))
        return buffer.raw

    def load(self, checkpoint: bytes) -> Task:
        """Becomes the solver that was saved, and returns again what the step before the save returned."""
        with self._together():
            data = bytes(checkpoint)
        return self._exchange(partial(library.nqn_load, self._handle, data, len(data), *self._exchanged), b"")

    def check_gradient(
        self, fun_and_grad: Callable[[Vector], tuple[ArrayLike, ArrayLike]], x: ArrayLike
    ) -> GradientCheck:
        """Compares the gradient at x with differences of the values, inside the box."""
        return self._check(library.nqn_check_gradient, fun_and_grad, x, None)

    def check_constraints(
        self, rows: Callable[[Vector], tuple[ArrayLike, ArrayLike]], x: ArrayLike
    ) -> GradientCheck:
        """The same for the constraints. `rows` returns c and the Jacobian, as for `attach_constraints`."""
        return self._check(library.nqn_check_constraints, rows, x, c_size_t())

    def _check(
        self, check: Any, function: Callable[[Vector], Any], x: ArrayLike, row: c_size_t | None
    ) -> GradientCheck:
        raised: list[BaseException] = []
        signals = Signals()
        outputs = [("f", 1), ("the gradient", self._n)]
        if row is not None:
            outputs = [("c", self["rows"]), ("the Jacobian", self["jacobian_length"])]

        def evaluate(n: int, at: Any, values: Any, slopes: Any, _: None) -> int:
            # An exception must not unwind through C, so it waits here.
            try:
                point = np.ctypeslib.as_array(at, (n,)).copy()
                results = signals.interruptible(lambda: function(point))
                for to, result, (name, size) in zip((values, slopes), results, outputs, strict=True):
                    np.ctypeslib.as_array(to, (size,))[:] = real_vector(name, result, size)
            except BaseException as error:
                raised.append(error)
            return len(raised)

        index, given, estimate = c_size_t(), c_double(), c_double()
        point, callback = real_vector("x", x, self._n).ctypes.data_as(Doubles), Objective(evaluate)
        with signals.held():
            code = check(
                self._handle, point, callback, None, *([] if row is None else [row]), index, given, estimate
            )
        signals.deliver()
        if raised:
            raise raised[0]
        verdict = Verdict(self._checked(code))
        return GradientCheck(
            verdict, index.value, given.value, estimate.value, None if row is None else row.value
        )

    def _together(self) -> AbstractContextManager[None]:
        """For what comes before a call that the other ranks wait in. An exception here fails it for them."""
        return self._link.together() if self._link else nullcontext()

    def _collective(self, call: Callable[[], T]) -> T:
        return self._link.collective(call) if self._link else call()

    def _exchange(self, call: Callable[[], int], task: bytes) -> Task:
        if self._link:
            return self._link.collective(partial(self._advance, call, task), lambda task: not task.done)
        return self._advance(call, task)

    def _advance(self, call: Callable[[], int], task: bytes) -> Task:
        self._buffer.value = task
        code = call()
        self._pending = _TASKS.get(code) or Task(self._checked(code))
        self._task = self._buffer.value
        while self._lines:
            self.logger(self._lines.pop(0).decode())
        return self._pending

    def _checked(self, code: int) -> int:
        if code >= 0:
            return code
        message = library.nqn_last_error(self._handle).decode()
        raise MemoryError(message) if code == ErrorKind.MEMORY else Error(message, ErrorKind(code))
