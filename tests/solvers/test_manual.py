"""The examples of docs/solvers.md run, and do what they are there to show."""

import re
from pathlib import Path

import numpy as np
import pytest

import oatcore as oat


def test_the_examples_of_your_own_method():
    page = (Path(__file__).parents[2] / "docs/solvers.md").read_text(encoding="utf-8")
    section = page.partition("\n## Your own method")[2].partition("\n## ")[0]
    exec("\n".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL)), names := {})
    H, x, truth = names["H"], names["x"], names["truth"]
    errors = {
        name: oat.metrics.mse(oat.sample(H.grid, H.basis, value.coefficients, x, x, 0), truth)
        for name, value in names.items()
        if isinstance(value, oat.Solution)
    }
    unweighted = errors.pop("plain")
    assert len(errors) == 7
    assert max(errors.values()) < unweighted < np.mean(truth**2)
    assert names["width"] == pytest.approx(0.6e-3, rel=0.1)
    assert names["contrast"] > 10
