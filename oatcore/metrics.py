"""Figures of merit: how far images are from the truth, how much they vary, and what they resolve."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore.basis import Basis
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.sampling import sampling_matrix

__all__ = [
    "Regions",
    "contrast_to_noise",
    "ensemble_mse",
    "fwhm",
    "mean_and_variance",
    "mse",
    "relative_bias",
]


def mse(image: ArrayLike, truth: ArrayLike) -> float:
    """The mean square error of one image.

    Parameters
    ----------
    image, truth : array_like
        Of one shape and unit.

    Returns
    -------
    float
        In that unit squared.

    Raises
    ------
    InputError
        If their shapes differ.

    Examples
    --------
    >>> oat.metrics.mse([1, 2], [1, 4])
    2.0
    """
    image, truth = np.asarray(image, dtype=np.float64), np.asarray(truth)
    if image.shape != truth.shape:
        raise InputError(f"the image has shape {image.shape}, but the truth {truth.shape}")
    return float(np.mean((image - truth) ** 2))


def ensemble_mse(images: ArrayLike, truths: ArrayLike) -> tuple[float, float]:
    """The mean and the spread of the MSE over an ensemble.

    Parameters
    ----------
    images, truths : array_like, shape (members, ...)
        In one unit.

    Returns
    -------
    mean : float
        The ensemble MSE (EMSE), in that unit squared.
    deviation : float
        The sample standard deviation of the members' MSEs.

    Raises
    ------
    InputError
        If their shapes differ, or there are fewer than 2 members.
    """
    images, truths = np.asarray(images), np.asarray(truths)
    if len(images) != len(truths):
        raise InputError(f"there are {len(images)} images but {len(truths)} truths")
    mean, variance = mean_and_variance([mse(*pair) for pair in zip(images, truths, strict=True)])
    return float(mean), float(np.sqrt(variance))


def mean_and_variance(members: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The sample mean and the unbiased sample variance along the first axis.

    Parameters
    ----------
    members : array_like, shape (members, ...)
        In any unit.

    Returns
    -------
    mean, variance : ndarray, shape (...)
        In that unit, and in its square.

    Raises
    ------
    InputError
        If there are fewer than 2 members.
    """
    members = np.atleast_1d(np.asarray(members, dtype=np.float64))
    if len(members) < 2:
        raise InputError(f"a variance needs at least 2 members, not {len(members)}")
    return members.mean(axis=0), members.var(axis=0, ddof=1)


def relative_bias(mean_estimate: ArrayLike, truth: ArrayLike) -> NDArray[np.float64]:
    """How far the mean of some estimates is from the truth, as a fraction of the truth.

    Parameters
    ----------
    mean_estimate, truth : array_like
        In one unit. They are broadcast against each other.

    Returns
    -------
    ndarray
        ``abs((mean_estimate - truth) / truth)``.

    Raises
    ------
    InputError
        If a true value is zero.
    """
    truth = np.asarray(truth, dtype=np.float64)
    if not truth.all():
        raise InputError("a relative bias needs a true value that is not zero")
    return np.abs((np.asarray(mean_estimate) - truth) / truth)


def fwhm(profile: ArrayLike, positions: ArrayLike, *, baseline: float = 0.0) -> float:
    """The full width at half maximum of a profile's highest peak.

    It is the distance between the places, nearest to the highest sample on either side, where the profile
    falls halfway to the baseline. They are interpolated linearly, so sample the peak finely.

    Parameters
    ----------
    profile : array_like, shape (n,)
        An image's values along a line, in any unit. Further axes of length 1, as from `sample`, are ignored.
    positions : array_like, shape (n,)
        Rising or falling, in any unit.
    baseline : float, default 0
        The background's level, in the profile's unit.

    Returns
    -------
    float
        In the positions' unit.

    Raises
    ------
    InputError
        If the arrays are not finite or do not match, or the profile does not fall to half on both sides.

    Examples
    --------
    >>> oat.metrics.fwhm([0, 1, 4, 3, 1, 0], [0, 3, 6, 9, 12, 15])
    6.5
    """
    heights = checks.frozen_array("the profile", profile).squeeze() - checks.finite("the baseline", baseline)
    places = checks.frozen_array("the positions", positions)
    if heights.ndim != 1 or heights.shape != places.shape or len(places) < 3:
        raise InputError(
            "a width needs a line of at least 3 values and as many positions, "
            f"not arrays of shapes {np.shape(profile)} and {places.shape}"
        )
    if not ((np.diff(places) > 0).all() or (np.diff(places) < 0).all()):
        raise InputError("the positions must rise or fall throughout")
    peak, half = int(heights.argmax()), heights.max() / 2
    if half <= 0:
        raise InputError(f"the profile is nowhere above the baseline of {baseline:g}")
    crossings = []
    for side, outwards in (("before", slice(peak, None, -1)), ("after", slice(peak, None))):
        below = np.flatnonzero(heights[outwards] <= half)
        if not len(below):
            raise InputError(
                f"the profile does not fall to half {side} its peak: lengthen it, or give a baseline"
            )
        pair = [below[0], below[0] - 1]
        crossings.append(np.interp(half, heights[outwards][pair], places[outwards][pair]))
    return float(abs(crossings[1] - crossings[0]))


