"""The manual's recipe."""

import runpy
from pathlib import Path

import pytest


def test_a_split_lasso_reaches_the_same_minimum_far_sooner():
    source = Path(__file__).parents[1] / "examples" / "split_lasso.py"
    names = runpy.run_path(str(source))
    kinked, smooth = names["kinked"], names["smooth"]
    assert smooth.success and names["with_kinks"](names["w"])[0] == pytest.approx(kinked.fun, rel=1e-5)
    assert 10 * smooth.nfev < kinked.nfev and (names["w"] == 0).sum() > 300
    assert source.read_text().split("\n", 2)[2] in (source.parents[3] / "docs" / "recipes.md").read_text()
