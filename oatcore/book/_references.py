"""What the book's cross-references and citations stand for, where Sphinx is not there to resolve them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pybtex.database
from nbformat import NotebookNode
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style

from oatcore.book._contents import Contents, Page
from oatcore.errors import InputError

ROLE = re.compile(r"\{(?P<kind>[\w:]+)\}`(?:(?P<words>[^`]+?)\s+<(?=[^`<>]+>`))?(?P<target>[^`]+?)>?`")
EQUATION = re.compile(r"\$\$(?P<tex>(?:(?!\$\$).)+)\$\$(?: *\((?P<label>[\w:-]+)\) *$)?", re.M | re.S)
_EXERCISE = re.compile(r"\{exercise(?:-start)?\}.*\n:label: *(\S+)")
_SECTION = re.compile(r"^\(([\w:-]+)\)= *\n+#+ (.+)", re.M)


@dataclass(frozen=True)
class Target:
    """Something with a label: its page, the ``text`` of a reference to it, and an equation's ``tex``."""

    page: str
    text: str
    tex: str = ""


class References:
    """Every label of the whole book, numbered as on its page. ``pages`` are those that have been built."""

    def __init__(self, contents: Contents, pages: Mapping[str, Page]) -> None:
        self._contents = contents
        self.titles, self.chapters = contents.titles(), contents.numbers
        self.targets: dict[str, Target] = {}
        for name in self.titles:
            try:
                self._read(name, pages.get(name) or contents.notebook(name) or contents.text(name))
            except InputError:
                # A chapter that is not being built need not be readable.
                continue

    def _number(self, page: str, count: int) -> str:
        """Of a page's figure, equation or exercise, counted from 1."""
        chapter = self.chapters.get(page)
        return f"{chapter}.{count}" if chapter else str(count)

    def text(self, role: re.Match[str]) -> str:
        """A role as plain Markdown."""
        kind, target = role["kind"], role["target"]
        if kind.startswith("cite"):
            cited = [self._author_and_year(key) for key in cited_keys(role)]
            if kind == "cite:t":
                return ", ".join(f"{authors} [{year}]" for authors, year in cited)
            return f"[{', '.join(f'{authors}, {year}' for authors, year in cited)}]"
        if kind == "doc" and target in self.titles:
            return role["words"] or f"*{self.titles[target]}*"
        if self.page_of(role):
            return role["words"] or self.targets[target].text
        return role["words"] or f"`{target.rpartition('.')[2] if target[0] == '~' else target}`"

    def page_of(self, role: re.Match[str]) -> str | None:
        """The page that a role points to, if it is a reference to something in the book."""
        if role["kind"] == "doc":
            return role["target"] if role["target"] in self.titles else None
        target = self.targets.get(role["target"]) if role["kind"] in ("eq", "numref", "ref") else None
        return target.page if target else None

    def bibliography(self, keys: Iterable[str]) -> list[str]:
        """The full entries, in Markdown and in the order of their authors."""
        entries = [self._entries[key] for key in set(keys) if key in self._entries]
        return [entry.text.render_as("markdown") for entry in Style().format_entries(entries)]

    def _read(self, name: str, page: Page) -> None:
        cells = [] if isinstance(page, str) else page.cells
        prose = (cell.source for cell in cells if cell.cell_type == "markdown")
        text = page if isinstance(page, str) else "\n\n".join(prose)
        equations = [found for found in EQUATION.finditer(text) if found["label"]]
        for count, found in enumerate(equations, 1):
            self.targets[found["label"]] = Target(
                name, f"({self._number(name, count)})", found["tex"].strip()
            )
        for count, label in enumerate(_EXERCISE.findall(text), 1):
            self.targets[label] = Target(name, f"Exercise {self._number(name, count)}")
        for count, figure in enumerate(filter(None, map(figure_of, cells)), 1):
            self.targets[figure.get("name", "")] = Target(name, f"Fig. {self._number(name, count)}")
        for label, heading in _SECTION.findall(text):
            self.targets[label] = Target(name, f"*{heading}*")

    @cached_property
    def _entries(self) -> dict[str, Any]:
        files = [self._contents.folder / file for file in self._contents.config()["bibtex_bibfiles"]]
        return {
            key: entry for file in files for key, entry in pybtex.database.parse_file(file).entries.items()
        }

    def _author_and_year(self, key: str) -> tuple[str, str]:
        if key not in self._entries:
            return key, "?"
        entry = self._entries[key]
        people = entry.persons.get("author") or entry.persons.get("editor", ())
        names = [str(Text.from_latex(" ".join(p.prelast_names + p.last_names))) for p in people] or [key]
        return f"{names[0]} *et al.*" if len(names) > 2 else " and ".join(names), entry.fields.get("year", "")


def cited_keys(role: re.Match[str]) -> list[str]:
    """The works that a role cites."""
    return re.split(r"\s*,\s*", role["target"]) if role["kind"].startswith("cite") else []


def figure_of(cell: NotebookNode) -> dict[str, Any]:
    """The name and caption of a cell's figure. Empty if it has none, or has run and drawn nothing."""
    shown = [output for output in cell.get("outputs", ()) if "scrapbook" not in output.get("metadata", ())]
    return (
        cell.metadata.get("mystnb", {}).get("figure", {}) if shown or not cell.get("execution_count") else {}
    )
