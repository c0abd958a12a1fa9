"""iThera's own files: XML in ``.msot``, signals in ``.bin``, and the impulse response in ``.irf``.

They are listed under the names that PATATO gives them, whose reader shows what the fields mean.
"""

import base64
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.patato import PatatoContents
from oatcore.io._formats.stored import Found
from oatcore.io._formats.variable import Index, Variable

_SAMPLE = np.dtype("<u2")
_PREFIXES = {"none": 1.0, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6}
_SECONDS_PER_TICK = 1e-7
# Some impulse responses have this added to their first sample, as a mark.
_IRF_MARK = 1000
_TRIM = "TrimSpeedOfSound"
# Unless they are zero these may move the image, so a run names them as unused.
_UNAPPLIED = ("DAQTriggerDelay", "AXIAL-OFFSET", "COUPLANT-SPEED-OF-SOUND")


class ItheraContents(PatatoContents):
    def is_aside(self, variable: Variable) -> bool:
        return variable.name == _TRIM or super().is_aside(variable)

    def scalars(self, role: str) -> list[Found[float]]:
        if role == "sound_speed" and role not in self.chosen and _TRIM in self.variables:
            raise InputError(
                f"the file gives the sound speed only as a trim, {self.variables[_TRIM].load():g}, of a "
                f"value that it does not state: give the speed with {_units.option('sound_speed')}, or find "
                "it with --focus 1450,1550"
            )
        return super().scalars(role)

    def extent(self) -> Found[tuple[float, ...]] | None:
        return Contents.extent(self)


def ithera_variables(path: Path) -> list[Variable]:
    root = _parsed(path)
    recordings = root.findall(".//{*}DataModelScanFrame")
    if not recordings:
        raise InputError(f"{path} lists no frames")
    wavelengths, table = _sweeps(root, recordings)
    positions = _positions(root)
    shape = len(positions), int(_quantity(root, "RECORDED-LENGTH"))
    arrays = {"GEOMETRY": positions, "fs": _quantity(root, "SAMPLING-FREQUENCY"), "wavelengths": wavelengths}
    arrays |= {"extent": _extent(root, positions), _TRIM: root.findtext(f".//{{*}}{_TRIM}")}
    for name in _UNAPPLIED:
        arrays[name] = float(root.findtext(f".//{{*}}{name}") or 0) or None
    # PATATO keeps the power in millijoules.
    for name, unit in (("POWER", 1e-3), ("OverallCorrectionFactor", 1.0), ("Z-POS", 1.0)):
        found = [each.find(f".//{{*}}{name}") for each in recordings]
        values = np.array([np.nan if each is None or not each.text else _value(each, unit) for each in found])
        arrays[name] = None if np.isnan(values).all() else values[table]
    ticks = [_child(each, "Frame").get("timestamp") for each in recordings]
    arrays["timestamp"] = np.array(ticks, float)[table] * _SECONDS_PER_TICK if all(ticks) else None
    signals, stored = _signals(path.with_suffix(".bin"), _places(recordings)[table], shape)
    variables = [signals, _impulse_response(path, root)]
    variables += [Variable.holding(name, np.array(a, float)) for name, a in arrays.items() if a is not None]
    if left := max(stored, len(recordings)) - table.size:
        why = f"{left} recording(s) are left out, since the .msot file lists no whole sweep with them"
        variables.append(Variable.unreadable("the rest", why))
    return variables


def _parsed(path: Path) -> Element:
    try:
        root: Element = ElementTree.parse(path, forbid_dtd=True).getroot()
    except DefusedXmlException:
        raise InputError(
            f"{path} declares a document type, which no .msot file does: it is not opened"
        ) from None
    if not root.tag.endswith("DataModelMsotProject"):
        raise InputError(f"{path} is XML, but not an iThera .msot file")
    return root


def _child(parent: Element, name: str) -> Element:
    if (found := parent.find(f".//{{*}}{name}")) is None:
        raise InputError(f"the .msot file has no {name}")
    return found


def _quantity(parent: Element, name: str) -> float:
    return _value(_child(parent, name))


def _value(element: Element, unit: float = 1.0) -> float:
    """In SI units, or in the multiple of them that an element without a prefix is taken to have."""
    prefix = _PREFIXES[element.attrib["unit-modifier"]] if "unit-modifier" in element.attrib else unit
    return float(f"{float(element.text or '') * prefix / unit:.15g}")


