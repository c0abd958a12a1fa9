"""Reading bias-variance curves, whose betas need not correspond."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore.metrics import mean_and_variance, relative_bias
from oatcore.projectors import MODELS
from oatcore.studies.running import Results

__all__ = [
    "TIE",
    "at_equal_variance",
    "estimate_curve",
    "example_betas",
    "optimal_betas",
    "plane_errors",
    "region_curve",
    "side",
]

Curve = tuple[NDArray[np.floating], NDArray[np.floating]]

# Two errors that differ by less than this fraction are level, wherever the book compares them.
TIE = 0.02


def side(ratio: ArrayLike) -> NDArray[np.int_]:
    """On which side of 1 a ratio lies, if it is not a tie.

    Parameters
    ----------
    ratio : array_like
        Of two errors, or of any two positive numbers.

    Returns
    -------
    ndarray of int
        -1 if it is at least ``TIE`` below 1, 1 if it is as much above, and otherwise 0.

    Examples
    --------
    >>> from oatcore.studies import trade_off
    >>> trade_off.side([0.9, 0.99, 1.01, 1.1]).tolist()
    [-1, 0, 0, 1]
    """
    ratio = np.asarray(ratio)
    return (ratio >= 1 + TIE).astype(int) - (ratio <= 1 - TIE)


def at_equal_variance(first: Curve, second: Curve, levels: int = 8) -> NDArray[np.float64]:
    """The first curve's error over the second's, when each may have the same variance.

    A curve can hook back, and then has two errors at one variance. So each is replaced by its lower
    envelope: the least error that it reaches with no more than that variance.

    Parameters
    ----------
    first, second : pair of ndarray, shape (betas,)
        A curve's variances and its errors, in the order of beta. They are joined on logarithmic axes.
    levels : int, default 8
        How many variances are compared.

    Returns
    -------
    ndarray, shape (levels,)
        From the lowest variance that both reach to the highest. Empty if they share none.
    """
    low, high = max(first[0].min(), second[0].min()), min(first[0].max(), second[0].max())
    if not 0 < low < high:
        return np.zeros(0)
    shared = np.linspace(np.log(low), np.log(high), levels)
    a, b = (_lower_envelope(np.log(v), np.log(e), shared) for v, e in (first, second))
    return np.exp(a - b)


def _lower_envelope(x: NDArray, y: NDArray, levels: NDArray) -> NDArray[np.float64]:
    """The least y of the line through these points, up to each level of x."""
    order = np.argsort(x)
    # Points whose error only falls as the variance rises make one curve, in whatever order they came.
    if (np.diff(y[order]) <= 0).all():
        return np.interp(levels, x[order], y[order])
    levels = np.maximum(levels, x.min())[:, None]
    at_points = np.where(x <= levels, y, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        along = (levels - x[:-1]) / np.diff(x)
        at_crossings = np.where((along > 0) & (along < 1), y[:-1] + along * np.diff(y), np.inf)
    return np.hstack([at_points, at_crossings]).min(axis=1)


def region_curve(results: Results, model: str, region: int) -> Curve:
    """A region's trade-off.

    Parameters
    ----------
    results : Results
        Those of ``Noisy``, ``Laboratory`` or ``Repeats``.
    model : str
        One of their groups, such as ``"kb"``.
    region : int
        The region's index; 0 is the plane.

    Returns
    -------
    variance, mse : ndarray, shape (betas,)
        Its average variance, and the MSE of its mean image.
    """
    return results[model]["variance"][:, region], results[model]["mse"][:, region]


def estimate_curve(results: Results, model: str, region: int, reference: str = "reference") -> Curve:
    """The trade-off in estimating a region's average value.

    Parameters
    ----------
    results : Results
        Those of ``Laboratory`` or ``Repeats``.
    model : str
        One of their groups, such as ``"kb"``.
    region : int
        The region's index; 0 is the plane.
    reference : {"reference", "fine"}, default "reference"
        What the images are scored against; see ``Laboratory``.

    Returns
    -------
    variance, bias : ndarray, shape (betas,)
        The estimate's variance, and its bias as a fraction of the reference.
    """
    mean, variance = mean_and_variance(results[model]["estimates"][..., region])
    return variance, relative_bias(mean, results[reference]["average"][region])


def example_betas(noisy: Results) -> dict[str, int]:
    """Each model's own optimum: the beta that gives a single image its least expected MSE in the plane.

    Parameters
    ----------
    noisy : Results
        Those of ``Noisy``.

    Returns
    -------
    dict
        Each model's index into its ``betas``.
    """
    return {model: int(np.argmin(np.add(*region_curve(noisy, model, 0)))) for model in MODELS}


def optimal_betas(laboratory: Results, reference: str = "reference") -> dict[str, int]:
    """The betas whose mean images have the least MSE in the plane.

    Parameters
    ----------
    laboratory : Results
        Those of ``Laboratory`` or ``Repeats``.
    reference : {"reference", "fine"}, default "reference"
        What the images are scored against; see ``Laboratory``.

    Returns
    -------
    dict
        Each model's index into its ``betas``.
    """
    return {model: int(plane_errors(laboratory, model, reference).argmin()) for model in MODELS}


def plane_errors(laboratory: Results, model: str, reference: str = "reference") -> NDArray[np.floating]:
    """The MSE of the mean image in the plane.

    Parameters
    ----------
    laboratory : Results
        Those of ``Laboratory`` or ``Repeats``.
    model : str
        One of their groups, such as ``"kb"``.
    reference : {"reference", "fine"}, default "reference"
        What the images are scored against; see ``Laboratory``.

    Returns
    -------
    ndarray, shape (betas,)
        In the image's unit, squared.
    """
    return laboratory[model]["fine_mse"] if reference == "fine" else laboratory[model]["mse"][:, 0]
