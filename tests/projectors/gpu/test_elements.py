"""Detectors that differ, with a GPU's arrays."""

from dataclasses import replace

import numpy as np

import oatcore as oat
from oatcore.projectors import relative_error


def test_the_filter_runs_on_the_device(cupy):
    random, grid = np.random.default_rng(0), oat.Grid("bcc", 0.4e-3, (3, 3, 3))
    alike = oat.Scanner.sphere(2, 3, samples=48)
    scanner = replace(alike, gains=random.uniform(1, 2, 6), delays=random.normal(0, 1e-7, 6))
    image = random.standard_normal(grid.size)
    found, expected = (oat.make_projector("kb", scanner, grid, device=device) for device in ("cuda", "cpu"))
    assert relative_error(found.normal(cupy.asarray(image)).get(), expected.normal(image)) < 1e-3
