"""Options that several commands share, and the types of their values."""

import argparse
import re
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar

from oatcore.errors import InputError
from oatcore.io import Overrides, units

T = TypeVar("T")


def typed(convert: Callable[[str], T]) -> Callable[[str], T]:
    """Argparse shows the message of its own kind of error only."""

    def parse(text: str) -> T:
        try:
            return convert(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse


def one(kind: str, metavar: str) -> dict[str, Any]:
    return {"type": typed(lambda text: units.quantity(text, kind)), "metavar": metavar}


def several(kind: str, form: str) -> dict[str, Any]:
    return {"type": typed(lambda text: units.quantities(text, kind, form)), "metavar": form}


def add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scan", metavar="SCAN", help="an IPASC, PATATO, HDF5, MATLAB, .npz or .npy file")
    parser.epilog = "Quantities take a unit, as in 0.2mm, 20MHz, 36.9us or 1.5mm/us. A bare number is SI."
    add = parser.add_argument_group("reading (an option overrides the file's value)").add_argument
    add("--detectors", metavar="FILE", help="their positions: CSV, text, .npy, .npz, MATLAB or HDF5")
    add("--position-unit", metavar="UNIT", help="the positions' unit: m, cm, mm or um")
    add("--columns", metavar="NAMES", help="what the positions' columns are, such as channel,x,y or x,z,skip")
    add(
        "--detector-order",
        metavar="C|F|rows|numbers",
        help="how the signals list the points of a binary mask, or the rows of a table that numbers them",
    )
    add(
        "--rotation",
        **one("angle", "ANGLE"),
        help="the turn about z between views, given one view's positions",
    )
    add("--sampling-rate", **one("frequency", "F"), help="samples per second")
    add("--sound-speed", **one("speed", "C"), help="in the medium")
    add("--body", metavar="none|sphere:X,Y,Z,R|cylinder:X,Y,R", help="a region with its own sound speed")
    add("--body-speed", **one("speed", "C"), help="in the body")
    add("--start-time", **one("time", "T"), help="of the first sample, after the laser pulse")
    add(
        "--eir",
        metavar="none|FILE|gaussian:CENTRE,WIDTH|zero-phase",
        help="the electrical impulse response, or a table of one for each detector",
    )
    add("--eir-rate", **one("frequency", "F"), help="the EIR's own sampling rate")
    add("--eir-zero", type=_index_or_word, metavar="INDEX|peak|centre", help="the EIR's sample at time zero")
    add("--gains", metavar="FILE|stored|none", help="by what factor each detector records more")
    add("--delays", metavar="FILE|stored|none", help="by how much each detector records late")
    add("--energies", metavar="FILE|stored", help="divide each frame and wavelength by the laser's energy")
    add("--faces", metavar="none|stored|rectangle:WIDTH,HEIGHT|circle:DIAMETER", help="finite detectors")
    add("--aim", **several("length", "X,Y,Z"), help="the point that the faces look at")
    add("--frame", type=typed(_frame), metavar="INDEX|all", help="counted from 0 (default: 0)")
    add(
        "--wavelength",
        type=typed(_wavelength),
        metavar="INDEX|LENGTH|all",
        help="such as 1 or 730nm (default: 0)",
    )
    add("--axes", metavar="NAMES", help="the signals' axes, such as sample,detector or view,detector,sample")
    add(
        "--variable",
        type=typed(_role_and_name),
        action="append",
        dest="variables",
        default=[],
        metavar="ROLE=NAME",
        help="the file's name for signals, positions, sampling_rate, time_step, times, sound_speed, "
        "start_time, eir, gains, delays or energies; may be repeated",
    )
    add("--ignore", action="append", default=[], metavar="NAME", help="pass over a variable; may be repeated")


def add_parameters(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument(
        "-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help=help
    )


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {field.name: getattr(arguments, field.name) for field in fields(Overrides)}
    return given | {"variables": dict(arguments.variables)}


@contextmanager
def terminating_cleanly() -> Iterator[None]:
    """Make ``kill`` unwind like Ctrl-C, so that a half-written scratch file is removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _index_or_word(text: str) -> float | str:
    return float(text) if re.fullmatch(units.NUMBER, text) else text.replace("center", "centre")


def _frame(text: str) -> int | str:
    try:
        return text if text == "all" else int(text)
    except ValueError:
        raise InputError(f"expected an index or the word all, not {text!r}") from None


def _wavelength(text: str) -> float | str:
    if text == "all":
        return text
    return int(text) if re.fullmatch(r"-?\d+", text) else units.quantity(text, "length")


def _role_and_name(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise InputError(f"expected ROLE=NAME, such as signals={text}")
    return role, name
