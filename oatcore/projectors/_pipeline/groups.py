"""Splitting the detectors by their distance from the volume, so that each group gets the sums that suit it.

The nearest detector of a group sets the width of its columns' bins, or rules columns out.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from oatcore.grids import Grid
from oatcore.projectors._pipeline.backend import Sums, SumsPlan
from oatcore.projectors._pipeline.geometry import distance_range, half_sides
from oatcore.scanner import Scanner

Rows = NDArray[np.intp]
Groups = list[tuple[Rows, SumsPlan]]

# Detectors whose distances are within this factor gain little by parting.
_ALIKE = 1.3
# The estimates cannot tell apart times that are closer than this.
_WORTHWHILE = 0.9
# Measured seconds that one more group costs, forward plus adjoint: in all, and for each point.
_GROUP_SECONDS, _POINT_SECONDS = 1e-3, 4e-9


class GroupedSums:
    """Each of the sums serves its own rows of the signals."""

    def __init__(self, method: str, rows: list[Rows], parts: list[Sums]) -> None:
        self.method, self._rows, self._parts = method, rows, parts
        self._order = np.argsort(np.concatenate(rows))

    def project(self, coefficients: NDArray) -> NDArray:
        signals = np.concatenate([part.project(coefficients) for part in self._parts], axis=1)
        return signals.take(self._order, axis=1)

    def backproject(self, signals: NDArray) -> NDArray:
        shares = (signals.take(rows, axis=1) for rows in self._rows)
        return reduce(np.add, (part.backproject(u) for part, u in zip(self._parts, shares, strict=True)))

    def normal(self, coefficients: NDArray) -> NDArray:
        return reduce(np.add, (part.normal(coefficients) for part in self._parts))


def plan_groups(
    scanner: Scanner, grid: Grid, dtype: np.dtype, plan_of: Callable[[Rows], SumsPlan]
) -> SumsPlan:
    """The cheapest of the groupings made by halving the range of distances."""
    near = distance_range(scanner.positions - grid.centre, half_sides(grid))[0]
    extra = _GROUP_SECONDS + _POINT_SECONDS * grid.size
    groups = _grouped(np.arange(scanner.detectors), near, extra, plan_of)
    rows, plans = [rows for rows, _ in groups], [plan for _, plan in groups]
    if len(plans) == 1:
        return plans[0]
    method = " and ".join(sorted({plan.method for plan in plans}))
    signals = scanner.detectors * scanner.samples * dtype.itemsize
    return SumsPlan(
        method,
        f"the detectors lie at unlike distances, and go in {len(plans)} groups",
        sum(plan.bytes for plan in plans) + signals,
        _seconds(groups, extra),
        lambda: GroupedSums(method, rows, [plan.make() for plan in plans]),
    )


def _grouped(rows: Rows, near: NDArray, extra: float, plan_of: Callable[[Rows], SumsPlan]) -> Groups:
    whole, least, most = [(rows, plan_of(rows))], near[rows].min(), near[rows].max()
    if most < _ALIKE * least or _seconds(whole, extra) < 4 * extra:
        return whole
    is_nearer = near[rows] < math.sqrt(least * most)
    nearer, farther = rows[is_nearer], rows[~is_nearer]
    parted = _grouped(nearer, near, extra, plan_of) + _grouped(farther, near, extra, plan_of)
    # Points gain nothing by parting, and are all that a GPU has.
    has_columns = any(plan.method == "columns" for _, plan in parted)
    return parted if has_columns and _seconds(parted, extra) < _WORTHWHILE * _seconds(whole, extra) else whole


def _seconds(groups: Groups, extra: float) -> float:
    return sum(plan.seconds for _, plan in groups) + extra * (len(groups) - 1)
