"""Every combination of the features is right against a direct sum, or refused with advice that works.

The sums here share no code with the projectors but the bases, and the spectra of the EIRs and of absorption.
"""

import itertools
import re
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy import interpolate, optimize

import oatcore as oat
from oatcore.projectors import NAMED_MODELS
from oatcore.reconstruction import METHODS

SPACING, SPEED, RATE, SAMPLES, RADIUS = 0.4e-3, 1500.0, 12e6, 56, 24e-3
EXTENT = (0.0, 0.8e-3, -0.4e-3, 0.4e-3, -0.4e-3, 0.4e-3)
CENTRE = np.array([0.4e-3, 0.0, 0.0])
START = RADIUS / SPEED - SAMPLES / 2 / RATE
# An icosahedron, so that all detectors stand for equal areas, and some are mirror images of others.
GOLDEN = (1 + 5**0.5) / 2
CORNERS = np.array([np.roll((0, a, b * GOLDEN), k) for a in (1, -1) for b in (1, -1) for k in range(3)])
OUTWARD = CORNERS / np.hypot(1, GOLDEN)
POSITIONS = CENTRE + RADIUS * OUTWARD
PERIOD = 128
FREQUENCIES = np.fft.rfftfreq(PERIOD, 1 / RATE)

RANDOM = np.random.default_rng(0)
EIR = oat.GaussianEIR(0.8e6, 1.6e6)
GAINS, DELAYS = RANDOM.uniform(0.4, 1.6, 12), RANDOM.uniform(-0.2e-6, 0.2e-6, 12)
EIRS = tuple(oat.SampledEIR(taps, RATE, 1) for taps in RANDOM.uniform(0, 1, (12, 6)))
FACE_SIZES = {"rectangle": (4e-3, 2.5e-3), "circle": (4e-3, 4e-3)}
# Each surface runs through the grid. The cylinder leaves the scanner some symmetry, and the sphere none.
BODIES = {
    "sphere": oat.Body.sphere((2.1e-3, 0.7e-3, -0.4e-3), 2e-3, 1680.0),
    "cylinder": oat.Body.cylinder((-1.45e-3, 0), 2e-3, 1360.0),
}
# A lump beside the grid, which fades into the water.
MAP_AXIS = np.linspace(-6e-3, 6e-3, 13)
LUMP = np.exp(-np.square(oat.mesh(*[MAP_AXIS] * 3) - (1.5e-3, 0.7e-3, -0.4e-3)).sum(axis=-1) / 2.5e-3**2)
MAP = oat.SpeedMap(SPEED + 120 * LUMP, *[MAP_AXIS] * 3)
MEDIA = {name: {"body": body} for name, body in BODIES.items()} | {"map": {"speed_map": MAP}}
ATTENUATION = oat.Attenuation(1.5, 1.3)


class Gaussian(oat.RadialBasis):
    """A basis of a caller's own."""

    sigma = 0.68 * SPACING
    radius = 5.5 * sigma

    def profile(self, distance):
        return np.exp(-np.square(distance) / (2 * self.sigma**2)) * (np.abs(distance) <= self.radius)

    def transform(self, wavenumber):
        return (2 * np.pi * self.sigma**2) ** 1.5 * np.exp(-np.square(self.sigma * wavenumber) / 2)


# For each model: its lattice, its basis, and the relative error allowed to its signals. H_int's is that of
# its quadrature, with patches as wide as a voxel.
EXPECTED = {
    "kb": ("bcc", oat.KaiserBessel(2 * SPACING), 1e-3),
    "gaussian": ("bcc", Gaussian(), 1e-3),
    "trilinear": ("sc", oat.Trilinear(SPACING), 0.04),
}
FACE_ERROR = 0.01
# A map's delays are interpolated, and its pulses come in steps of speed.
MAP_ERROR = 0.005
# Each detector takes one time in the water for the whole grid, which here lies across the body's surface.
ABSORBING_BODY_ERROR = 0.01
SETTINGS = {
    "cg": {"iterations": 10},
    "non-negative": {"iterations": 40},
    "tv": {"iterations": 40, "weight": 1e-6},
    "backprojection": {},
}
# What so few iterations leave, and what interpolating between samples does.
METHOD_ERRORS = {"cg": 0.015, "non-negative": 0.035, "tv": 0.015, "backprojection": 0.002}


class Case(NamedTuple):
    model: str
    faces: str | None
    gains: bool
    delays: bool
    eirs: bool
    medium: str | None
    absorbs: bool
    method: str
    batch: int
    precision: str
    # Only on a large grid are blobs summed by columns.
    grid: str

    def __str__(self):
        return "-".join(
            name if value is True else str(value) for name, value in self._asdict().items() if value
        )


