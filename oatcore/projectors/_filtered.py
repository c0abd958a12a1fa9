"""Any model, followed by a filter in time: the detectors' own, or that of absorption."""

import numpy as np

from oatcore._absorption import AbsorptionFilter
from oatcore._support.arrays import Array
from oatcore.elements import ElementFilter
from oatcore.projectors.base import Projector
from oatcore.scanner import Scanner

# Along each axis, for the mean path through the water around a body.
_SAMPLED = 8


class FilteredProjector(Projector):
    """``inner`` is the projector for the scanner without what the filter does, and its speed is kept."""

    _takes_any_scanner = True

    def __init__(
        self, scanner: Scanner, inner: Projector, time_filter: AbsorptionFilter | ElementFilter
    ) -> None:
        super().__init__(scanner, inner.grid, inner.basis, inner.dtype)
        self._wrap(inner)
        self._filter = time_filter

    def _project(self, coefficients: Array) -> Array:
        return self._filter.apply(self._inner.project(coefficients))

    def _backproject(self, signals: Array) -> Array:
        return self._inner.backproject(self._filter.adjoint(signals))


def absorbing(scanner: Scanner, lossless: Projector) -> Projector:
    bounds = lossless.grid.bounds
    if body := scanner.body:
        reach = np.where(body.curved, body.radius, np.inf)
        bounds = bounds.clip((body.centre - reach)[:, None], (body.centre + reach)[:, None])
    shares = (np.indices((_SAMPLED,) * 3).reshape(3, -1).T + 0.5) / _SAMPLED
    points = bounds[:, 0] + shares * np.ptp(bounds, axis=1)
    return FilteredProjector(
        scanner, lossless, AbsorptionFilter(scanner, points, lossless.xp, lossless.dtype)
    )
