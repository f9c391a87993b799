"""The optimizer for PyTorch."""

import copy
import io
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
import torch

import nqn
from nqn.torch import NQN

random = np.random.default_rng(1)
FEATURES = random.standard_normal((60, 5))
TARGETS = FEATURES @ [1, -2, 0.5, 0, 3] + 1 + random.standard_cauchy(60)


def least_deviations(weights=(None, None)):
    """The minimum, as a linear program."""
    rows = np.c_[FEATURES, np.ones(60), np.eye(60), -np.eye(60)]
    bounds = [weights] * 5 + [(None, None)] + [(0, None)] * 120
    return scipy.optimize.linprog(np.r_[np.zeros(6), np.ones(120)], None, None, rows, TARGETS, bounds).fun


class Fit:
    def __init__(self, dtype=torch.float64):
        self.model, self.seen, self.shift = torch.nn.Linear(5, 1).to(dtype), [], 0
        for parameter in self.model.parameters():
            torch.nn.init.zeros_(parameter)
        self.features, self.targets = (torch.tensor(data, dtype=dtype) for data in (FEATURES, TARGETS))

    def loss(self):
        return (self.model(self.features)[:, 0] - self.targets - self.shift).abs().sum()

    def __call__(self):
        self.model.zero_grad()
        loss = self.loss()
        loss.backward()
        self.seen.append((loss.item(), self.model.weight.detach().clone()))
        return loss


@pytest.mark.parametrize(("dtype", "accuracy"), [(torch.float64, 1e-9), (torch.float32, 1e-5)])
def test_it_reaches_the_minimum_within_bounds_and_stays_at_the_best_point(dtype, accuracy):
    fit = Fit(dtype)
    optimizer = NQN(fit.model.parameters(), bounds=[(-0.1, 1.1), None])
    for _ in range(15):
        before = fit.loss().item()
        assert optimizer.step(fit).item() == before
        assert fit.loss().item() == min(loss for loss, _ in fit.seen)
    assert fit.loss().item() == pytest.approx(least_deviations((-0.1, 1.1)), rel=accuracy)
    assert all(weights.min().item() >= -0.1 and weights.max().item() <= 1.1 for _, weights in fit.seen)
    assert optimizer.report.startswith("CONVERGENCE")


def test_short_steps_go_the_way_of_one_long_one():
    short, long = Fit(), Fit()
    NQN(long.model.parameters(), max_iter=1000).step(long)
    optimizer, asked = NQN(short.model.parameters(), max_iter=1), []
    while not optimizer.report.startswith("CONVERGENCE"):
        short.seen.clear()
        optimizer.step(short)
        asked += [loss for loss, _ in short.seen[1:]]
    assert asked == [loss for loss, _ in long.seen[1:]] and len(asked) > 10


def test_max_eval_limits_a_step():
    fit = Fit()
    NQN(fit.model.parameters(), max_iter=1000, max_eval=12).step(fit)
    assert len(fit.seen) == 12


def test_groups_have_their_own_bounds_and_idle_parameters_stay():
    fit, unused, frozen = Fit(), torch.ones(3, requires_grad=True), torch.full((2,), 9.0)
    groups = [
        {"params": [fit.model.weight, frozen], "bounds": (torch.zeros(()), None)},
        {"params": [fit.model.bias, unused]},
    ]
    NQN(groups, max_iter=500, bounds=(-50, 50)).step(fit)
    assert fit.loss().item() == pytest.approx(least_deviations((0, None)), rel=1e-9)
    assert unused.tolist() == [1, 1, 1] and frozen.tolist() == [9, 9]


def test_a_change_of_the_loss_or_the_parameters_or_the_groups_is_noticed():
    fit = Fit()
    optimizer = NQN([fit.model.weight], max_iter=500)
    optimizer.step(fit)
    changes = [
        lambda: optimizer.add_param_group({"params": [fit.model.bias]}),
        lambda: setattr(fit, "shift", 7),
        lambda: torch.nn.init.ones_(fit.model.weight),
    ]
    for change in changes:
        change()
        optimizer.step(fit)
        assert fit.loss().item() == pytest.approx(least_deviations(), rel=1e-9)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32])
def test_a_state_dict_or_a_copy_goes_on_bit_for_bit(dtype):
    fit, resumed, file = Fit(dtype), Fit(dtype), io.BytesIO()
    optimizer = NQN(fit.model.parameters(), max_iter=6, bounds=(-1.5, torch.tensor(5.0)))
    optimizer.step(fit)
    torch.save({"model": fit.model.state_dict(), "optimizer": optimizer.state_dict()}, file)
    copied, twin = copy.deepcopy((fit, optimizer))
    saved, loaded = torch.load(io.BytesIO(file.getvalue())), NQN(resumed.model.parameters())
    loaded.load_state_dict(saved["optimizer"])
    resumed.model.load_state_dict(saved["model"])
    paths = []
    for closure, own in (fit, optimizer), (resumed, loaded), (copied, twin):
        closure.seen.clear()
        own.step(closure)
        paths.append([loss for loss, _ in closure.seen])
    assert paths[0] == paths[1] == paths[2] and len(paths[0]) > 5


def test_complex_and_sparse_gradients_work():
    z, table = (
        torch.zeros(2, dtype=torch.complex128, requires_grad=True),
        torch.nn.Embedding(4, 2, sparse=True),
    )
    optimizer = NQN([z, table.weight], max_iter=100)

    def closure():
        optimizer.zero_grad()
        loss = ((z - (1 + 2j)).abs() ** 2).sum() + ((table(torch.tensor([1])) - 3) ** 2).sum()
        loss.backward()
        return loss

    optimizer.step(closure)
    assert torch.allclose(z, torch.full_like(z, 1 + 2j), atol=1e-4)
    assert table.weight[1].tolist() == pytest.approx([3, 3], abs=1e-4)


def test_an_exception_leaves_the_best_point_and_the_run():
    fit = Fit()
    optimizer = NQN(fit.model.parameters(), max_iter=500)
    with pytest.raises(ZeroDivisionError):
        optimizer.step(lambda: fit() if len(fit.seen) < 9 else 1 / 0)
    assert fit.loss().item() == min(loss for loss, _ in fit.seen)
    optimizer.step(fit)
    assert fit.loss().item() == pytest.approx(least_deviations(), rel=1e-9)


def test_bad_input_is_named():
    parameters = list(Fit().model.parameters())
    for words, options in [
        ("each of 2 parameters", {"bounds": [(0, 1)] * 3}),
        ("shape", {"bounds": (torch.zeros(7), None)}),
        ("no x between", {"bounds": (1, 0)}),
        ("unknown option", {"speed": 1}),
    ]:
        with pytest.raises(nqn.Error, match=words):
            NQN(parameters, **options)
    for words, closure in ("return the loss", lambda: None), ("starting point", lambda: torch.tensor(np.nan)):
        with pytest.raises(nqn.Error, match=words):
            NQN(parameters).step(closure)


def test_the_package_imports_pytorch_only_when_asked():
    code = "import nqn, sys; assert 'torch' not in sys.modules; nqn.torch.NQN"
    subprocess.run([sys.executable, "-c", code], check=True)
