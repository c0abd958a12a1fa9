"""What became of every variable and column, and which of those left over could change the image."""

from collections.abc import Iterator

import numpy as np

from oatcore.errors import InputError
from oatcore.io._formats import names
from oatcore.io._formats.inventory import Inventory, is_within
from oatcore.io._formats.variable import Variable
from oatcore.io._resolve.request import Request

# These only rank and explain. Every number that is left over gets named, whatever it is called.
_STEMS = {
    "a demodulation": "demod* downmix* modulation carrier* mix* baseband iq fmod fdemod",
    "a gain": "gain* db tgc scal* energ* sensitiv* calib* correct* weight* apod* power polarity amp*",
    "a time": "time times timing delay* offset* start* trig* pretrig* lag latency t0 rate decimat* skip*",
    "a pose": "pose* pos position* angle* rot* translat* orient* theta phi origin stage shift* tilt* x y z",
    "an order": "order* map* ind index* indices idx perm* sort* mux* mask axes dims layout",
}
_OPTIONS = {"gains": "--gains stored", "delays": "--delays stored", "energies": "--energies stored"}
_NAMED_AT_MOST = 20


def check_ignored(request: Request) -> None:
    known = [name for file, _ in request.files.values() for name in file.everything]
    for name in request.ignored:
        if not any(is_within(other, [name]) for other in known):
            raise InputError(
                f"there is no variable {name!r} to ignore; there are {request.contents.listing()}"
            )


def uses(request: Request) -> Iterator[tuple[str, str]]:
    """Each variable, and whether it is used (for what), not used, or not readable (why)."""
    for file, variable, label, use in _all(request):
        concern = "" if use else _concern(request, file, variable)
        unused = f"not readable: {variable.problem}" if variable.problem else "not used"
        yield label, use or unused + (f", though it could change the image ({concern})" if concern else "")


def left_over(request: Request) -> list[str]:
    """The sentences in which a run names them."""
    pressing, unread, others = [], [], []
    for file, variable, label, use in _all(request):
        if use or file.is_aside(variable) or not variable.may_matter:
            continue
        if variable.problem:
            unread.append(f"{label} ({variable.problem})")
        elif concern := _concern(request, file, variable):
            pressing.append(f"{label} ({concern})")
        elif not variable.is_text:
            others.append(label)
    lists = (
        ("Not used, though it could change the image", pressing, 10 * _NAMED_AT_MOST),
        ("Not readable", unread, _NAMED_AT_MOST),
        ("Not used", others, _NAMED_AT_MOST),
    )
    return [
        f"{title}: {', '.join(labels[:most])}{', and more that info lists' * (len(labels) > most)}."
        for title, labels, most in lists
        if labels
    ]


def kind_of(variable: Variable) -> str:
    """Which of the things that change an image its name suggests, unless its values change nothing."""
    words = [word for word in names.words_of(names.leaf(variable)) if not word.startswith("timestamp")]
    for kind, stems in _STEMS.items():
        for stem in stems.split():
            if any(word.startswith(stem[:-1]) if stem[-1] == "*" else word == stem for word in words):
                return "" if _is_all(variable, 1 if kind == "a gain" else 0) else kind
    return ""


def _all(request: Request) -> Iterator[tuple[Inventory, Variable, str, str]]:
    for file, used in request.files.values():
        units = {
            v.unit.name: v for v in file.heeded if v.unit and names.ROLES.get(file.role_of(v) or "", "?")[0]
        }
        for name, variable in file.everything.items():
            use = used.get(name, "")
            for part in variable.parts if not use else ():
                use = f"{used[part]}, as {part!r}" if part in used else use
            if not use and name in units and used.get(units[name].name, "").startswith("used"):
                use = f"used for the unit of {units[name].name!r}"
            shown = repr(name) if file.kind == "text" else str(variable)
            yield file, variable, shown + ("" if file is request.contents else f" in {file.path.name}"), use


def _concern(request: Request, file: Inventory, variable: Variable) -> str:
    if variable.problem or file.is_aside(variable):
        return ""
    role, signals = file.role_of(variable), request.parts.get("axes")
    lengths = {axis: n for axis in ("detector", "sample") if signals and (n := signals.count(axis)) > 1}
    if role in _OPTIONS and variable.is_numeric:
        if _is_all(variable, 0 if role == "delays" else 1) or (role == "energies" and _is_all(variable, 0)):
            return ""
        fits = role == "energies" or variable.size == lengths.get("detector")
        return {"gains": "a gain", "delays": "a time", "energies": "a gain"}[role] + (
            f"; {_OPTIONS[role]} applies it" if fits and file.kind != "text" else ""
        )
    if kind := kind_of(variable):
        return kind
    axes = [axis for axis in ("detector", "sample") if lengths.get(axis, 0) in variable.lengths]
    if axes and not _is_all(variable, 0) and not (len(axes) == 1 and _is_all(variable, 1)):
        return "shaped like signals" if len(axes) == 2 else f"one for each {axes[0]}"
    return f"named as the {role.replace('_', ' ')}" if role and variable.is_numeric else ""


def _is_all(variable: Variable, value: int) -> bool:
    try:
        return variable.is_numeric and variable.size <= 1e4 and bool(np.all(variable.load() == value))
    except InputError:
        # What cannot be loaded is then named as a concern.
        return False