def all_cases():
    """Every model with each subset of the scanner's features. The rest take turns, or are drawn."""
    random, methods = np.random.default_rng(0), list(SETTINGS)

    def one(*values):
        return values[random.integers(len(values))]

    return [
        Case(
            model,
            one(*FACE_SIZES) if faces else None,
            *differences,
            one(*MEDIA) if medium else None,
            one(False, True),
            methods[(faces + medium + np.dot(differences, (1, 2, 3)) + turn) % len(methods)],
            one(1, 3),
            one("float32", "float64"),
            one("small", "large"),
        )
        for turn, model in enumerate(EXPECTED)
        for faces, medium, *differences in itertools.product((False, True), repeat=5)
    ]


CASES = all_cases()


def scanner_of(case):
    scanner = oat.Scanner(POSITIONS, RATE, SAMPLES, SPEED, START, EIR, **MEDIA.get(case.medium, {}))
    if case.absorbs:
        scanner = replace(scanner, attenuation=ATTENUATION)
    if case.faces:
        # They look past the volume, since head on a face changes little.
        scanner = scanner.with_faces(case.faces, FACE_SIZES[case.faces], looking_at=(10e-3, 0, 0))
    differences = {"gains": GAINS, "delays": DELAYS, "eirs": EIRS}
    return replace(scanner, **{name: each for name, each in differences.items() if getattr(case, name)})


