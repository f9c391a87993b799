"""An optimizer for PyTorch, in place of `torch.optim.LBFGS`. Only this module needs PyTorch."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from ._error import Error
from ._library import Task
from ._scipy import keep_room_for_cuts, pair_count
from ._solver import Solver, Vector

__all__ = ["NQN"]

# The key of the run in the optimizer's state. PyTorch would cast what is kept under a parameter to its type.
RUN = "nqn"
# The evaluations that a step's first iteration may take beyond `max_eval`, as a search of LBFGS may.
LONGEST_SEARCH = 25
# A loss that differs by more than so many units in its last place is that of another function.
SAME_LOSS = 16


class NQN(torch.optim.Optimizer):  # type: ignore[misc, unused-ignore]
    """Minimizes a loss that may have kinks, within bounds.

    `bounds` is a pair `(lower, upper)` for all parameters, or a list with a pair or None for each. A side is
    None, a number, or a tensor that broadcasts to the parameter. A group may have `bounds` of its own. All
    groups make one problem, whose other settings are those of the first.

    The other arguments are NQN's options, and those of `LBFGS`. `lr` and `line_search_fn` have no effect.
    """

    # The lowest point of the run and its loss; None while there is no run.
    _best: tuple[Vector, float] | None

    def __init__(
        self,
        params: Any,
        lr: float = 1,
        max_iter: int = 20,
        max_eval: int | None = None,
        tolerance_grad: float = 1e-7,
        tolerance_change: float = 1e-12,
        history_size: int = 100,
        line_search_fn: str | None = None,
        *,
        bounds: Any = None,
        **options: float | str,
    ) -> None:
        defaults = {
            "lr": lr,
            "max_iter": max_iter,
            "max_eval": max_eval,
            "bounds": None if _is_list(bounds) else bounds,
            "history_size": history_size,
            "options": {"gtol": tolerance_grad, "ftol": tolerance_change, "warm_start": 1, **options},
        }
        super().__init__(params, defaults)
        if _is_list(bounds):
            pairs = iter(_pairs(bounds, len(self._parameters())))
            for group in self.param_groups:
                own = [next(pairs) for _ in group["params"]]
                group["bounds"] = own if group["bounds"] is None else group["bounds"]
        self._forget()
        # Bad bounds or options show here, and not in the first step.
        self._prepare()

    @property
    def report(self) -> str:
        """How the run stands, or why it has ended."""
        return str(self._prepare()["report"])

    @torch.no_grad()  # type: ignore[untyped-decorator, unused-ignore]
    def step(self, closure: Callable[[], Any]) -> Any:  # type: ignore[override, unused-ignore]
        """Takes up to `max_iter` iterations, and stays at the best point. Returns the first loss.

        The run goes on from the last step. If the loss or the parameters have changed since, it begins
        again with the curvature that it has learnt.
        """
        solver, group = self._prepare(), self.param_groups[0]
        most = group["max_iter"] * 5 // 4 if group["max_eval"] is None else group["max_eval"]
        start = np.clip(self._gather(self._parameters()), *self._box)
        loss, f, g = self._evaluate(closure, start)
        if not self._is_at_best(start, loss, f):
            self._best = None
            solver.start(start)
            self._task, self._best = solver.step(f, g), (start, f)
        assert self._best is not None
        iterations, evaluations = 0, 1
        try:
            while not self._task.done and iterations < group["max_iter"]:
                if self._task is Task.NEW_X:
                    self._task, iterations = solver.step(), iterations + 1
                    continue
                if evaluations >= most + (0 if iterations else LONGEST_SEARCH):
                    break
                x = solver.x
                _, f, g = self._evaluate(closure, x)
                self._task, evaluations = solver.step(f, g), evaluations + 1
                if -np.inf < f < self._best[1]:
                    self._best = x, f
        finally:
            self._scatter(self._best[0])
            self._best = self._gather(self._parameters()), self._best[1]
        return loss

    def state_dict(self) -> dict[str, Any]:
        """It holds the whole run as a checkpoint, in tensors and numbers alone."""
        state: dict[str, Any] = super().state_dict()
        return {**state, "state": {**state["state"], **self._saved()}}

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = super().__getstate__()
        return {**state, "state": {**state["state"], **self._saved()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """`load_state_dict` comes here too."""
        super().__setstate__(state)
        self._forget()
        run = self.state.pop(RUN, None)  # type: ignore[call-overload, unused-ignore]
        if run is not None:
            self._task = self._prepare().load(run["checkpoint"].cpu().numpy().tobytes())
            self._best = run["x"].cpu().numpy().copy(), run["f"]

    def _saved(self) -> dict[str, Any]:
        if self._solver is None or self._best is None:
            return {}
        checkpoint = torch.from_numpy(np.frombuffer(self._solver.save(), np.uint8).copy())
        return {RUN: {"checkpoint": checkpoint, "x": torch.tensor(self._best[0]), "f": self._best[1]}}

    def _forget(self) -> None:
        self._solver: Solver | None = None
        self._box: tuple[Vector, Vector] = (np.zeros(0), np.zeros(0))
        self._task = Task.STOPPED
        self._best = None

    def _prepare(self) -> Solver:
        """The solver, with the groups' settings as they are now."""
        group, (lower, upper) = self.param_groups[0], self._bounds()
        if self._solver is None or self._solver["n"] != lower.size:
            self._forget()
            self._solver = Solver(lower.size, memory=pair_count(group["history_size"]))
            if not {"memory", "cuts", "annealing"} & set(group["options"]):
                keep_room_for_cuts(self._solver, lower.size, lower.size)
        for name, value in group["options"].items():
            self._solver[name] = value
        self._solver["lazy_gradient"] = 0
        if not (np.array_equal(lower, self._box[0]) and np.array_equal(upper, self._box[1])):
            self._solver.set_bounds(lower, upper)
            self._box, self._best = (lower, upper), None
        return self._solver

    def _is_at_best(self, x: Vector, loss: Any, f: float) -> bool:
        if self._best is None or not np.array_equal(x, self._best[0]):
            return False
        precision = torch.finfo(loss.dtype if torch.is_tensor(loss) else torch.float64).eps
        return bool(abs(f - self._best[1]) <= SAME_LOSS * precision * abs(self._best[1]))

    def _evaluate(self, closure: Callable[[], Any], x: Vector) -> tuple[Any, float, Vector]:
        self._scatter(x)
        with torch.enable_grad():
            loss = closure()
        if loss is None:
            raise Error("the closure must return the loss")
        slopes = [
            torch.zeros_like(it) if it.grad is None else it.grad.to_dense() for it in self._parameters()
        ]
        return loss, float(loss), self._gather(slopes)

    def _parameters(self) -> list[Any]:
        return [parameter for group in self.param_groups for parameter in group["params"]]

    def _bounds(self) -> tuple[Vector, Vector]:
        """A parameter that takes no gradient is held where it is."""
        sides: tuple[list[Any], list[Any]] = ([], [])
        for group in self.param_groups:
            for parameter, pair in zip(
                group["params"], _pairs(group["bounds"], len(group["params"])), strict=True
            ):
                values = _real(parameter)
                for side, bound, outward in zip(sides, pair or (None, None), (-np.inf, np.inf), strict=True):
                    side.append(_bound(bound, outward, values) if parameter.requires_grad else values)
        return self._gather(sides[0]), self._gather(sides[1])

    @staticmethod
    def _gather(tensors: list[Any]) -> Vector:
        return np.concatenate([_real(it).cpu().double().reshape(-1).numpy() for it in tensors])

    def _scatter(self, x: Vector) -> None:
        parameters = [_real(parameter) for parameter in self._parameters()]
        pieces = torch.from_numpy(x).split([parameter.numel() for parameter in parameters])
        for parameter, piece in zip(parameters, pieces, strict=True):
            parameter.copy_(piece.to(parameter.dtype).view(parameter.shape))


