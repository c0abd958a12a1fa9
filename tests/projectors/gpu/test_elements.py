"""Detectors that differ, and absorption, with a GPU's arrays."""

from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat
from oatcore.elements import ElementFilter
from oatcore.projectors import relative_error


def test_the_filter_runs_on_the_device(cupy):
    random, grid = np.random.default_rng(0), oat.Grid("bcc", 0.4e-3, (3, 3, 3))
    alike = oat.Scanner.sphere(2, 3, samples=48)
    scanner = replace(alike, gains=random.uniform(1, 2, 6), delays=random.normal(0, 1e-7, 6))
    image = random.standard_normal(grid.size)
    found, expected = (oat.make_projector("kb", scanner, grid, device=device) for device in ("cuda", "cpu"))
    assert relative_error(found.normal(cupy.asarray(image)).get(), expected.normal(image)) < 1e-3


@pytest.mark.parametrize(("samples", "is_even"), [(30, True), (58, False)])
def test_a_delay_between_samples_gives_cufft_the_spectrum_of_a_real_signal(samples, is_even, cupy):
    scanner = replace(oat.Scanner.sphere(1, 2, samples=samples), delays=[15e-9, -20e-9])
    device, host = ElementFilter(scanner, cupy), ElementFilter(scanner)
    assert (host.alike.samples % 2 == 0) == is_even
    # White noise is as strong at the Nyquist frequency as anywhere.
    longer, record = (np.random.default_rng(0).standard_normal((2, s.samples)) for s in (host.alike, scanner))
    assert device.apply(cupy.asarray(longer)).get() == pytest.approx(host.apply(longer))
    assert device.adjoint(cupy.asarray(record)).get() == pytest.approx(host.adjoint(record))


@pytest.mark.parametrize("model", ["kb", "trilinear"])
@pytest.mark.parametrize("body", [None, oat.Body.sphere((2e-3, 0, 0), 5e-3, 1500)])
def test_absorption_runs_on_the_device(model, body, cupy):
    grid = oat.Grid("sc", 0.4e-3, (3, 3, 3))
    scanner = replace(oat.Scanner.sphere(2, 3, samples=48), body=body, attenuation=oat.Attenuation(0.5, 1.5))
    image = np.random.default_rng(0).standard_normal(grid.size)
    found, expected = (oat.make_projector(model, scanner, grid, device=device) for device in ("cuda", "cpu"))
    assert relative_error(found.normal(cupy.asarray(image)).get(), expected.normal(image)) < 1e-3
