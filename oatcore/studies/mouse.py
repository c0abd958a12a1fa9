"""A measured scan of a mouse, reconstructed with both models.

``python -m oatcore.studies.mouse`` recomputes the stored results.
"""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray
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
    "mouse_comparison",
    "mouse_path",
    "mouse_reference",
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
    # As sweep_sound_speed finds it. The file says 1468 m/s.
    "sound_speed": 1475.0,
    # A low edge, even of 0.08 MHz, would make the middle of the body negative.
    "band": [0.0, 7e6],
    "extent": [-12.5e-3, 12.5e-3, -12.5e-3, 12.5e-3, 0.0, 0.0],
    "spacing": 0.1e-3,
}
_CG: dict[str, Any] = {"method": "cg", "iterations": 50}
# Of 0.01, 0.02, 0.04 and 0.08, this weight best predicted detectors 3, 11, 19 and so on, with either model.
_RECIPE: dict[str, Any] = _CG | {"method": "tv", "weight": 0.04, "non_negative": True}
_COMPARED = {
    "backprojection": {"method": "backprojection"},
    "least squares": _CG,
    "smooth": _CG | {"beta": 0.3},
    "smooth, non-negative": _CG | {"method": "non-negative", "beta": 0.3},
    "total variation": _RECIPE | {"non_negative": False},
    "total variation, non-negative": _RECIPE,
}
_HOLD_OUT = 8
# The blobs' images that are stored beside the recipe's.
_SHOWN = ("backprojection", "least squares")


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
    """Download the scan and check its hash, unless an intact copy is already there.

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
    """The scan that was fetched, with its window, baseline removal and low-pass, at the speed of its focus.

    Returns
    -------
    Scan
        At 700 nm.

    Raises
    ------
    InputError
        If the file is missing, or is not the published one.
    """
    return _prepared(read_scan(MOUSE.verified_path(), wavelength=_SETTINGS["wavelength"]))


def _prepared(scan: Scan) -> Scan:
    scan = replace(scan, scanner=replace(scan.scanner, sound_speed=_SETTINGS["sound_speed"]))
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
        At 700 and 730 nm, each divided by the file's correction for the laser's energy. They follow
        the recipe of `reconstruct_mouse`, but at a spacing of 0.15 mm.
    """
    if not mouse_path().exists():
        return [read_volume(_STORED_WAVELENGTHS, wavelength=index) for index in range(2)]
    scans = read_series(MOUSE.verified_path(), energies="stored").map(_prepared)
    grid = {"extent": _SETTINGS["extent"], "spacing": 0.15e-3}
    return list(reconstruct_series(scans, device=device, **grid, **_RECIPE))


