"""A program written against a release keeps working: its names, arguments, flags and chapter parameters."""

import json
import pkgutil
from pathlib import Path

import interface
import pytest

RELEASES = {
    path.parent.name: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*/interface.json")
}
# Arguments whose default was wrong, and has been corrected, as "oatcore.module.function argument".
CORRECTED_DEFAULTS = {
    # Its default is "all of them", and two open points had been left out.
    "oatcore.studies.Assumptions readings",
}


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def resolved(name):
    # The last part is never a module, though a module may have the same name, as plots.slider has.
    owner, _, last = name.rpartition(".")
    return getattr(pkgutil.resolve_name(owner), last)


def breaks(old, new, corrected=()):
    """How a call that fitted the old arguments could fail, or mean something else, with the new ones."""
    if new is None:
        return ["it can no longer be called"]
    was, now = (dict(word.partition("=")[::2] for word in words) for words in (old, new))
    before, after = ([*names, "*"][: [*names, "*"].index("*")] for names in (was, now))
    found = [] if after[: len(before)] == before else [f"the order was {before}, and is {after}"]
    for name, default in was.items():
        if name not in now and name != "*":
            found.append(f"{name} is gone")
        elif default and now[name] != default and name not in corrected:
            found.append(f"{name} was {default}, and is {now[name] or 'required'}")
    return found + [f"{n} is new and required" for n in now if n not in was and not now[n] and n[0] != "*"]


@pytest.mark.parametrize(
    ("new", "is_break"),
    [
        ("a b=1 * c=2", False),
        ("a=0 b=1 c=2 * d=3", False),
        ("b=1 a * c=2", True),
        ("a * b=1 c=2", True),
        ("a b=2 * c=2", True),
        ("a b * c=2", True),
        ("a b=1", True),
        ("a b=1 * c=2 d", True),
    ],
)
def test_what_counts_as_a_break(new, is_break):
    assert bool(breaks(["a", "b=1", "*", "c=2"], new.split())) == is_break


def test_names_and_arguments(release):
    faults = []
    for name, old in release["names"].items():
        try:
            value = resolved(name)
        except (AttributeError, ImportError):
            faults.append(f"{name} is gone")
            continue
        corrected = [entry.split()[1] for entry in CORRECTED_DEFAULTS if entry.split()[0] == name]
        if old is not None:
            faults += [f"{name}: {fault}" for fault in breaks(old, interface.arguments(value), corrected)]
    assert not faults, "\n".join(faults)


def test_every_public_module_says_what_it_offers():
    assert [module.__name__ for module in interface.public_modules() if not hasattr(module, "__all__")] == []


def test_flags(release):
    for command in {entry.split()[0] for entry in release["flags"]}:
        was = {e.split()[1]: use for e, use in release["flags"].items() if e.split()[0] == command}
        now = interface.flags(command)
        assert was.keys() <= now.keys(), command
        for flag, use in now.items():
            old = was.get(flag, use | {"required": False})
            assert use["values"] == old["values"], (command, flag)
            assert use["required"] <= old["required"], (command, flag)
            assert not use["choices"] or set(old["choices"] or [None]) <= set(use["choices"]), (command, flag)


def test_chapter_parameters(release):
    now = json.loads(json.dumps(interface.chapter_parameters()))
    for chapter, defaults in release["chapters"].items():
        assert defaults.keys() <= now[chapter].keys(), chapter
        for name, default in defaults.items():
            # A value is checked against its default's kind, and None admits any.
            assert type(now[chapter][name]) in (type(default), type(None)), (chapter, name)
