"""The table of contents, and the pages that it lists."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import jupytext
import yaml
from nbformat import NotebookNode

from oatcore.errors import InputError

Page = NotebookNode | str


class Contents:
    """The book whose ``_toc.yml`` is in ``folder``, and the address of its ``repository`` if that is known.

    A chapter is named by its file's stem, and the page of ``docs/NAME.md`` is ``docs-NAME``.
    """

    def __init__(self, folder: Path, repository: str = "") -> None:
        self.folder, self.repository = folder, repository
        self._toc = yaml.safe_load((folder / "_toc.yml").read_text(encoding="utf-8"))
        files = [self._toc["root"], *(c["file"] for part in self._toc["parts"] for c in part["chapters"])]
        self.paths = {_name(file): folder / f"{file}.md" for file in files}
        self.root = _name(self._toc["root"])
        numbered = [
            c["file"] for part in self._toc["parts"] if part.get("numbered") for c in part["chapters"]
        ]
        self.numbers = {_name(file): number for number, file in enumerate(numbered, 1)}

    def config(self) -> dict[str, Any]:
        """Jupyter Book's settings."""
        return yaml.safe_load((self.folder / "_config.yml").read_text(encoding="utf-8"))

    def resolve(self, word: str) -> str:
        """The page that a reader means by its name or its path."""
        path = Path(word)
        name = _name(f"docs/{path.stem}") if path.parent.name == "docs" else path.stem
        if name not in self.paths:
            raise InputError(f"there is no chapter {word!r}; the chapters are {', '.join(self.paths)}")
        return name

    def text(self, name: str) -> str:
        """A page's source."""
        if not self.paths[name].is_file():
            raise InputError(f"chapter {name}: {self.paths[name]} is missing")
        return self.paths[name].read_text(encoding="utf-8-sig")

    def notebook(self, name: str) -> NotebookNode | None:
        """A page as a notebook, or None if it has no code to execute."""
        text = self.text(name)
        if "{code-cell}" not in text:
            return None
        try:
            return jupytext.reads(text, fmt="md:myst")
        except jupytext.myst.MystMetadataParsingError as error:
            raise InputError(f"chapter {name}: {error}") from None

    def titles(self) -> dict[str, str]:
        """Each page's title."""
        headings = {
            n: re.search(r"^# (.+)", self.text(n), re.M) for n, p in self.paths.items() if p.is_file()
        }
        return {name: heading[1] for name, heading in headings.items() if heading}

    def flat_toc(self, names: Collection[str]) -> dict[str, Any]:
        """The table of contents of only these pages, all in one folder."""
        parts = [
            part | {"chapters": [{"file": n} for c in part["chapters"] if (n := _name(c["file"])) in names]}
            for part in self._toc["parts"]
        ]
        return self._toc | {"root": self.root, "parts": [part for part in parts if part["chapters"]]}


def _name(file: str) -> str:
    return file.removeprefix("chapters/").replace("/", "-")