def contrast_to_noise(image: ArrayLike, target: ArrayLike, background: ArrayLike) -> float:
    """The target's mean less the background's, over the background's sample standard deviation.

    Parameters
    ----------
    image : array_like
        Of any shape and unit.
    target, background : array_like of bool
        Masks of the image's shape, which do not overlap. All that varies in the background counts as noise.

    Returns
    -------
    float
        A plain ratio, not in decibels. It is negative for a target darker than its background.

    Raises
    ------
    InputError
        If the image is not finite, a mask is empty or no such mask, or the background does not vary.

    Examples
    --------
    >>> image = np.array([9.0, 11.0, 0.0, 2.0, 4.0])
    >>> oat.metrics.contrast_to_noise(image, image > 5, image < 5)
    4.0
    """
    values = checks.frozen_array("the image", image)
    inside, outside = np.asarray(target), np.asarray(background)
    for name, mask in (("target", inside), ("background", outside)):
        if mask.dtype != bool or mask.shape != values.shape:
            raise InputError(
                f"the {name} must be a mask of booleans of shape {values.shape}, "
                f"not {mask.dtype} of shape {mask.shape}"
            )
        if not mask.any():
            raise InputError(f"the {name} is empty")
    if (inside & outside).any():
        raise InputError("the target and the background overlap")
    if not np.ptp(values[outside]):
        raise InputError("the background does not vary, so there is no noise to divide by")
    return float((values[inside].mean() - values[outside].mean()) / values[outside].std(ddof=1))


class Regions:
    """Named sets of display points, on which images of one grid and basis are sampled often.

    Parameters
    ----------
    grid : Grid
        Where the expansion functions sit.
    basis : RadialBasis or Trilinear
        The expansion function.
    points : mapping of str to array_like, shape (..., 3)
        Each region's points, in metres.
    """

    def __init__(self, grid: Grid, basis: Basis, points: Mapping[str, ArrayLike]) -> None:
        self._shapes = {name: np.shape(where)[:-1] for name, where in points.items()}
        self._matrices = {
            name: sampling_matrix(grid, basis, where).astype(np.float32) for name, where in points.items()
        }

    def sample(self, coefficients: ArrayLike) -> dict[str, NDArray[np.float32]]:
        """The image in each region.

        Parameters
        ----------
        coefficients : array_like, shape (grid.size,) or (members, grid.size)
            In any unit.

        Returns
        -------
        dict of str to ndarray
            Each region's values, shaped like its points, with a leading axis for a batch.
        """
        columns = np.ascontiguousarray(np.transpose(coefficients), dtype=np.float32)
        return {
            name: (matrix @ columns).T.reshape(columns.shape[1:] + self._shapes[name])
            for name, matrix in self._matrices.items()
        }

    def mse(self, coefficients: ArrayLike, truths: Mapping[str, ArrayLike]) -> dict[str, float]:
        """One image's mean square error in each region.

        Parameters
        ----------
        coefficients : array_like, shape (grid.size,)
            In any unit.
        truths : mapping of str to array_like
            Each region's true values, shaped like its points.

        Returns
        -------
        dict of str to float
            In that unit squared.
        """
        return {name: mse(image, truths[name]) for name, image in self.sample(coefficients).items()}
