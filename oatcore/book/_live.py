"""What keeps a downloaded notebook true when it is run again: prose that follows the glued values."""

import re
import time
from collections.abc import Callable, Mapping
from typing import Any

from oatcore.book._parameters import converted

# Not braces, which TeX is full of.
_PLACE = re.compile(r"«(\w+)(?::([^»]*))?»")
_MARKUP = re.compile(r"[\\`*_\[\]<>&|~]")


def quoted(template: str) -> set[str]:
    """The names of the values that a template quotes."""
    return {found[1] for found in _PLACE.finditer(template)}


def filled(template: str, values: Mapping[str, Any]) -> str:
    """Markdown with the values written in as literal text, and an ellipsis for one that is yet to come."""

    def text(found: re.Match[str]) -> str:
        if found[1] not in values:
            return "…"
        literal = _MARKUP.sub(lambda mark: f"&#{ord(mark[0])};", format(values[found[1]], found[2] or ""))
        # MathJax would find an escaped dollar too, but does not look across elements.
        return literal.replace("$", "<span>&#36;</span>")

    return _PLACE.sub(text, template)


def run_time(seconds: float) -> str:
    """How long a chapter took, as its opening says it."""
    return f"{max(seconds, 1):.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


class _Kernel:
    """The values glued in this kernel, and the paragraphs on show that quote them."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.paragraphs: list[tuple[str, Callable[..., None]]] = []
        self._seconds, self._cell_start = 0.0, time.perf_counter()
        self._timing = False

    def record(self, values: Mapping[str, Any]) -> None:
        before = dict(self.values)
        self.values |= values
        for template, update in self.paragraphs:
            if (text := filled(template, self.values)) != filled(template, before):
                update({"text/markdown": text}, raw=True)

    def restart_clock(self) -> None:
        from IPython import get_ipython

        self._seconds, self._cell_start = 0.0, time.perf_counter()
        if not self._timing and (shell := get_ipython()):
            shell.events.register("pre_run_cell", self._start_cell)
            shell.events.register("post_run_cell", self._end_cell)
            self._timing = True

    def _start_cell(self, info: object) -> None:
        self._cell_start = time.perf_counter()

    def _end_cell(self, result: object) -> None:
        self._seconds += time.perf_counter() - self._cell_start
        self.record({"run_time": run_time(self._seconds)})


KERNEL = _Kernel()


def prose(template: str) -> None:
    """Show Markdown that quotes glued values, and keep it up to date as they are glued, before or after.

    The build writes these calls into a chapter's download; a chapter's source needs none.

    Parameters
    ----------
    template : str
        Markdown in which ``«name»`` or ``«name:format»`` stands for the value glued under that name.
    """
    from IPython.display import display

    template = template.strip("\n")
    if "run_time" in quoted(template):
        KERNEL.restart_clock()
    if shown := display({"text/markdown": filled(template, KERNEL.values)}, raw=True, display_id=True):
        KERNEL.paragraphs.append((template, shown.update))


def read_parameters(variables: dict[str, Any], **defaults: Any) -> None:
    """Read what ``papermill -p`` passed as ``oatcore book -p`` would: ``0.2mm``, ``false``, ``1,4,7``.

    The build writes this call into a chapter's download; a chapter's source needs none.

    Parameters
    ----------
    variables : dict
        The notebook's ``globals()``, which are changed in place.
    **defaults
        Each parameter's default, which says of what kind its value must be.

    Raises
    ------
    InputError
        If a value cannot be read as its default's kind.
    """
    for name, default in defaults.items():
        # Anything else, such as an array, was typed into the notebook as Python.
        if type(variables[name]) in (bool, int, float, str, list, tuple):
            value = variables[name]
            # Papermill takes a file called 2024 for a number.
            variables[name] = converted(name, str(value) if isinstance(default, str) else value, default)