def face_nodes(faces):
    """Points ``[detector, node, 3]`` on the faces, and their weights."""
    if faces is None:
        return POSITIONS[:, None], np.ones(1)
    nodes, shares = np.polynomial.legendre.leggauss(8)
    if faces.shape == "circle":
        places = np.outer((nodes + 1) / 2, np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
        weights = np.repeat(shares * (nodes + 1), 16)
    else:
        places, weights = np.add.outer(nodes, 1j * nodes).ravel(), np.outer(shares, shares).ravel()
    x, y = places.real, places.imag
    across, up = faces.width_axes[:, None] * x[:, None], faces.height_axes[:, None] * y[:, None]
    return POSITIONS[:, None] + (faces.size[0] * across + faces.size[1] * up) / 2, weights / weights.sum()


def rays(medium, detectors, points):
    """For each pair: the line, the travel time, the source's speed, the transmission, the path in tissue."""
    lines = detectors[..., None, :] - points
    distances = np.linalg.norm(lines, axis=-1)
    if medium is None:
        return lines, distances / SPEED, np.full(len(points), SPEED), np.ones(len(points)), distances
    if medium == "map":
        speed = interpolate.RegularGridInterpolator(
            [MAP_AXIS] * 3, MAP.speeds, bounds_error=False, fill_value=SPEED
        )
        shares = (np.arange(200) + 0.5) / 200
        times = distances * np.mean(1 / speed(points + np.multiply.outer(shares, lines)), axis=0)
        return lines, times, speed(points), np.sqrt(SPEED / speed(points)), distances
    body = BODIES[medium]
    flat = (1, 1, body.shape == "sphere")
    to_centre, direction = (body.centre - points) * flat, lines / distances[..., None] * flat
    slant = np.linalg.norm(direction, axis=-1)
    nearest = np.vecdot(to_centre, direction) / slant
    half = np.sqrt(np.maximum(body.radius**2 - np.vecdot(to_centre, to_centre) + nearest**2, 0))
    chords = (np.maximum(nearest + half, 0) - np.maximum(nearest - half, 0)) / slant
    speeds = np.where(np.linalg.norm(to_centre, axis=1) < body.radius, body.sound_speed, SPEED)
    times = (distances - chords) / SPEED + chords / body.sound_speed
    return lines, times, speeds, 2 * SPEED / (SPEED + speeds), chords


def model_of(case):
    """As a caller gives it: by its name, if it has one."""
    return case.model if case.model in NAMED_MODELS else EXPECTED[case.model][1]


def small_grid(model):
    return oat.Grid.covering(EXTENT, SPACING, EXPECTED[model][0])


def radial_transform(basis, wavenumber):
    nodes, weights = np.polynomial.legendre.leggauss(64)
    r = basis.radius * (nodes + 1) / 2
    shells = 2 * np.pi * basis.radius * weights * r**2 * basis.profile(r)
    return np.sinc(wavenumber[..., None] * r / np.pi) @ shells


@cache
def pressure_spectra(model, faces, medium, absorbs):
    """What reaches each face from each function of the small grid, ``[point, detector, frequency]``."""
    scanner, basis = scanner_of(CASES[0]._replace(faces=faces)), EXPECTED[model][1]
    nodes, weights = face_nodes(scanner.faces)
    lines, times, speeds, transmission, paths = rays(medium, nodes, small_grid(model).points)
    distances, k = np.linalg.norm(lines, axis=-1), 2 * np.pi * FREQUENCIES / speeds[:, None]
    if isinstance(basis, oat.Trilinear):
        # A tent seen from afar, and a central difference in place of the derivative.
        shape = basis.transform(k[..., None] * (lines / distances[..., None])[..., None, :])
        shape *= np.sinc(2 * FREQUENCIES / RATE)
    else:
        # A blob's far side is absorbed more than its near side, which makes the wavenumber complex.
        k = k + 1j * absorbs * np.log(ATTENUATION.spectrum(FREQUENCIES, 1e-4)) / 1e-4
        shape = radial_transform(basis, k)
    waves = 1j * k * shape * np.exp(-2j * np.pi * FREQUENCIES * times[..., None])
    waves *= ATTENUATION.spectrum(FREQUENCIES, paths[..., None]) if absorbs else 1
    return np.einsum("n,qnp,qnpf->pqf", weights, transmission / (4 * np.pi * speeds * distances), waves)


def spectra(case):
    """What the detectors make of those."""
    response = np.tile(EIR.spectrum(FREQUENCIES), (12, 1))
    response *= GAINS[:, None] if case.gains else 1
    response *= np.exp(-2j * np.pi * np.outer(DELAYS, FREQUENCIES)) if case.delays else 1
    response *= [eir.spectrum(FREQUENCIES) for eir in EIRS] if case.eirs else 1
    return pressure_spectra(case.model, case.faces, case.medium, case.absorbs) * response


def direct_sum(case):
    """The system matrix, ``[point, detector, sample]``."""
    return RATE * np.fft.irfft(spectra(case) * np.exp(2j * np.pi * FREQUENCIES * START))[..., :SAMPLES]


def backprojection_sum(case, coefficients, voxels):
    """Xu and Wang's formula, on signals that are known between their samples. It undoes gains and delays."""
    recorded = np.tensordot(coefficients, spectra(case._replace(gains=False, delays=False)), 1)
    lines, times, speeds, transmission, _ = rays(case.medium, POSITIONS, voxels)
    distances, phases = np.linalg.norm(lines, axis=-1), 2j * np.pi * FREQUENCIES * times[..., None]
    terms = 2 * RATE / PERIOD * (recorded[:, None] * (2 - 2 * phases) * np.exp(phases)).real.sum(axis=-1)
    angles = np.vecdot(lines, OUTWARD[:, None]) / distances**3
    return (angles * terms * distances / (speeds * times * transmission)).sum(axis=0) / angles.sum(axis=0)


def fitted_and_best_signals(case, coefficients, image, voxels):
    """Twelve detectors leave much of an image open, so a fit is judged by its signals in the direct sum."""
    basis, offsets = EXPECTED[case.model][1], voxels[:, None] - small_grid(case.model).points
    is_tent = isinstance(basis, oat.Trilinear)
    functions = basis.values(offsets) if is_tent else basis.profile(np.linalg.norm(offsets, axis=-1))
    matrix = direct_sum(case).reshape(len(coefficients), -1).T
    if case.method == "non-negative":
        coefficients = optimize.nnls(matrix, matrix @ coefficients)[0]
    return matrix @ np.linalg.lstsq(functions, image)[0], matrix @ coefficients


def objects(case):
    """A batch of coefficients on the small grid: unlike bumps, each below zero at its far side."""
    points, random = small_grid(case.model).points, np.random.default_rng(1)
    peaks = CENTRE + random.uniform(-0.6, 0.6, (case.batch, 1, 3)) * SPACING
    return np.exp(-((points - peaks) ** 2).sum(axis=-1) / (2 * SPACING) ** 2) - 0.3


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def allowed_error(case):
    has_absorbing_body = case.absorbs and case.medium in BODIES
    tissue = MAP_ERROR * (case.medium == "map") + ABSORBING_BODY_ERROR * has_absorbing_body
    return EXPECTED[case.model][2] + FACE_ERROR * bool(case.faces) + tissue


def check_projector(case):
    grid = small = small_grid(case.model)
    if case.grid == "large":
        grid = replace(small, shape=tuple(n + (18 if small.lattice == "bcc" else 4) for n in small.shape))
    H = oat.make_projector(model_of(case), scanner_of(case), grid, dtype=case.precision, device="cpu")
    x = np.zeros((case.batch, grid.size))
    x[:, grid.index_of(small.half_steps)] = objects(case)
    signals = H.project(x)
    assert signals.dtype == case.precision
    for found, expected in zip(signals, np.tensordot(objects(case), direct_sum(case), 1), strict=True):
        assert error(found, expected) < allowed_error(case)

    random, rounding = np.random.default_rng(2), 2e-5 if case.precision == "float32" else 1e-12
    x, u = random.standard_normal(x.shape), random.standard_normal(signals.shape)
    signals = H.project(x)
    for gap in np.sum(signals * u, axis=(1, 2)) - np.vecdot(x, H.backproject(u)):
        assert abs(gap) < rounding * np.linalg.norm(signals[0])
    assert error(H.normal(x), H.backproject(signals)) < rounding


# Several refusals give the same advice.
@cache
def check_images(case, names_model=True):
    signals = np.tensordot(objects(case), direct_sum(case), 1).astype(case.precision)
    scanner = scanner_of(case)
    scans = [oat.Scan(each, scanner) for each in signals]
    options = {"extent": EXTENT, "spacing": SPACING, "voxel": SPACING / 2, "device": "cpu"}
    options |= (
        {"method": case.method} | SETTINGS[case.method] | ({"model": model_of(case)} if names_model else {})
    )
    if case.batch == 1:
        volumes = [oat.reconstruct(scans[0], **options)]
    else:
        volumes = list(oat.reconstruct_series(scans, **options))
    for volume, coefficients in zip(volumes, objects(case), strict=True):
        voxels = oat.mesh(volume.x, volume.y, volume.z).reshape(-1, 3)
        if case.method == "backprojection":
            found, expected = volume.image.ravel(), backprojection_sum(case, coefficients, voxels)
        else:
            found, expected = fitted_and_best_signals(case, coefficients, volume.image.ravel(), voxels)
        assert error(found, expected) < allowed_error(case) + METHOD_ERRORS[case.method]


def named(choices, refusal):
    """The choices that a refusal offers: those that it names after its cause."""
    advice = re.split(r"[;:,]", str(refusal), maxsplit=1)[1]
    return [choice for choice in choices if re.search(rf"(?<![\w-]){choice}(?![\w-])", advice)]


def check_or_follow_advice(check, case):
    try:
        check(case)
    except oat.InputError as refusal:
        models, methods = named(NAMED_MODELS, refusal), named(METHODS, refusal)
        assert models or methods, f"no advice in: {refusal}"
        for model in models:
            check(case._replace(model=model))
        for method in methods:
            # A scan is the same whichever model then fits it. Blobs can make one for any scanner.
            check_images(case._replace(method=method, model="kb"), names_model="model" in METHODS[method])
        return True
    return False


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_combination_is_right_or_refused_with_advice_that_works(case):
    is_unsupported = case.model == "trilinear" and case.medium is not None
    assert check_or_follow_advice(check_projector, case) == is_unsupported
    if "model" in METHODS[case.method]:
        assert check_or_follow_advice(check_images, case) == is_unsupported
    else:
        with pytest.raises(oat.InputError, match="has no model") as refusal:
            check_images(case)
        # Each of those has cases of its own.
        assert named(METHODS, refusal.value) == [name for name in METHODS if "model" in METHODS[name]]
        check_images(case._replace(model="kb"), names_model=False)


def test_the_cases_hold_every_method_and_model_and_every_pair_of_values():
    assert set(SETTINGS) == set(METHODS) and set(NAMED_MODELS) <= set(EXPECTED)
    for first, second in itertools.combinations(zip(*CASES, strict=True), 2):
        assert len(set(zip(first, second, strict=True))) == len(set(first)) * len(set(second))


@pytest.mark.parametrize("model", EXPECTED)
def test_no_feature_could_be_ignored_within_the_allowed_error(model):
    plain = Case(model, None, False, False, False, None, False, "cg", 1, "float64", "small")
    changes = [{"faces": shape} for shape in FACE_SIZES] + [{"medium": name} for name in MEDIA]
    for change in [*changes, {"gains": True}, {"delays": True}, {"eirs": True}, {"absorbs": True}]:
        case = plain._replace(**change)
        signals = [np.tensordot(objects(case), direct_sum(each), 1) for each in (plain, case)]
        assert error(*signals) > 3 * allowed_error(case), change
