"""Scans in, volumes out."""

from oatcore.io._description import describe_scan
from oatcore.io._eir_files import read_eir
from oatcore.io._reading import read_repeats, read_scan
from oatcore.io._volume_files import read_volume, write_volume
from oatcore.io._writing import write_scan
from oatcore.io.scan import Scan
from oatcore.io.volume import Volume

__all__ = [
    "Scan",
    "Volume",
    "describe_scan",
    "read_eir",
    "read_repeats",
    "read_scan",
    "read_volume",
    "write_scan",
    "write_volume",
]
