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
    "frame": "frame frames measurement repetition rep",
    "view": "view",
    "channel": "channel channels chan ch",
    "element": "element el detector det sensor transducer",
    "number": "index idx no nr num number id unnamed row sample samples shot pulse",
}


def words_of(text: str) -> tuple[str, ...]:
    # MATLAB puts an x before a name such as 800nm.
    spaced = re.sub(r"(?<=[a-z])(?=(?:[XYZ]|DB)\b|[A-Z][a-z])|\bx(?=\d{3})", " ", text).lower()
    spaced = re.sub(r"%|(?<![a-z])pct\b", " percent ", spaced)
    return tuple(re.findall(r"[a-z]+", re.sub(r"(?<=[(\[/_ ])in(?=[)\]\s]*$)", "inch", spaced)))


def meanings_of(heading: str) -> list[str]:
    # Neither "h(t)" nor "S (mV/Pa)" is a time.
    words = set(words_of(re.sub(r"\(t\)|^\s*[Ss]\b", "", heading)))
    return [meaning for meaning, known in MEANINGS.items() if words & set(known.split())]


def phrases_in(words: list[str]) -> list[str]:
    """Words grouped into headings, each of one subject, as "x mm", "channel no." and "energy at 800nm"."""
    phrases: list[list[str]] = []
    for word in words:
        last = phrases[-1] if phrases else []
        before, own = (_subjects(each) for each in (last, [word]))
        is_joined = re.match(r"(per|of|for|in) |time delay|delay time", " ".join([*last[-1:], word]).lower())
        # After a label such as "channel", any word but one such as "no." starts the next heading.
        ends_label = before & set(LABELS[1:]) and word[0].isalpha() and meanings_of(word) != ["number"]
        is_second = own and before and (own & before or "wavelength" not in own | before)
        if not last or (not is_joined and (word == last[0] or ends_label or is_second)):
            phrases.append([])
        phrases[-1].append(word)
    return [" ".join(phrase) for phrase in phrases]


def _subjects(words: list[str]) -> set[str]:
    """Units and words such as "number" only qualify a subject."""
    names = [re.sub(r"(?i)[(\[/].*|^([mun]?[sj]|db)$", "", word) for word in words]
    return set(meanings_of(" ".join(names))) - {"number"}


def wavelengths_in(title: str) -> list[float]:
    """In metres, from such as "700 nm, 800 nm", "at 700 and 800 nm" or "wavelengths: 700, 800"."""
    found = re.findall(r"(?<![\d.])(\d{3,4})(?=(?:(?:\W|and)+\d{3,4})*[\s_]*nm)", title.lower())
    after = re.search(r"\b(?:wavelengths?|lambda|nm)((?:(?:\W|and)+\d{3,4}\b)+)", title.lower())
    return [1e-9 * int(number) for number in found or re.findall(r"\d+", after[1] if after else "")]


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
