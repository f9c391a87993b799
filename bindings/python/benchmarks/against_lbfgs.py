"""The loss that NQN and PyTorch's LBFGS reach in equal evaluations. `make bench-torch` runs it."""

from collections.abc import Callable
from math import log, sqrt
from statistics import geometric_mean, stdev
from typing import Any

import torch

from nqn.torch import NQN

BUDGETS, SEEDS = (20, 100, 1000), 40
Fit = tuple[list[Any], Callable[[], Any]]


def linear_fit(dtype: Any, penalty: Callable[[Any, Any], Any]) -> Fit:
    """400 samples of 50 correlated features."""
    mixing = torch.logspace(0, -1.5, 50)[:, None] * torch.linalg.qr(torch.randn(50, 50))[0]
    features = (torch.randn(400, 50) @ mixing).to(dtype)
    targets = features @ torch.randn(50).to(dtype) + 2 * torch.randn(400).to(dtype)
    weights = torch.zeros(50, dtype=dtype, requires_grad=True)
    return [weights], lambda: penalty(features @ weights, targets).mean()


def network(dtype: Any) -> Fit:
    """Two hidden layers of 16 learn a wave from 256 samples."""
    layers = [torch.nn.Linear(4, 16), torch.nn.ReLU(), torch.nn.Linear(16, 16), torch.nn.ReLU()]
    model = torch.nn.Sequential(*layers, torch.nn.Linear(16, 1)).to(dtype)
    inputs = torch.randn(256, 4).to(dtype)
    targets = torch.sin(2 * inputs[:, :1]) + inputs[:, 1:2] * inputs[:, 2:3]
    return list(model.parameters()), lambda: ((model(inputs) - targets) ** 2).mean()


FITS: dict[str, Callable[[Any], Fit]] = {
    "Logistic fit": lambda dtype: linear_fit(dtype, lambda z, y: torch.nn.functional.softplus(-z * y.sign())),
    "L1 fit": lambda dtype: linear_fit(dtype, lambda z, y: (z - y).abs()),
    "ReLU network": network,
}


def lowest_losses(fit: Fit, kind: Any) -> list[float]:
    parameters, loss = fit
    optimizer, seen = kind(parameters, line_search_fn="strong_wolfe"), list[float]()

    def closure() -> Any:
        optimizer.zero_grad()
        value = loss()
        value.backward()
        seen.append(value.item())
        return value

    while len(seen) < BUDGETS[-1]:
        optimizer.step(closure)
    return [min(seen[:budget]) for budget in BUDGETS]


def loss_ratios(make: Callable[[Any], Fit], dtype: Any, seed: int) -> list[float]:
    """NQN's loss over that of LBFGS at each budget, on the same data from the same start."""
    losses = []
    for kind in NQN, torch.optim.LBFGS:
        torch.manual_seed(seed)
        losses.append(lowest_losses(make(dtype), kind))
    return [ours / theirs for ours, theirs in zip(*losses, strict=True)]


def summary(ratios: tuple[float, ...]) -> str:
    """The geometric mean, and its standard error."""
    mean = geometric_mean(ratios)
    return f"{mean:.3f} ± {mean * stdev(map(log, ratios)) / sqrt(len(ratios)):.3f}"


def main() -> None:
    print(f"| NQN / LBFGS | Precision | {' | '.join(f'{budget} evaluations' for budget in BUDGETS)} |")
    print("|---" * (2 + len(BUDGETS)) + "|")
    for name, make in FITS.items():
        for precision, dtype in ("double", torch.float64), ("single", torch.float32):
            by_seed = [loss_ratios(make, dtype, seed) for seed in range(SEEDS)]
            cells = (summary(ratios) for ratios in zip(*by_seed, strict=True))
            print(f"| {name} | {precision} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
