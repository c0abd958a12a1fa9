"""A measured value, with its 95% confidence interval where it is random."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from oatcore.studies.trade_off import side

_RESAMPLES = 2000


@dataclass(frozen=True)
class Measure:
    """``at_least`` marks a count that was cut off, and ``unconverged`` a value from such a run's end.

    For a share of cases, ``leaning`` is the share of further ones that are ties but lean the same way.
    """

    value: float
    samples: int = 1
    interval: tuple[float, float] | None = None
    at_least: bool = False
    unconverged: bool = False
    leaning: float = 0.0


@dataclass(frozen=True)
class Reading:
    """The ``measures`` that a change of an open ``point`` bears on."""

    name: str
    point: str
    measures: dict[str, Measure]
    added_afterwards: bool = False


def share(holds: ArrayLike, *, random: bool = False) -> Measure:
    """The fraction of cases in which something holds, with Wilson's interval if the cases are random."""
    cases = np.ravel(holds)
    if not cases.size:
        return Measure(np.nan, 0)
    if not random:
        return Measure(float(cases.mean()), cases.size)
    low, high = stats.binomtest(int(cases.sum()), cases.size).proportion_ci(method="wilson")
    return Measure(float(cases.mean()), cases.size, (float(low), float(high)))


def share_below(ratios: ArrayLike, *, random: bool = False) -> Measure:
    """The fraction of ratios that are below 1, and no tie."""
    return _share_on(-1, np.ravel(ratios), random)


def share_above(ratios: ArrayLike, *, random: bool = False) -> Measure:
    """The fraction of ratios that are above 1, and no tie."""
    return _share_on(1, np.ravel(ratios), random)


def _share_on(wanted: int, ratios: NDArray, random: bool) -> Measure:
    leans = (side(ratios) == 0) & (np.sign(ratios - 1) == wanted)
    return replace(share(side(ratios) == wanted, random=random), leaning=leans.sum() / max(1, leans.size))


def bootstrapped(
    statistic: Callable[[NDArray[np.intp]], NDArray], count: int, *, random: bool = True
) -> Measure:
    """A statistic of ``count`` members, with a percentile interval. It takes indices ``[..., member]``."""
    members = np.arange(count)
    if not random:
        return Measure(float(statistic(members)), count)
    resamples = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    low, high = np.nanpercentile(statistic(resamples), (2.5, 97.5))
    return Measure(float(statistic(members)), count, (float(low), float(high)))


def carried_over(ensemble: NDArray, changed: NDArray, usual: NDArray, powers: ArrayLike) -> Measure:
    """What an ensemble would give after a change that was tried on a few of its objects.

    The arrays are ``[model, object]``. The value is the product of the models' means to these ``powers``,
    each times its factor from ``usual`` to ``changed``. Its interval joins the errors of the factor and of
    the ensemble, in their logarithms and to first order.
    """
    exponents, count = np.asarray(powers), changed.shape[1]
    value = float(np.prod((ensemble.mean(axis=1) * changed.mean(axis=1) / usual.mean(axis=1)) ** exponents))
    if count < 2:
        return Measure(value, count)
    whole, after, before = (
        exponents @ (a / a.mean(axis=1, keepdims=True)) for a in (ensemble, changed, usual)
    )
    errors = [stats.t.ppf(0.975, len(part) - 1) * stats.sem(part) for part in (after - before, whole)]
    width = math.exp(math.hypot(*errors))
    return Measure(value, count, (value / width, value * width))