def reconstruct_mouse(*, device: str = "auto", progress: bool = False) -> MouseResult:
    """Reconstruct the mouse if its scan is on this computer, and otherwise load the stored reconstruction.

    The recipe is non-negative total variation, which predicts held-out detectors best in `mouse_comparison`.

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
    if not mouse_path().exists():
        return stored_mouse()
    return _result(
        {model: _volume(model=model, device=device, progress=progress, **_RECIPE) for model in MODELS}
    )


def store_mouse(path: Path = _STORED) -> None:
    """Recompute the stored reconstruction and comparison from the scan, which takes a few minutes.

    Parameters
    ----------
    path : Path, default the shipped file
        Where it is written.
    """
    volumes = {
        (name, model): _volume(model=model, hold_out=_HOLD_OUT, device="cpu", progress=True, **options)
        for name, options in _COMPARED.items()
        for model in (MODELS if "iterations" in options else [None])
    }
    result = _result(
        {model: v for (name, model), v in volumes.items() if model and _COMPARED[name] is _RECIPE}
    )
    record = {name: getattr(result, name) for name in ("residuals", "correlations", "settings", "credit")}
    reference = mouse_reference(result.x, result.y).ravel()
    record["comparison"] = [
        {"name": name, "model": model, "options": _COMPARED[name], "residual": volume.residual}
        | {"held_out_residual": volume.settings["held_out_residual"]}
        | {"correlation": np.corrcoef(volume.image.ravel(), reference)[0, 1]}
        for (name, model), volume in volumes.items()
    ]
    shown = {
        name: v.image[:, :, 0]
        for (name, model), v in volumes.items()
        if name in _SHOWN and model != "trilinear"
    }
    arrays: dict[str, Any] = {"x": result.x, "y": result.y}
    for name, image in (result.images | shown).items():
        # Half precision is far finer than the noise, once the image is scaled into its range.
        scale = np.abs(image).max()
        arrays |= {name: (image / scale).astype(np.float16), f"{name}_scale": scale}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, format_version=_VERSION, record=json.dumps(record), **arrays)


def _volume(**options: Any) -> Volume:
    return reconstruct(prepared_mouse(), extent=_SETTINGS["extent"], spacing=_SETTINGS["spacing"], **options)


def _result(volumes: dict[str, Volume]) -> MouseResult:
    x, y = volumes["kb"].x, volumes["kb"].y
    images = {model: volume.image[:, :, 0].astype(np.float32) for model, volume in volumes.items()}
    residuals = {model: float(volume.residual or 0) for model, volume in volumes.items()}
    correlations = {model: _correlation(image, x, y) for model, image in images.items()}
    settings = _SETTINGS | _RECIPE | {"detectors": volumes["kb"].settings["detectors"]}
    return MouseResult(x, y, images, residuals, correlations, settings, stored=False)


def stored_mouse() -> MouseResult:
    """The reconstruction that is shipped with oatcore.

    Returns
    -------
    MouseResult
        At 700 nm.
    """
    axes, images, record = _stored()
    del record["comparison"]
    return MouseResult(*axes, {model: images[model] for model in MODELS}, stored=True, **record)


def mouse_comparison() -> tuple[list[dict[str, Any]], dict[str, NDArray[np.float32]]]:
    """The stored comparison of methods and models on the mouse, with every eighth detector held out.

    Returns
    -------
    rows : list of dict
        For each method and model: its ``name``, ``model`` and ``options`` for `reconstruct`, its
        ``residual`` and ``held_out_residual``, and its image's ``correlation`` with `mouse_reference`.
    images : dict
        The planes of backprojection and of the blobs' least squares by name, on the axes of `stored_mouse`.
    """
    _, images, record = _stored()
    return record["comparison"], {name: images[name] for name in _SHOWN}


def mouse_reference(x: ArrayLike, y: ArrayLike) -> NDArray[np.float64]:
    """PATATO's own backprojection at 700 nm, which is in the scan's file and is not shipped with oatcore.

    Parameters
    ----------
    x, y : array_like, shape (n,)
        Rising coordinates at which to sample it, in metres.

    Returns
    -------
    ndarray, shape (x, y)
        In a unit of its own.

    Raises
    ------
    InputError
        If the file is missing, or is not the published one.
    """
    with h5py.File(MOUSE.verified_path()) as file:
        stored = file["recons/Reference Backprojection/0"]
        reference, side = stored[0, 0, 0].T, stored.attrs["RECONSTRUCTION_FIELD_OF_VIEW_X"]
    axis = np.linspace(-side / 2, side / 2, len(reference))
    return interpolate.RectBivariateSpline(axis, axis, reference)(x, y)


def _stored() -> tuple[tuple[NDArray, NDArray], dict[str, NDArray[np.float32]], dict[str, Any]]:
    with reading(_STORED), np.load(_STORED) as file:
        check_version(_STORED, file["format_version"], _VERSION)
        images = {name: file[name].astype(np.float32) * file[f"{name}_scale"] for name in MODELS + _SHOWN}
        return (file["x"], file["y"]), images, json.loads(str(file["record"]))


def _correlation(image: NDArray[np.float32], x: NDArray[np.float64], y: NDArray[np.float64]) -> float:
    step = x[1] - x[0]
    ours, theirs = (
        ndimage.gaussian_filter(plane, 0.1e-3 / step) - ndimage.gaussian_filter(plane, 1e-3 / step)
        for plane in (image.astype(np.float64), mouse_reference(x, y))
    )
    return float(np.corrcoef(ours.ravel(), theirs.ravel())[0, 1])


if __name__ == "__main__":
    store_mouse()
    write_series(mouse_wavelengths(device="cpu"), _STORED_WAVELENGTHS, (1, 2))
