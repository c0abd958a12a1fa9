"""The one look at a scan's signals for faults of the recording. docs/recordings.md gives its error rates."""

from oatcore._recording.channels import how_to_drop, listed, spans, unusable  # noqa: F401
from oatcore._recording.frames import Frames, Teller  # noqa: F401
from oatcore._recording.look import Look, wanted_part, warnings  # noqa: F401
from oatcore._recording.sources import glitch  # noqa: F401
from oatcore._recording.traces import (  # noqa: F401
    has_baseline,
    in_parts,
    mean_power,
    minus_pickup,
    minus_polynomial,
    unit_scaled,
)
