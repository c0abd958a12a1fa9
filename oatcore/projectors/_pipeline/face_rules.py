"""Quadrature rules for the mean over a face, and the choice of the smallest that is accurate enough.

Every rule is its own mirror image in the width and in the height, so its nodes keep a scanner's symmetries.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from oatcore.basis import Basis, Trilinear
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.grids import Grid
from oatcore.projectors._pipeline.geometry import distance_range, half_sides
from oatcore.scanner import Scanner

# The most nodes along one side of a face.
_LARGEST_ORDER = 64
_PROBED_DETECTORS = 64
_PROBED_FREQUENCIES = 24
# The error is only estimated, so this share of the tolerance is held in reserve.
_MARGIN = 0.2


class Rule(NamedTuple):
    # [node, 2], in half widths and half heights from the centre.
    nodes: NDArray[np.float64]
    # They sum to 1.
    weights: NDArray[np.float64]

    def positions(self, centres: NDArray[np.float64], faces: Faces) -> NDArray[np.float64]:
        """``[node, detector, 3]``."""
        across, up = (self.nodes * faces.size / 2).T[..., None, None]
        return centres + across * faces.width_axes + up * faces.height_axes


def choose_rule(scanner: Scanner, faces: Faces, grid: Grid, basis: Basis, tolerance: float) -> Rule:
    """The rule of fewest nodes whose error in any one expansion function's signals is within tolerance."""
    _check_clear(_outline(faces.shape), scanner, faces, grid, basis)
    probe, allowed = _Probe(scanner, faces, grid, basis), (1 - _MARGIN) * tolerance
    across, up = probe.ample_orders()
    if max(across, up) > _LARGEST_ORDER:
        width, height = (1e3 * side for side in faces.size)
        raise InputError(
            f"faces of {width:.3g} x {height:.3g} mm span too many wavelengths, seen from this volume, to be "
            "modelled; check the unit of their size and their normals, narrow the band, or shrink the extent"
        )
    if faces.shape == "circle":
        rules = [_disc(order) for order in range(1, max(across, up) + 1)]
        ample = rules[-1]
    else:
        # A line through the centre tells cheaply about how many nodes each side needs.
        wide = probe.first_within(allowed, [_product(n, 1) for n in range(1, across + 1)])
        high = probe.first_within(allowed, [_product(1, n) for n in range(1, up + 1)])
        orders = (range(max(1, len(line.weights) - 1), len(line.weights) + 4) for line in (wide, high))
        rules = [_product(*order) for order in itertools.product(*orders)] + _sparse_rules()
        ample = _product(across, up)
    smaller = [rule for rule in rules if len(rule.weights) < len(ample.weights)]
    rule = probe.first_within(allowed, [*sorted(smaller, key=lambda rule: len(rule.weights)), ample])
    _check_clear(rule, scanner, faces, grid, basis)
    return rule


class _Probe:
    """What some of the detectors hear from the volume's corners, edges, sides and centre."""

    def __init__(self, scanner: Scanner, faces: Faces, grid: Grid, basis: Basis) -> None:
        # Steps of the golden ratio share no period with the rows or rings of an array.
        spread = (np.arange(_PROBED_DETECTORS) * 0.6180339887 % 1 * scanner.detectors).astype(int)
        chosen = spread if scanner.detectors > _PROBED_DETECTORS else np.arange(scanner.detectors)
        self._centres, self._faces = scanner.positions[chosen], faces.select(chosen)
        axes = (np.unique(np.linspace(low, high, 3)) for low, high in grid.bounds)
        self._sources = np.array(list(itertools.product(*axes)))[:, None]
        top = _top_frequency(scanner, basis)
        frequencies = (np.arange(_PROBED_FREQUENCIES) + 1) * top / _PROBED_FREQUENCIES
        self._wavenumbers = 2 * np.pi * frequencies / scanner.sound_speed
        self._gains = _gains(scanner, basis, frequencies)[:, None, None]

    def ample_orders(self) -> tuple[int, int]:
        """Orders along the width and the height at which Gauss's rule has converged."""
        offsets = self._sources - self._centres
        half = np.array(self._faces.size) / 2
        distances = np.linalg.norm(offsets, axis=-1, keepdims=True)
        sines = np.minimum((np.abs(self._faces.in_plane(offsets)) + half) / distances, 1)
        across, up = self._wavenumbers[-1] * half * sines.max(axis=(0, 1))
        return math.ceil(0.55 * across) + 4, math.ceil(0.55 * up) + 4

    def first_within(self, allowed: float, rules: list[Rule]) -> Rule:
        """The first rule that agrees with the last for every source."""
        exact = self._spectra(rules[-1])
        limits = allowed * np.linalg.norm(exact, axis=(0, 2))
        for rule in rules[:-1]:
            if (np.linalg.norm(self._spectra(rule) - exact, axis=(0, 2)) <= limits).all():
                return rule
        return rules[-1]

    def _spectra(self, rule: Rule) -> NDArray[np.complex128]:
        """``[frequency, source, detector]``."""
        total = np.zeros((_PROBED_FREQUENCIES, len(self._sources), len(self._centres)), np.complex128)
        for nodes, weight in zip(rule.positions(self._centres, self._faces), rule.weights, strict=True):
            distances = np.linalg.norm(self._sources - nodes, axis=-1)
            # The frequencies are multiples of the first, so one exponential serves them all.
            wave, delay = weight / distances, np.exp(-1j * self._wavenumbers[0] * distances)
            for row in total:
                wave = wave * delay
                row += wave
        return self._gains * total


