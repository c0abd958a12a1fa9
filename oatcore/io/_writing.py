"""Writing scans."""

from os import PathLike
from typing import Any

import numpy as np

from oatcore._support.atomic import atomic_path
from oatcore.io._contents import SCAN_VERSION, VERSION_KEY
from oatcore.io._ipasc import write_ipasc
from oatcore.io._responses import stored_keys
from oatcore.io._targets import checked_target
from oatcore.io.scan import Scan

SCAN_SUFFIXES = (".npz", ".hdf5", ".h5")


def write_scan(scan: Scan, path: str | PathLike[str]) -> None:
    """Write a plain ``.npz`` scan, or IPASC for ``.hdf5`` and ``.h5``. It appears whole or not at all."""
    target, suffix = checked_target(path, SCAN_SUFFIXES)
    scanner, faces = scan.scanner, scan.scanner.faces
    keys: dict[str, Any] = {VERSION_KEY: SCAN_VERSION, "start_time": scanner.start_time}
    keys |= stored_keys(scanner.eir, scanner.sampling_rate)
    if faces:
        keys |= {"normals": faces.normals, "face_width_axes": faces.width_axes}
        keys |= {"face_diameter": faces.size[0]} if faces.shape == "circle" else {"face_size": faces.size}
    with atomic_path(target) as scratch:
        if suffix != ".npz":
            write_ipasc(scan, scratch, keys)
            return
        keys |= {"extent": scan.extent} if scan.extent else {}
        with scratch.open("wb") as file:
            np.savez(
                file,
                signals=scan.signals,
                positions=scanner.positions,
                sampling_rate=scanner.sampling_rate,
                sound_speed=scanner.sound_speed,
                **keys,
            )