def _real(tensor: Any) -> Any:
    """A view, in which a complex number is two real ones."""
    return torch.view_as_real(tensor.detach().resolve_conj()) if tensor.is_complex() else tensor.detach()


def _is_list(bounds: Any) -> bool:
    """Whether there is a pair for each parameter."""
    is_sequence = isinstance(bounds, list | tuple)
    return is_sequence and (len(bounds) != 2 or any(isinstance(pair, list | tuple) for pair in bounds))


def _pairs(bounds: Any, count: int) -> list[Any]:
    pairs = list(bounds) if _is_list(bounds) else [bounds] * count
    is_pair = [pair is None or (isinstance(pair, list | tuple) and len(pair) == 2) for pair in pairs]
    if len(pairs) != count or not all(is_pair):
        raise Error(f"bounds must be (lower, upper), or a list of such a pair for each of {count} parameters")
    return pairs


def _bound(bound: Any, outward: float, like: Any) -> Any:
    """It is rounded inward to the parameter's precision, so that rounding cannot take a parameter past it."""
    exact = torch.as_tensor(outward if bound is None else bound, dtype=torch.float64, device="cpu").detach()
    rounded = exact.to(like.dtype)
    is_outside = rounded.double() > exact if outward > 0 else rounded.double() < exact
    if is_outside.any():
        rounded = torch.where(is_outside, rounded.nextafter(torch.full_like(rounded, -outward)), rounded)
    try:
        return rounded.expand(like.shape)
    except RuntimeError:
        raise Error(
            f"a bound has the shape {tuple(exact.shape)}, but its parameter {tuple(like.shape)}"
        ) from None
