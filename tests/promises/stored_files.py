"""Tiny scans, a volume, a series and a study.

Run in a checkout of a release, it stores them in each of its formats: python stored_files.py FOLDER
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import oatcore as oat
from oatcore.studies import Noiseless, Simulation, run_study

_POINTS = oat.Scanner.sphere(2, 3, samples=8, sound_speed=1510.0, eir=oat.GaussianEIR(2e6, 1.5e6))
_SAMPLED = replace(_POINTS, eir=oat.SampledEIR([0.1, 1.0, -0.6, 0.2], 40e6, time_zero=1.5))
_SIGNALS = np.sin(np.arange(48.0)).reshape(6, 8)
_EXTENT = (-1e-3, 2e-3, -3e-3, 1e-3, 0.0, 0.5e-3)

SCANS = {
    "points": oat.Scan(_SIGNALS, _POINTS),
    "rectangles": oat.Scan(_SIGNALS, _SAMPLED.with_faces("rectangle", (2e-3, 1e-3)), _EXTENT),
    "circles": oat.Scan(_SIGNALS.astype(np.float32), replace(_POINTS, eir=None).with_faces("circle", 3e-3)),
}
# Scan format 2, which the first release did not have.
CALIBRATED_SCANS = {
    "calibrated": oat.Scan(
        _SIGNALS,
        replace(
            _POINTS,
            gains=np.linspace(0.8, 1.3, 6),
            delays=np.linspace(-20e-9, 30e-9, 6),
            eirs=tuple(oat.GaussianEIR(2e6 + 1e5 * n, 2e6) for n in range(6)),
        ),
    ),
    "sphere": oat.Scan(_SIGNALS, replace(_POINTS, body=oat.Body.sphere((1e-3, 0, -2e-3), 9e-3, 1560.0))),
    "cylinder": oat.Scan(_SIGNALS, replace(_POINTS, body=oat.Body.cylinder((1e-3, 2e-3), 8e-3, 1470.0))),
}
SCAN_SUFFIXES = (".npz", ".hdf5")

VOLUME = oat.Volume(
    np.arange(24, dtype=np.float32).reshape(2, 3, 4) - 5,
    np.array([1e-3, 1.2e-3]),
    np.array([-3e-3, -2.7e-3, -2.4e-3]),
    np.array([0, 0.1e-3, 0.2e-3, 0.3e-3]),
    residual=0.25,
    settings={"method": "cg", "iterations": 3, "extent": list(_EXTENT)},
    notes=("A note, with a µ.",),
)
VOLUME_SUFFIXES = (".npz", ".h5", ".nii", ".nii.gz")

SERIES_SHAPE = (3, 2)
SERIES = [
    replace(
        VOLUME,
        image=VOLUME.image * (n + 1),
        residual=n / 8,
        settings=VOLUME.settings | {"iterations": n + 1, "wavelength": (700e-9, 850e-9)[n % 2]},
        notes=(*VOLUME.notes, f"Volume {n}."),
    )
    for n in range(6)
]

_SIMULATION = Simulation(latitudes=2, longitudes=4, cell_size=1.5e-3, blob_radius=2e-3, display_points=32)
STUDY = Noiseless(_SIMULATION, objects=2, iterations=2, long_iterations=2)

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name, scan in (SCANS | CALIBRATED_SCANS).items():
        for suffix in SCAN_SUFFIXES:
            oat.write_scan(scan, folder / f"{name}{suffix}")
    for suffix in VOLUME_SUFFIXES:
        oat.write_volume(VOLUME, folder / f"volume{suffix}")
        oat.write_series(SERIES, folder / f"series{suffix}", SERIES_SHAPE)
    run_study(STUDY, folder=folder)