def _sweeps(root: Element, recordings: list[Element]) -> tuple[list[float], NDArray[np.intp]]:
    """The wavelengths, and the recording ``[frame, wavelength]``: each is placed by its own label."""
    labels = np.array([_quantity(each, "WAVELENGTH") for each in recordings])
    listed = [_value(each) for each in root.findall(".//{*}WAVELENGTHS/{*}WAVELENGTH")]
    wavelengths = [each for each in dict.fromkeys([*listed, *labels.tolist()]) if each in labels]
    columns = [np.flatnonzero(labels == each) for each in wavelengths]
    frames = min(map(len, columns))
    in_turn = np.column_stack([column[:frames] for column in columns])
    if in_turn.size == len(labels) and (np.ptp(in_turn, axis=1) < len(columns)).all():
        return wavelengths, in_turn
    # A lost pulse must not shift the later ones, so a sweep ends where the wavelengths start again.
    runs = np.split(
        np.arange(len(labels)), 1 + np.flatnonzero(np.diff([*map(wavelengths.index, labels)]) <= 0)
    )
    whole = np.array([run for run in runs if len(run) == len(columns)])
    return wavelengths, whole if 2 * whole.size > len(labels) else in_turn


def _places(recordings: list[Element]) -> NDArray[np.intp]:
    """Of the recordings in the .bin file, which has them in turn unless each says otherwise."""
    places = np.array([int(each.findtext("{*}IDOffset") or -1) for each in recordings])
    return places if places.min() >= 0 and len(set(places)) == len(places) else np.arange(len(places))


def _signals(path: Path, places: NDArray[np.intp], shape: tuple[int, int]) -> tuple[Variable, int]:
    """With how many recordings the file holds."""
    if not path.is_file():
        raise InputError(f"{path} does not exist: it holds the signals, and belongs beside the .msot file")
    count, rest = divmod(path.stat().st_size, _SAMPLE.itemsize * shape[0] * shape[1])
    if rest or count <= places.max():
        raise InputError(
            f"{path} is truncated or of another scan: its {path.stat().st_size:,} bytes are not "
            f"{places.max() + 1} recording(s) of {shape[0]} x {shape[1]} samples"
        )

    def fetch(index: Index) -> NDArray:
        return np.array(
            np.memmap(path, _SAMPLE, "r", shape=(count, *shape))[places[index[:2]]][..., *index[2:]]
        )

    return Variable("raw_data", (*places.shape, *shape), _SAMPLE, fetch), count


def _positions(root: Element) -> NDArray[np.float64]:
    """In metres. The units that the file gives for its axes are not used: they do not fit its own values."""
    detectors = _child(root, "FRAME-DESC").findall("{*}PROJECTION")
    rows = [{v.get("axis-ref"): _value(v) for v in each.findall("{*}VALUE")} for each in detectors]
    order = np.argsort([int(each.get("number", 0)) for each in detectors], kind="stable")
    return np.array([[row["1"], row["2"], row.get("3", 0.0)] for row in rows])[order]


def _impulse_response(path: Path, root: Element) -> Variable:
    """From the file beside it; or, as later versions have it, from the XML."""
    texts = [each.text or "" for each in root.iterfind(".//{*}ImpulseResponse")]
    # The same tag also holds a setting that is true or false.
    stored = next((base64.b64decode(text) for text in texts if len(text.strip()) > len("false")), b"")
    beside = path.with_suffix(".irf")
    stored = beside.read_bytes() if beside.is_file() else stored
    values = np.frombuffer(stored, "<f8", len(stored) // 8).copy()
    values[:1] -= _IRF_MARK * (values[:1] > _IRF_MARK / 2)
    # Time zero is the middle, which a file that was cut short would move.
    is_whole = len(stored) == values.nbytes > 0
    if not is_whole or abs(np.argmax(np.abs(values)) - len(values) / 2) > len(values) / 10:
        return Variable.unreadable("irf", f"{beside.name} is missing or damaged, so the file gives no EIR")
    return Variable.holding("irf", values)


def _extent(root: Element, positions: NDArray) -> list[float] | None:
    """For a ring, the square that the scanner's own software was set to show."""
    chosen = root.find("{*}OAMPreset//{*}DataModelReconPreset")
    presets = [] if chosen is None else chosen.findall(".//{*}ReconstructionPreset")
    index = -1 if chosen is None else int(chosen.findtext("{*}SelectedPresetIndex") or -1)
    if positions[:, 2].any() or not 0 <= index < len(presets):
        return None
    half = round((_quantity(presets[index], "RoiHigh") - _quantity(presets[index], "RoiLow")) / 2, 9)
    return [-half, half, -half, half, 0, 0] if half > 0 else None
