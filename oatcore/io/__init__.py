"""Scans in, volumes out."""

from oatcore.io._description import describe_scan
from oatcore.io._eir_files import read_eir
from oatcore.io._reading import read_repeats, read_scan
from oatcore.io._volume_files import read_volume, write_volume
from oatcore.io._writing import write_scan
from oatcore.io.scan import Scan
from oatcore.io.volume import Volume

# isort: split
# For oatcore's other packages. What users may rely on is in __all__.
from oatcore.io import _channels as channel_faults  # noqa: F401
from oatcore.io import _units as units  # noqa: F401
from oatcore.io._containers import check_version, reading  # noqa: F401
from oatcore.io._description import eir_in_words, faces_in_words  # noqa: F401
from oatcore.io._detectors import centre_of_curvature  # noqa: F401
from oatcore.io._responses import gaussian_from  # noqa: F401
from oatcore.io._source import Overrides  # noqa: F401
from oatcore.io._targets import checked_target  # noqa: F401
from oatcore.io._volume_files import WRITERS  # noqa: F401
from oatcore.io._words import read_value  # noqa: F401
from oatcore.io._writing import SCAN_SUFFIXES  # noqa: F401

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
