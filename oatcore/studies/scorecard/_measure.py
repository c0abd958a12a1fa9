"""A measured value, with its 95% confidence interval where it is random."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

_RESAMPLES = 2000


@dataclass(frozen=True)
class Measure:
    """``at_least`` marks a count that was cut off, and ``unconverged`` a value from such a run's end."""

    value: float
    samples: int = 1
    interval: tuple[float, float] | None = None
    at_least: bool = False
    unconverged: bool = False


def share(holds: ArrayLike, *, random: bool = False) -> Measure:
    """The fraction of cases in which something holds, with Wilson's interval if the cases are random."""
    cases = np.ravel(holds)
    if not cases.size:
        return Measure(np.nan, 0)
    if not random:
        return Measure(float(cases.mean()), cases.size)
    low, high = stats.binomtest(int(cases.sum()), cases.size).proportion_ci(method="wilson")
    return Measure(float(cases.mean()), cases.size, (float(low), float(high)))


def bootstrapped(
    statistic: Callable[[NDArray[np.intp]], float], count: int, *, random: bool = True
) -> Measure:
    """A statistic of ``count`` members, given as a function of their indices, with a percentile interval."""
    members = np.arange(count)
    if not random:
        return Measure(float(statistic(members)), count)
    resamples = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    low, high = np.nanpercentile([statistic(resample) for resample in resamples], (2.5, 97.5))
    return Measure(float(statistic(members)), count, (float(low), float(high)))