def _gains(scanner: Scanner, basis: Basis, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
    """The magnitude of one expansion function's signal, up to a factor."""
    k = 2 * np.pi * frequencies / scanner.sound_speed
    shape = basis.transform(k[:, None] * (1, 0, 0) if isinstance(basis, Trilinear) else k)
    return np.abs(k * shape * scanner._shared_eir.spectrum(frequencies))


def _top_frequency(scanner: Scanner, basis: Basis) -> float:
    """The frequency above which a thousandth of the signal's norm lies."""
    frequencies = np.linspace(0, scanner.sampling_rate / 2, 1025)[1:]
    energy = np.cumsum(_gains(scanner, basis, frequencies) ** 2)
    return float(frequencies[np.searchsorted(energy, (1 - 1e-6) * energy[-1])])


def _check_clear(rule: Rule, scanner: Scanner, faces: Faces, grid: Grid, basis: Basis) -> None:
    half = half_sides(grid, basis.spacing if isinstance(basis, Trilinear) else basis.radius)
    for nodes in rule.positions(scanner.positions - grid.centre, faces):
        nearest, _ = distance_range(nodes, half)
        if not nearest.all():
            raise InputError(
                f"the face of detector {nearest.argmin()} reaches into the volume; shrink or move the "
                "extent, or check the unit of the faces' size"
            )


def _outline(shape: str) -> Rule:
    nodes = np.array([node for node in itertools.product((-1.0, 0.0, 1.0), repeat=2) if any(node)])
    if shape == "circle":
        nodes /= np.linalg.norm(nodes, axis=1, keepdims=True)
    return Rule(nodes, np.full(8, 1 / 8))


def _product(across: int, up: int) -> Rule:
    (x, x_weights), (y, y_weights) = special.roots_legendre(across), special.roots_legendre(up)
    return Rule(np.array(list(itertools.product(x, y))), np.outer(x_weights, y_weights).ravel() / 4)


def _sparse_rules() -> list[Rule]:
    """Radon's 7 nodes, either way up, are exact to degree 5 like 3 x 3; 12 nodes to degree 7 like 4 x 4."""
    radon = _mirrored([(0, 0, 2 / 7), (0, 14 / 15, 10 / 63), (3 / 5, 1 / 3, 5 / 9)])
    root = math.sqrt(583)
    diagonals = [((114 + s * 3 * root) / 287, (178981 - s * 2769 * root) / 472230) for s in (1, -1)]
    twelve = _mirrored([(6 / 7, 0, 49 / 405), (0, 6 / 7, 49 / 405), *((x, x, w) for x, w in diagonals)])
    return [radon, Rule(radon.nodes[:, ::-1], radon.weights), twelve]


def _mirrored(orbits: list[tuple[float, float, float]]) -> Rule:
    """From rows of x squared, y squared, and the weight that the mirror images of that node share."""
    nodes, weights = [], []
    for *squares, weight in orbits:
        images = sorted(itertools.product(*({-math.sqrt(square), math.sqrt(square)} for square in squares)))
        nodes += images
        weights += [weight / len(images)] * len(images)
    return Rule(np.array(nodes), np.array(weights))


def _disc(order: int) -> Rule:
    """Exact to degree 2 ``order`` - 1, with 1, 4, 7, 16, 21, ... nodes on regular polygons."""
    rings, has_centre = divmod(order, 2)
    if not rings:
        return _product(1, 1)
    # Gauss's rule in the squared radius, or Radau's with its fixed node at the centre.
    squares, weights = special.roots_sh_jacobi(rings, 1 + has_centre, 1 + has_centre)
    weights = weights / squares**has_centre
    angles = (np.arange(2 * order) + 0.5) * np.pi / order
    nodes = (np.sqrt(squares)[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])).reshape(
        -1, 2
    )
    weights = np.repeat(weights / len(angles), len(angles))
    if has_centre:
        return Rule(np.vstack([nodes, (0, 0)]), np.append(weights, 1 - weights.sum()))
    return Rule(nodes, weights)
