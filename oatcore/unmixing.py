"""From images at several wavelengths to haemoglobin and its oxygenation."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._spectra import Spectra, in_metres, spectra_at
from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io import Scan, Volume, units

__all__ = ["Unmixed", "unmix"]

# The default mask: of the largest total, and in deviations of the noise.
_FAINT, _DEVIATIONS = 0.1, 3.0
# The share of normal noise that is more than one deviation below zero.
_ONE_DEVIATION = 0.1587
# Every subset of them is tried for a fit without negative amounts.
_MOST_ABSORBERS = 8
# How far sO2 may move for an error of 1% in one image, before the wavelengths are called a poor choice.
_MOST_SENSITIVITY = 0.03
_VOXELS_AT_ONCE = 1 << 16
_FLUENCE = (
    "Fluence is not corrected. Tissue changes the light's spectrum with depth, which biases sO2, as does a "
    "laser whose energies were not divided out (--energies). Amounts are relative."
)


@dataclass(frozen=True, eq=False)
class Unmixed:
    """What `unmix` finds. Each array has the shape of one image, after any axis of frames.

    Attributes
    ----------
    amounts : dict of str to ndarray
        Of ``"HbO2"``, ``"Hb"`` and any other absorber, in the images' unit over that of its spectrum.
    so2 : ndarray
        HbO2 over HbO2 plus Hb, and NaN where that sum is too faint to judge. It is not clipped to 0 to 1.
    wavelengths : ndarray, shape (wavelengths,)
        In metres.
    condition : float
        The condition number of the spectra at these wavelengths.
    notes : tuple of str
        Sentences for the user.
    """

    amounts: dict[str, NDArray[np.float64]]
    so2: NDArray[np.float64]
    wavelengths: NDArray[np.float64]
    condition: float
    notes: tuple[str, ...]

    @property
    def hbo2(self) -> NDArray[np.float64]:
        """The amount of oxygenated haemoglobin."""
        return self.amounts["HbO2"]

    @property
    def hb(self) -> NDArray[np.float64]:
        """The amount of deoxygenated haemoglobin."""
        return self.amounts["Hb"]


def unmix(
    images: ArrayLike | Iterable[Volume],
    wavelengths: ArrayLike | None = None,
    *,
    spectra: Spectra | None = None,
    non_negative: bool = False,
    threshold: float | None = None,
) -> Unmixed:
    r"""Fit each voxel's spectrum with those of oxygenated and deoxygenated haemoglobin, by least squares.

    .. math:: p(\lambda) = \varepsilon_{HbO_2}(\lambda) \, C_{HbO_2} + \varepsilon_{Hb}(\lambda) \, C_{Hb}

    This takes the light's fluence at a voxel as the same at every wavelength, which in tissue it is not.

    Parameters
    ----------
    images : array_like, shape (wavelengths, ...), or iterable of Volume
        Volumes may be of several frames, as from `reconstruct_series`. The results then have that axis too.
    wavelengths : array_like, shape (wavelengths,), optional
        In metres. By default they are those that the volumes record.
    spectra : dict or path-like, optional
        Each absorber's name and its values at the wavelengths; or a table with headings such as
        ``wavelength,HbO2,Hb,ICG``. Without HbO2 and Hb, they are added to the built-in two, which are Scott
        Prahl's molar extinction coefficients in 1/cm/M, from 500 to 1000 nm.
    non_negative : bool, default False
        Whether to find the best fit in which no amount is negative.
    threshold : float, optional
        sO2 is masked where HbO2 plus Hb is at most this share of the frame's largest. By default it is 0.1,
        or three deviations of the noise if that is more. The noise is judged by the sums that are negative.

    Returns
    -------
    Unmixed
        The amounts and sO2, with notes on how far to trust them.

    Raises
    ------
    InputError
        If the images are not finite or do not fit the wavelengths, a spectrum does not reach one of those, or
        they cannot tell the absorbers apart.

    Examples
    --------
    >>> result = oat.unmix([[1794, 290, 1042, 1], [691, 1058, 875, 1]], [700e-9, 850e-9])
    >>> abs(result.so2.round(2))
    array([0. , 1. , 0.5, nan])
    """
    values, lights, is_series = _stacked(images, None if wavelengths is None else in_metres(wavelengths))
    if threshold is not None and not 0 <= checks.finite("the threshold", threshold) < 1:
        raise InputError(
            f"the threshold is a share of the largest value, from 0 to below 1, not {threshold:g}"
        )
    absorbers, origin = spectra_at(lights, spectra)
    matrix = np.column_stack(list(absorbers.values()))
    condition, conditioning = _conditioning(matrix, lights)
    voxels = values.reshape(len(lights), len(values[0]), -1)
    amounts = np.tensordot(np.linalg.pinv(matrix), voxels, 1)
    noise = -np.quantile(amounts[0] + amounts[1], _ONE_DEVIATION, axis=1, keepdims=True)
    if non_negative:
        amounts = _non_negative(matrix, voxels.reshape(len(lights), -1)).reshape(amounts.shape)
    total = amounts[0] + amounts[1]
    peak = total.max(axis=1, keepdims=True).clip(0)
    judged = total > (
        np.maximum(_FAINT * peak, _DEVIATIONS * noise) if threshold is None else threshold * peak
    )
    so2 = np.divide(amounts[0], total, out=np.full(total.shape, np.nan), where=judged)

    notes = [origin, *conditioning, f"Masked as too faint: {1 - judged.mean():.1%} of the voxels."]
    if judged.any():
        outside = np.mean(np.abs(so2[judged] - 0.5) > 0.5 + 1e-6)
        notes[-1] += f" The median sO2 of the rest is {np.median(so2[judged]):.2f}"
        notes[-1] += f", and {outside:.1%} of them lie outside 0 to 1." if outside else "."
    if judged.any() and len(lights) > len(absorbers):
        fitted = voxels[:, judged] / np.abs(voxels).max()
        misfit = fitted - matrix @ amounts[:, judged] / np.abs(voxels).max()
        notes.append(
            f"The spectra leave {np.linalg.norm(misfit) / np.linalg.norm(fitted):.1%} of those unexplained."
        )
    shape = values.shape[1 if is_series else 2 :]
    maps = {name: amount.reshape(shape) for name, amount in zip(absorbers, amounts, strict=True)}
    return Unmixed(maps, so2.reshape(shape), lights, condition, (*notes, _FLUENCE))


def _stacked(images: ArrayLike | Iterable[Volume], lights: NDArray | None) -> tuple[NDArray, NDArray, bool]:
    """The images ``[wavelength, frame, ...]``, their wavelengths, and whether there are several frames."""
    members: list[Any] = list(images) if np.iterable(images) else []
    if any(isinstance(member, Scan) for member in members):
        raise InputError("these are scans: make images of them first, with reconstruct_series")
    if members and len(volumes := [each for each in members if isinstance(each, Volume)]) == len(members):
        if not all(np.array_equal(getattr(v, a), getattr(volumes[0], a)) for v in volumes for a in "xyz"):
            raise InputError(
                "the volumes are not on the same axes: reconstruct them with one extent and spacing"
            )
        lights = _agreed([volume.settings.get("wavelength") for volume in volumes], lights)
        values = checks.frozen_array("the images", [volume.image for volume in volumes])
        return (
            values.reshape(-1, len(lights), *values.shape[1:]).swapaxes(0, 1),
            lights,
            len(values) > len(lights),
        )
    values = checks.frozen_array("the images", members)
    if lights is None or len(values) != len(lights) or not values.size:
        raise InputError(
            f"images of shape {values.shape} need a wavelength for each entry of their first axis"
        )
    return values[:, None], lights, False


def _agreed(recorded: list[float | None], given: NDArray | None) -> NDArray[np.float64]:
    """One frame's wavelengths. What a volume records cannot be overruled."""
    labels = np.array([label or np.nan for label in recorded])
    if given is None:
        if np.isnan(labels).any():
            raise InputError(
                "the volumes do not record their wavelengths: give --wavelengths (wavelengths= in Python)"
            )
        # A frame is the shortest run that repeats.
        runs = (labels[:n] for n in range(1, len(labels) + 1) if len(labels) % n == 0)
        given = next(run for run in runs if np.array_equal(np.resize(run, len(labels)), labels))
    if len(labels) % len(given) or (np.abs(np.resize(given, len(labels)) - labels) > 0.5e-9).any():
        said = "" if np.isnan(labels).any() else f", at {units.nanometres(labels[:12])},"
        raise InputError(
            f"the {len(labels)} volumes{said} do not fit the wavelengths {units.nanometres(given)}"
        )
    return given


