"""The table of options: those that describe a scan or a reconstruction, and those that commands share.

An option's name, with underscores, is the keyword of the function that its group is passed to.
"""

import argparse
from collections.abc import Iterable
from typing import Any

from oatcore._methods import METHODS
from oatcore.cli import _values
from oatcore.projectors import DEVICES, NAMED_MODELS


class Option:
    """``unit`` is the kind of quantity that the value holds. The other keywords are argparse's."""

    def __init__(self, flags: str, metavar: Any, help: str, unit: str = "", **parsing: Any) -> None:
        self.flags = flags.split()
        self.name = parsing.get("dest", self.flags[-1][2:].replace("-", "_"))
        self.may_name_file = "FILE" in (metavar or "")
        self._parsing = {"help": help, **parsing}
        if metavar:
            self._parsing["metavar"] = metavar
        if unit:
            self._parsing["type"] = _values.quantities(unit, metavar)

    def add_to(self, parser: argparse._ActionsContainer, **changes: Any) -> None:
        parser.add_argument(*self.flags, **self._parsing | changes)


def _defaults(setting: str) -> str:
    """The methods' defaults of a setting, for its help."""
    defaults = {name: m.defaults[setting] for name, m in METHODS.items() if setting in m.defaults}
    if len(set(defaults.values())) == 1:
        return f"(default: {defaults.popitem()[1]})"
    return f"(default: {', '.join(f'{value} for {name}' for name, value in defaults.items())})"


DEVICE = Option("--device", None, "where the projectors run (default: auto)", choices=DEVICES, default="auto")
PARAMETER = Option("-p --parameter", ("NAME", "VALUE"), "", nargs=2, action="append", default=[])
SAMPLING_RATE = Option(
    "--sampling-rate", "F", "samples per second; required if the file lacks it", "frequency"
)
SOUND_SPEED = Option("--sound-speed", "C", "in the medium; required if the file lacks it", "speed")
START_TIME = Option(
    "--start-time", "T", "of the first sample, after the laser pulse (default: the file's, or 0)", "time"
)
EXTENT = Option(
    "--extent",
    "X0,X1,Y0,Y1,Z0,Z1",
    "equal bounds give one plane (default: the file's field of view, or a cube about the array's centre "
    "that every detector hears)",
    "length",
)

# For read_series and describe_scan.
READING = (
    Option("--detectors", "FILE", "their positions: CSV, text, .npy, .npz, MATLAB or HDF5"),
    Option("--position-unit", "UNIT", "the positions' unit: m, cm, mm or um"),
    Option(
        "--columns", "NAMES", "what the positions' columns are, from x, y, z, nx, ny, nz, channel and skip"
    ),
    Option(
        "--detector-order",
        "C|F|rows|numbers",
        "how the signals list the points of a binary mask, or the rows of a table that numbers them",
    ),
    Option("--rotation", "ANGLE", "the turn about z between views, given one view's positions", "angle"),
    SAMPLING_RATE,
    SOUND_SPEED,
    Option(
        "--body",
        "none|sphere:X,Y,Z,R|cylinder:X,Y,R",
        "a region with its own sound speed; a cylinder's axis is z",
    ),
    Option("--body-speed", "C", "in the body", "speed"),
    Option("--speed-map", "none|FILE", "a volume of sound speeds in m/s; beyond it, the medium's"),
    Option(
        "--attenuation",
        "none|A,POWER[,F]",
        "absorption in dB/cm/MHz^POWER, inside the body if there is one; the sound speed holds at F "
        "(default: 1MHz)",
    ),
    START_TIME,
    Option(
        "--eir",
        "none|FILE|gaussian:CENTRE,WIDTH|zero-phase",
        "the electrical impulse response, or a table of one for each detector (default: the file's, or "
        "none). A Gaussian's width is at -6 dB; zero-phase has the gain of an IPASC file's frequency "
        "response",
    ),
    Option("--eir-rate", "F", "the EIR's own sampling rate", "frequency"),
    Option("--eir-zero", "INDEX|peak|centre", "the EIR's sample at time zero", type=_values.index_or_word),
    Option("--gains", "FILE|stored|none", "by what factor each detector records more"),
    Option("--delays", "FILE|stored|none", "by how much each detector records late"),
    Option("--energies", "FILE|stored", "divide each frame and wavelength by the laser's energy"),
    Option(
        "--table-axes",
        "NAMES",
        "what the rows, then the columns, of an unlabelled table of energies or EIRs run over, such as "
        "frame,wavelength",
    ),
    Option(
        "--faces",
        "none|stored|rectangle:WIDTH,HEIGHT|circle:DIAMETER",
        "finite detectors, which cost several times more than points",
    ),
    Option(
        "--aim",
        "X,Y,Z",
        "the point that the faces look at (default: stored normals, or the array's centre of curvature)",
        "length",
    ),
    Option("--frame", "FRAMES|all", "such as 3 or 0,2-5, counted from 0 (default: 0)", type=_values.frames),
    Option(
        "--skip-frames",
        "FRAMES",
        "use all frames, or those of --frame, but these, such as 1,7-9",
        type=_values.indices,
        action="extend",
    ),
    Option("--wavelength", "INDEX|LENGTH|all", "such as 1 or 730nm (default: 0)", type=_values.wavelength),
    Option(
        "--axes", "NAMES", "the order of the signals' axes, from detector, sample, view, wavelength and frame"
    ),
    Option(
        "--variable",
        "ROLE=NAME",
        "the file's name for signals, positions, sampling_rate, time_step, times, sound_speed, "
        "start_time, eir, gains, delays, energies, wavelengths or timestamps; in a text table, a column's "
        "heading or number; may be repeated",
        type=_values.role_and_name,
        action="append",
        dest="variables",
        default=[],
    ),
    Option(
        "--ignore",
        "NAME",
        "pass over a variable or a whole structure; may be repeated",
        action="append",
        default=[],
    ),
)

