"""Absorption, with any model."""

from collections.abc import Callable

import numpy as np

from oatcore._absorption import AbsorptionFilter, made_lossless
from oatcore._support.arrays import Array
from oatcore.projectors.base import Projector
from oatcore.scanner import Scanner

# Along each axis, for the mean path through the water around a body.
_SAMPLED = 8


class AbsorbingProjector(Projector):
    """``model`` makes the projector for the scanner without absorption, whose speed is kept."""

    _takes_any_scanner = True

    def __init__(self, scanner: Scanner, model: Callable[[Scanner], Projector]) -> None:
        self._lossless = lossless = model(made_lossless(scanner))
        super().__init__(scanner, lossless.grid, lossless.basis, lossless.dtype)
        self.device, self.xp, self.symmetries = lossless.device, lossless.xp, lossless.symmetries
        self.method, bounds = lossless.method, self.grid.bounds
        if body := scanner.body:
            reach = np.where(body.curved, body.radius, np.inf)
            bounds = bounds.clip((body.centre - reach)[:, None], (body.centre + reach)[:, None])
        shares = (np.indices((_SAMPLED,) * 3).reshape(3, -1).T + 0.5) / _SAMPLED
        points = bounds[:, 0] + shares * np.ptp(bounds, axis=1)
        self._filter = AbsorptionFilter(scanner, points, lossless.xp, lossless.dtype)

    def _project(self, coefficients: Array) -> Array:
        return self._filter.apply(self._lossless.project(coefficients))

    def _backproject(self, signals: Array) -> Array:
        return self._lossless.backproject(self._filter.adjoint(signals))
