"""What a table's headings and title say."""

import re

from oatcore.io import _units

# Columns that say whose the rows are. A channel outranks an element, and that a mere number.
LABELS = ("wavelength", "frame", "view", "channel", "element", "number")
# A heading has the first meaning that one of its words has: "channel gain" is a gain.
MEANINGS = {
    "uncertainty": "error err std sd sigma tolerance uncertainty",
    "gains": "gain gains sensitivity sensitivities",
    "delays": "delay delays",
    "energies": "energy energies mj uj nj",
    "other": "active enabled size width pitch diameter area temperature temp loss attenuation noise",
    "weight": "weight db",
    "polar": "radius rho theta phi angle azimuth deg degrees rad radians",
    **{axis: f"{axis} n{axis} pos{axis} {axis}pos" for axis in "xyz"},
    "times": "time times timestamp t s ms us ns",
    "wavelength": "wavelength lambda wl nm",
    "frame": "frame frames measurement repetition",
    "view": "view",
    "channel": "channel channels chan ch",
    "element": "element el detector det sensor transducer",
    "number": "index idx no nr num number id unnamed row sample samples shot pulse",
}


def words_of(text: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=(?:[XYZ]|DB)\b|[A-Z][a-z])", " ", text).lower().replace("%", " percent ")
    return tuple(re.findall(r"[a-z]+", re.sub(r"(?<=[(\[/_ ])in(?=[)\]\s]*$)", "inch", spaced)))


def meanings_of(heading: str) -> list[str]:
    # Neither "h(t)" nor "S (mV/Pa)" is a time.
    words = set(words_of(re.sub(r"\(t\)|^\s*[Ss]\b", "", heading)))
    return [meaning for meaning, known in MEANINGS.items() if words & set(known.split())]


def wavelengths_in(title: str) -> list[float]:
    """In metres, from such as "700 nm, 800 nm" or "at 700 and 800 nm"."""
    found = re.findall(r"(?<![\d.])(\d{3,4})(?=(?:(?:\W|and)+\d{3,4})*[\s_]*nm)", title.lower())
    return [1e-9 * int(number) for number in found]


def numbers_in(heading: str) -> dict[str, float]:
    """Whose a column is: "ch 7" gives a channel, "E (800 nm)" a wavelength, and "E2" only a number."""
    light = re.search(r"(\d+(?:\.\d+)?)[\s_(\[]*([nu]m)(?![a-z])", text := heading.lower())
    found = {"wavelength": _units.quantity(light[1] + light[2], "length")} if light else {}
    # Brackets hold remarks, as in "channel (from 1)", and pandas calls its index "Unnamed: 0".
    rest = re.sub(r"[(\[](?!\d+[)\]]).*?[)\]]|unnamed.*", "", text.replace(light[0], "") if light else text)
    if len(numbers := re.findall(r"([a-z]*)[\W_]*?(?:no\.? ?)?(\d+(?:\.\d+)?)", rest)) == 1:
        axis = next((meaning for meaning in meanings_of(numbers[0][0]) if meaning in LABELS), "number")
        found.setdefault(axis, float(numbers[0][1]))
    return found


def declared_in(title: str) -> list[str]:
    """The words that may be units. "Radius 40 mm" declares nothing, unlike "in mm" or "(mm)"."""
    return re.findall(r"(?:[(\[]|\bin\s|\bunits?\b\W*)\s*([a-z]+)\b", title.lower().replace("%", "percent"))