# For reconstruct, and also for sweep_sound_speed.
PLANNING = (
    EXTENT,
    Option(
        "--spacing",
        "D",
        "the equivalent simple cubic spacing (default: half the shortest wavelength, with at most a million "
        "points)",
        "length",
    ),
    DEVICE,
    Option("--memory", "SIZE", "refuse a job that needs more, such as 4GB (default: what is free)", "size"),
)

# For reconstruct alone.
SOLVING = (
    Option("--voxel", "D", "the step of the written image (default: the spacing)", "length"),
    Option("--method", None, "how the image is found (default: cg)", choices=METHODS, default="cg"),
    Option("--model", None, f"blobs, or the conventional model {_defaults('model')}", choices=NAMED_MODELS),
    Option("--iterations", "N", f"at most this many {_defaults('iterations')}", type=int),
    Option(
        "--tolerance",
        "T",
        "stop at this relative residual of the solver's equations; 0 never stops early (default: 1e-4)",
        type=float,
    ),
    Option(
        "--beta",
        "B|auto",
        "the smoothness penalty's weight, relative to the diagonal of H'H; auto chooses it from the data "
        f"{_defaults('beta')}",
        type=_values.beta,
    ),
    Option("--weight", "W", "the total variation's weight, for --method tv (default: 0.01)", type=float),
    Option(
        "--non-negative", None, "allow no negative value, for --method tv", action="store_true", default=None
    ),
    Option(
        "--hold-out",
        "N",
        "solve once more without every Nth detector, and report how well that image predicts them",
        type=int,
    ),
)

# Each is a step of its own, in _preparing.
PREPARING = (
    Option("--window", "START,STOP", "use only these times after the pulse", "time"),
    Option(
        "--drop",
        "CHANNELS",
        "such as 3,10-12, counted from 0; bad means all that are dead, hissing or roaring, hold a NaN or a "
        "fill value, or lack a calibration",
        type=_values.channels,
        action="extend",
        default=[],
    ),
    Option("--negate", None, "reverse the signals' polarity", action="store_true"),
    Option("--remove-baseline", None, "subtract each channel's offset and slow drift", action="store_true"),
    Option("--baseline-degree", "N", "the same, with this polynomial degree rather than 3", type=int),
    Option("--remove-pickup", None, "subtract the interference that all channels share", action="store_true"),
    Option("--band", "LOW,HIGH", "band-pass the signals and the model; LOW may be 0", "frequency"),
)
FOCUS = Option(
    "--focus",
    "LOW,HIGH",
    "use the sound speed in this range that fits best; with a body, the body's",
    "speed",
)


def add_group(parser: argparse.ArgumentParser, title: str, options: Iterable[Option]) -> None:
    group = parser.add_argument_group(title)
    for option in options:
        option.add_to(group)


def add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scan", metavar="SCAN", help="an IPASC, PATATO, iThera .msot, HDF5, MATLAB, .npz or .npy file"
    )
    parser.epilog = "Quantities take a unit, as in 0.2mm, 20MHz, 36.9us or 1.5mm/us. A bare number is SI."
    add_group(parser, "reading (an option overrides the file's value)", READING)


def keywords(arguments: argparse.Namespace, options: Iterable[Option]) -> dict[str, Any]:
    return {option.name: getattr(arguments, option.name) for option in options}


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    # The reader leaves channels out itself, so that they need no valid calibration.
    drop = ["uncalibrated" if part == "bad" else part for part in getattr(arguments, "drop", ())]
    return keywords(arguments, READING) | {"variables": dict(arguments.variables), "drop": drop}
