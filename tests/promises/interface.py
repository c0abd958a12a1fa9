"""Describe what a program can use of the oatcore that Python imports.

Run in a checkout of a release, it prints that release's record: python interface.py > release.json
"""

import argparse
import importlib.util
import inspect
import json
import pkgutil
import re
from pathlib import Path

import oatcore
from oatcore.book._contents import Contents
from oatcore.book._parameters import declared

ROOT = Path(oatcore.__file__).parents[1]


def public_modules():
    """Every module with no underscore in its path, but for the command's, whose interface is its flags."""
    names = (module.name for module in pkgutil.walk_packages(oatcore.__path__, "oatcore."))
    if not importlib.util.find_spec("torch"):
        names = (name for name in names if name != "oatcore.torch")
    return [oatcore, *(importlib.import_module(n) for n in names if not re.search(r"\._|\.cli\.", n))]


def public_objects():
    """What is in each module's ``__all__``, by dotted name."""
    return {f"{m.__name__}.{name}": getattr(m, name) for m in public_modules() for name in m.__all__}


def members(cls):
    """The names of the public methods and properties that a class has from oatcore."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("oatcore")]
    return sorted({name for base in ours for name in vars(base) if name[0] != "_"})


def arguments(value):
    """As in a signature: "name" or "name=default", with "*" before those that must be named."""
    if not callable(value):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:
        return None
    words = []
    for parameter in parameters:
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        shown = str(parameter.replace(annotation=parameter.empty, default=parameter.empty))
        words.append(
            shown if parameter.default is parameter.empty else f"{shown}={_same_anywhere(parameter.default)}"
        )
    return words


def _same_anywhere(default):
    if isinstance(default, Path):
        return default.relative_to(ROOT).as_posix()
    return getattr(default, "__name__", None) or repr(
        float(default) if isinstance(default, float) else default
    )


def flags(command):
    """For each flag or positional argument, the number of values that it takes and its choices."""
    parser = argparse.ArgumentParser()
    importlib.import_module(f"oatcore.cli.{command}").add_arguments(parser)
    return {
        name: {"values": action.nargs, "required": action.required, "choices": list(action.choices or [])}
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }


def chapter_parameters():
    contents = Contents(ROOT)
    notebooks = {name: contents.notebook(name) for name in contents.paths}
    return {name: declared(name, notebook) for name, notebook in notebooks.items() if notebook}


def _record():
    from oatcore.cli import _COMMANDS

    names, seen = {}, set()
    for name, value in public_objects().items():
        # An object under several names is described under the first.
        first = id(value) not in seen
        seen.add(id(value))
        names[name] = arguments(value) if first else None
        if first and inspect.isclass(value):
            names |= {f"{name}.{member}": arguments(getattr(value, member)) for member in members(value)}
    commands = {f"{command} {flag}": use for command in _COMMANDS for flag, use in flags(command).items()}
    return {"names": names, "flags": commands, "chapters": chapter_parameters()}


if __name__ == "__main__":
    sections = (
        f' "{title}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in part.items()) + "\n }"
        for title, part in _record().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