def _conditioning(matrix: NDArray, lights: NDArray) -> tuple[float, list[str]]:
    count = matrix.shape[1]
    if count > _MOST_ABSORBERS:
        raise InputError(f"at most {_MOST_ABSORBERS} absorbers can be unmixed, not {count}")
    # Each other absorber has a unit of its own, so it is scaled to haemoglobin's size.
    norms = np.linalg.norm(matrix, axis=0)
    condition = float(np.linalg.cond(matrix * np.r_[1, 1, norms[:2].mean() / norms[2:]]))
    if len(np.unique(lights)) < count or not condition < 1e6:
        raise InputError(
            f"the spectra at {units.nanometres(lights)} cannot tell {count} absorbers apart: that needs "
            f"at least {count} wavelengths, at which their spectra differ"
        )
    # For blood with an sO2 of one half, and an error in each image in turn.
    changes = np.linalg.pinv(matrix)[:2] * matrix[:, :2].mean(axis=1) / 100
    sensitivity = np.abs(changes[0] - changes[1]).max() / 2
    sentences = [
        f"Wavelengths: {units.nanometres(lights)}, with a condition number of {condition:.3g}. An error of "
        f"1% in one image moves an sO2 of 0.5 by up to {sensitivity:.2g}."
    ]
    if sensitivity > _MOST_SENSITIVITY:
        sentences.append(
            "That is a poor choice. Wavelengths on both sides of 800 nm, and far apart, do better."
        )
    if len(np.unique(lights)) == count:
        sentences.append("So few wavelengths fit any data, so nothing checks the fit: read sO2 as a pattern.")
    return condition, sentences


def _non_negative(matrix: NDArray, voxels: NDArray) -> NDArray[np.float64]:
    """The best fit is the plain one for some subset of the absorbers, so each subset is tried."""
    amounts = np.zeros((matrix.shape[1], voxels.shape[1]))
    for first in range(0, voxels.shape[1], _VOXELS_AT_ONCE):
        part, best = voxels[:, first : first + _VOXELS_AT_ONCE], amounts[:, first : first + _VOXELS_AT_ONCE]
        scale = np.abs(part).max() or 1.0
        least = ((part / scale) ** 2).sum(axis=0)
        for chosen in itertools.product((0, 1), repeat=matrix.shape[1]):
            trial = np.array(chosen)[:, None] * (np.linalg.pinv(matrix * chosen) @ part)
            misfit = (((part - matrix @ trial) / scale) ** 2).sum(axis=0)
            better = (trial >= 0).all(axis=0) & (misfit < least)
            best[:, better], least[better] = trial[:, better], misfit[better]
    return amounts
