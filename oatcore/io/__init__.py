"""Scans in, volumes out."""

from oatcore.io._description import describe_scan
from oatcore.io._reading import read_eir, read_repeats, read_scan, read_series
from oatcore.io._reading_volumes import read_volume
from oatcore.io._unfinished import write_series
from oatcore.io._writing import write_scan, write_volume
from oatcore.io.scan import Scan
from oatcore.io.series import Series
from oatcore.io.volume import Volume

# isort: split
# For oatcore's other packages. What users may rely on is in __all__.
from oatcore.io import _units as units  # noqa: F401
from oatcore.io._description import described, differences_in_words, eir_in_words, faces_in_words  # noqa: F401
from oatcore.io._formats.text import read_table  # noqa: F401
from oatcore.io._formats.variable import check_version, reading  # noqa: F401
from oatcore.io._formats.volumes import Stack  # noqa: F401
from oatcore.io._reading import difference_between  # noqa: F401
from oatcore.io._reading_volumes import open_volumes  # noqa: F401
from oatcore.io._resolve.positions import centre_of_curvature  # noqa: F401
from oatcore.io._resolve.request import Overrides, file_in  # noqa: F401
from oatcore.io._resolve.responses import gaussian_from  # noqa: F401
from oatcore.io._targets import checked_target  # noqa: F401
from oatcore.io._unfinished import Unfinished  # noqa: F401
from oatcore.io._words import read_value  # noqa: F401
from oatcore.io._writing import SCAN_SUFFIXES, WRITERS, Writer, check_limits, store_scan, store_volumes  # noqa: F401

__all__ = [
    "Scan",
    "Series",
    "Volume",
    "describe_scan",
    "read_eir",
    "read_repeats",
    "read_scan",
    "read_series",
    "read_volume",
    "write_scan",
    "write_series",
    "write_volume",
]
