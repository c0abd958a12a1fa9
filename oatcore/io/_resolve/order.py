"""Which position belongs to which row of the signals, where the file leaves that open."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from oatcore._recording import unit_scaled
from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.stored import Positions
from oatcore.io._resolve.axes import Signals
from oatcore.io._resolve.binding import Layout
from oatcore.io._resolve.request import Request

# The data settle it if one order leaves neighbours this many times less alike, by this many standard errors.
_RATIO, _ERRORS = 1.5, 5.0


def order_of(request: Request, stored: Positions, signals: Signals, layout: Layout) -> NDArray[np.intp]:
    """The row of the positions for each row of the signals."""
    given, points = request.given.detector_order, stored.values.reshape(-1, 3)
    if given is not None:
        choices = {name.lower(): name for name in stored.orders or ("C", "F", "rows", "numbers")}
        name = choices[checks.one_of("the detectors' order", str(given).lower(), choices)]
        return stored.orders.get(name, np.arange(len(points)))
    if not stored.orders:
        return np.arange(len(points))
    (first, one), (second, other) = stored.orders.items()
    if np.array_equal(one, other):
        return one
    records = signals.load(layout.wanted["frame"][0], layout.wanted["wavelength"][0])[: len(points)]
    if np.array_equal(records[np.argsort(one)], records[np.argsort(other)]):
        return one
    profiles, known = _profiles(records), np.isfinite(points).all(axis=1)
    unlike = {
        n: _unlike(points[known], profiles[np.argsort(order)][known]) for n, order in stored.orders.items()
    }
    best, worst = sorted(unlike, key=lambda name: unlike[name].mean())
    gain = unlike[worst] - unlike[best]
    is_sure = unlike[worst].mean() > _RATIO * unlike[best].mean() and (
        gain.mean() > _ERRORS * gain.std() / np.sqrt(len(gain))
    )
    if not (is_sure or stored.custom):
        raise InputError(
            f"neither the file nor the data show in which order the signals list {stored.doubt}; "
            f"give {first} or {second} with {_units.option('detector_order')}"
        )
    name, why = (best, "in which neighbours hear alike") if is_sure else (stored.custom, "as is the custom")
    request.notes.append(
        f"The detectors are taken in the order {name!r}, {why}; --detector-order changes that."
    )
    return stored.orders[name]


def _profiles(records: NDArray) -> NDArray[np.float64]:
    """The share of each record's energy that has arrived by each sample, which no gain or offset changes."""
    records = unit_scaled(records)
    arrived = np.cumsum((records - np.median(records, axis=1, keepdims=True)) ** 4, axis=1)
    return arrived / np.maximum(arrived[:, -1:], 1e-300)


def _unlike(points: NDArray[np.float64], profiles: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each point, about how many samples apart it and its nearest neighbours hear things."""
    neighbours = KDTree(points).query(points, range(1, max(2, min(5, len(points))) + 1))[1].T[1:] % len(
        points
    )
    return np.mean([np.abs(profiles - profiles[each]).sum(axis=1) for each in neighbours], axis=0)
