"""A measured scan of a mouse, reconstructed with both models.

``python -m oatcore.studies.mouse`` recomputes the stored result.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, ndimage

from oatcore._support.atomic import atomic_path
from oatcore._support.resources import DATA
from oatcore.io import Scan, Volume, check_version, read_scan, read_series, read_volume, reading, write_series
from oatcore.preparation import band_pass, remove_baseline, time_window
from oatcore.projectors import MODELS
from oatcore.reconstruction import reconstruct
from oatcore.series import reconstruct_series
from oatcore.studies._downloads import MOUSE

__all__ = [
    "CREDIT",
    "MouseResult",
    "fetch_mouse",
    "mouse_path",
    "mouse_wavelengths",
    "prepared_mouse",
    "reconstruct_mouse",
    "store_mouse",
    "stored_mouse",
]

CREDIT = MOUSE.credit

_STORED = DATA / "mouse" / "reconstruction.npz"
_STORED_WAVELENGTHS = _STORED.with_name("wavelengths.npz")
_VERSION = 1
# The window leaves out the laser's clipped transient, and holds every arrival from the field of view.
_SETTINGS: dict[str, Any] = {
    "wavelength": 700e-9,
    "window": [10e-6, 45e-6],
    "band": [0.08e6, 7e6],
    "extent": [-12.5e-3, 12.5e-3, -12.5e-3, 12.5e-3, 0.0, 0.0],
    "spacing": 0.1e-3,
    "iterations": 20,
}


@dataclass(frozen=True, eq=False)
class MouseResult:
    """Both models' reconstructions of the mouse.

    Parameters
    ----------
    x, y : ndarray
        The images' coordinates, in metres.
    images : dict
        Each model's plane z = 0, shape (x, y).
    residuals : dict
        Each model's misfit: the share of the data's norm that it leaves unexplained.
    correlations : dict
        Each image's with the backprojection in the scan's file, after both have been band-passed in space by
        the difference of Gaussians with deviations of 0.1 and 1 mm.
    settings : dict
        How they were made.
    stored : bool
        Whether they were loaded, and not computed.
    credit : str, default ``CREDIT``
        Whose scan it is.
    """

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    images: dict[str, NDArray[np.float32]]
    residuals: dict[str, float]
    correlations: dict[str, float]
    settings: dict[str, Any]
    stored: bool
    credit: str = CREDIT

    @property
    def provenance(self) -> str:
        """A sentence on whether the images were computed just now, and if not, how to have them be."""
        if self.stored:
            return (
                "These images are stored results, since the scan is not on this computer; "
                "after the command 'oatcore fetch mouse' they are recomputed from it."
            )
        return "These images were reconstructed from the measured scan as this page was made."


def mouse_path() -> Path:
    """Where the scan is, or would be fetched to.

    Returns
    -------
    Path
        Under ``$OATCORE_DATA`` if that is set, and otherwise in the user's cache.
    """
    return MOUSE.path


def fetch_mouse(*, progress: bool = False) -> Path:
    """Download the scan and check its hash, unless a sound copy is already there.

    Parameters
    ----------
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    InputError
        If the download fails, or has another hash.
    """
    return MOUSE.fetch(progress=progress)


def prepared_mouse() -> Scan:
    """The scan that was fetched, with its window, baseline removal and band-pass.

    Returns
    -------
    Scan
        At 700 nm.

    Raises
    ------
    InputError
        If the file is missing, or is not the published one.
    """
    return _prepared(read_scan(MOUSE.sound_path(), wavelength=_SETTINGS["wavelength"]))


def _prepared(scan: Scan) -> Scan:
    return band_pass(remove_baseline(time_window(scan, *_SETTINGS["window"])), *_SETTINGS["band"])


def mouse_wavelengths(*, device: str = "auto") -> list[Volume]:
    """Reconstruct both wavelengths with blobs if the scan is on this computer, and otherwise load them.

    Parameters
    ----------
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where the projector runs.

    Returns
    -------
    list of Volume
        At 700 and 730 nm, each divided by the file's correction for the laser's energy.
    """
    if not mouse_path().exists():
        return [read_volume(_STORED_WAVELENGTHS, wavelength=index) for index in range(2)]
    scans = read_series(MOUSE.sound_path(), energies="stored").map(_prepared)
    return list(
        reconstruct_series(scans, extent=_SETTINGS["extent"], spacing=0.15e-3, iterations=10, device=device)
    )


def reconstruct_mouse(*, device: str = "auto", progress: bool = False) -> MouseResult:
    """Reconstruct the mouse if its scan is on this computer, and otherwise load the stored reconstruction.

    Parameters
    ----------
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where the projectors run.
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    MouseResult
        At 700 nm.

    Raises
    ------
    InputError
        If the file is not the published one.
    """
    return _computed(device, progress) if mouse_path().exists() else stored_mouse()


def store_mouse(path: Path = _STORED) -> None:
    """Recompute the stored reconstruction from the scan.

    Parameters
    ----------
    path : Path, default the shipped file
        Where it is written.
    """
    result = _computed("cpu", progress=True)
    record = {name: getattr(result, name) for name in ("residuals", "correlations", "settings", "credit")}
    arrays: dict[str, Any] = {"x": result.x, "y": result.y}
    for model, image in result.images.items():
        # Half precision is far finer than the noise, once the image is scaled into its range.
        scale = np.abs(image).max()
        arrays |= {model: (image / scale).astype(np.float16), f"{model}_scale": scale}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, format_version=_VERSION, record=json.dumps(record), **arrays)


def _computed(device: str, progress: bool) -> MouseResult:
    scan = prepared_mouse()
    options = {name: _SETTINGS[name] for name in ("extent", "spacing", "iterations")}
    volumes = {
        model: reconstruct(scan, model=model, tolerance=0, device=device, progress=progress, **options)
        for model in MODELS
    }
    x, y = volumes["kb"].x, volumes["kb"].y
    images = {model: volume.image[:, :, 0].astype(np.float32) for model, volume in volumes.items()}
    residuals = {model: float(volume.residual or 0) for model, volume in volumes.items()}
    correlations = {model: _correlation(image, x, y) for model, image in images.items()}
    settings = _SETTINGS | {name: volumes["kb"].settings[name] for name in ("detectors", "sound_speed")}
    return MouseResult(x, y, images, residuals, correlations, settings, stored=False)


def stored_mouse() -> MouseResult:
    """The reconstruction that is shipped with oatcore.

    Returns
    -------
    MouseResult
        At 700 nm.
    """
    with reading(_STORED), np.load(_STORED) as file:
        check_version(_STORED, file["format_version"], _VERSION)
        images = {model: file[model].astype(np.float32) * file[f"{model}_scale"] for model in MODELS}
        return MouseResult(file["x"], file["y"], images, stored=True, **json.loads(str(file["record"])))


def _correlation(image: NDArray[np.float32], x: NDArray[np.float64], y: NDArray[np.float64]) -> float:
    with h5py.File(mouse_path()) as file:
        stored = file["recons/Reference Backprojection/0"]
        reference, side = stored[0, 0, 0].T, stored.attrs["RECONSTRUCTION_FIELD_OF_VIEW_X"]
    axis, step = np.linspace(-side / 2, side / 2, len(reference), retstep=True)
    resampled = interpolate.RectBivariateSpline(x, y, image)(axis, axis)
    ours, theirs = (
        ndimage.gaussian_filter(plane, 0.1e-3 / step) - ndimage.gaussian_filter(plane, 1e-3 / step)
        for plane in (resampled, reference.astype(np.float64))
    )
    return float(np.corrcoef(ours.ravel(), theirs.ravel())[0, 1])


if __name__ == "__main__":
    store_mouse()
    write_series(mouse_wavelengths(device="cpu"), _STORED_WAVELENGTHS, (1, 2))
