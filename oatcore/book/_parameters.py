"""A chapter's parameters: which it declares, and what a reader may set them to."""

from __future__ import annotations

import ast
import difflib
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from oatcore.errors import InputError
from oatcore.io import read_value

if TYPE_CHECKING:
    from nbformat import NotebookNode

_KINDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


def declared(name: str, notebook: NotebookNode) -> dict[str, Any]:
    """The defaults in a chapter's ``parameters`` cell."""
    try:
        return {
            parameter: ast.literal_eval(value)
            for cell in _tagged(notebook, "parameters")
            for parameter, value in _assignments(cell.source)
        }
    except (SyntaxError, ValueError):
        raise InputError(
            f"chapter {name}: its parameters cell may hold only lines of name = literal"
        ) from None


def share_out(
    given: Mapping[str, Any], defaults: Mapping[str, Mapping[str, Any]]
) -> dict[str, dict[str, Any]]:
    """For each chapter of ``defaults``, the given values that it declares, each as its default's kind."""
    known = sorted({parameter for chapter in defaults.values() for parameter in chapter})
    for parameter in given:
        if parameter not in known:
            subject = f"chapter {next(iter(defaults))} has no" if len(defaults) == 1 else "no chapter has a"
            close = difflib.get_close_matches(parameter, known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"there are: {', '.join(known) or 'none'}"
            raise InputError(f"{subject} parameter {parameter!r}; {hint}")
    return {
        name: {
            parameter: converted(f"chapter {name}: {parameter}", value, chapter[parameter])
            for parameter, value in given.items()
            if parameter in chapter
        }
        for name, chapter in defaults.items()
    }


def show_values_that_ran(notebook: NotebookNode, values: Mapping[str, Any]) -> None:
    """Write the values over the defaults, keeping the comments, in place of the cell that papermill added."""
    for injected in _tagged(notebook, "injected-parameters"):
        notebook.cells.remove(injected)
    for cell in _tagged(notebook, "parameters"):
        # Python counts columns in bytes.
        lines = cell.source.encode().split(b"\n")
        for parameter, old in reversed(list(_assignments(cell.source))):
            if parameter in values and values[parameter] != ast.literal_eval(old):
                first, last = old.lineno - 1, (old.end_lineno or old.lineno) - 1
                before, after = lines[first][: old.col_offset], lines[last][old.end_col_offset :]
                lines[first : last + 1] = [before + repr(values[parameter]).encode() + after]
        cell.source = b"\n".join(lines).decode()


def _tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def _assignments(source: str) -> Iterator[tuple[str, ast.expr]]:
    for statement in ast.parse(source).body:
        match statement:
            case ast.Assign(targets=[ast.Name(id=parameter)], value=value):
                yield parameter, value
            case _:
                raise ValueError("not an assignment to one name")


def converted(subject: str, given: Any, default: Any) -> Any:
    """A reader's value as the default's kind. ``subject`` names it in a refusal."""
    if isinstance(given, PurePath):
        given = str(given)
    # A file may be called 2024, or have a comma in its name.
    is_text = isinstance(default, str) or (
        default is None and isinstance(given, str) and os.path.lexists(given)
    )
    value = read_value(given) if isinstance(given, str) and not is_text else given
    if isinstance(value, tuple):
        value = list(value)
    if isinstance(default, list | tuple):
        items = value if isinstance(value, list) else [value]
        return [converted(f"each item of {subject}", item, _item_kind(default)) for item in items]
    if type(default) is float and type(value) is int:
        return float(value)
    if type(default) is int and type(value) is float and value.is_integer():
        return int(value)
    if type(value) is float and not math.isfinite(value):
        raise InputError(f"{subject} must be finite, not {given!r}")
    if type(default) in _KINDS and type(value) is not type(default):
        raise InputError(f"{subject} must be {_KINDS[type(default)]}, not {given!r}")
    return value


def _item_kind(default: list[Any] | tuple[Any, ...]) -> Any:
    """An item that stands for all in a list: fractions are allowed if any default has one."""
    return next((item for item in default if type(item) is float), default[0] if default else None)
