"""Rendering executed chapters with Jupyter Book."""

import copy
import json
import os
import posixpath
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode

from oatcore.book._contents import Contents, Page
from oatcore.book._execute import without_colours
from oatcore.book._exercises import is_check, without_markers
from oatcore.book._references import ROLE, References, figure_of
from oatcore.errors import InputError

Renderer = Callable[[Contents, Mapping[str, Page], References, Path, str], Path]

# Sphinx keeps nearly all that it makes, so looking for garbage as often as usual takes a quarter of its time.
# Python's last look, as it exits, would take seconds more.
_JUPYTER_BOOK = """
import atexit, gc, json
gc.set_threshold(100_000)
atexit.register(gc.freeze)
import jupyter_book.sphinx, myst_nb.sphinx_ext, oatcore.book._sphinx, oatcore.plots, sphinx_book_theme
from jupyter_book.cli.main import main
main(json.loads(input()))
"""
# To a file of the repository: it has no scheme, and is not a built page.
_LINK = re.compile(r"\[(?P<words>[^][]+)\]\((?P<path>[\w./-]+(?:\.(?!html)\w+|/))(?P<anchor>#[\w-]+)?\)")
_PARTIAL_ROOT = """# Part of the book

Only these chapters have been built here. `oatcore book` builds them all.

```{tableofcontents}
```
"""


@contextmanager
def renderer() -> Iterator[Renderer]:
    """Start Jupyter Book, whose slow imports can then overlap other work, and yield a function to call once.

    That renders the pages in the new folder ``stage``, refusing any warning, and returns the site's folder.
    """

    def render(
        contents: Contents, pages: Mapping[str, Page], references: References, stage: Path, builder: str
    ) -> Path:
        _lay_out(contents, pages, references, stage)
        _, log = process.communicate(
            json.dumps(["build", str(stage), "--builder", builder, "-W", "--keep-going", "-q"])
        )
        if process.returncode:
            raise InputError(f"the pages could not be rendered:\n{_complaints(log, stage)}")
        return stage / "_build" / builder

    with subprocess.Popen(
        [sys.executable, "-P", "-c", _JUPYTER_BOOK],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | {"PYTHONUTF8": "1"},
    ) as process:
        try:
            yield render
        finally:
            process.kill()


def _lay_out(contents: Contents, pages: Mapping[str, Page], references: References, stage: Path) -> None:
    static = contents.folder / "chapters" / "_static"
    shutil.copytree(static, stage / "_static", copy_function=shutil.copyfile)
    config = contents.config()
    for bibliography in config["bibtex_bibfiles"]:
        shutil.copyfile(contents.folder / bibliography, stage / bibliography)
    config["sphinx"]["config"] |= {"chapter_numbers": contents.numbers, "repository": contents.repository}
    if set(pages) != set(contents.paths):
        config["sphinx"]["config"]["suppress_warnings"] = ["ref", "myst.xref_missing"]
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    (stage / "_toc.yml").write_text(yaml.safe_dump(contents.flat_toc(pages)), encoding="utf-8")

    def resolved(text: str) -> str:
        """With plain text for each reference to a page that has not been built."""
        return ROLE.sub(
            lambda r: r[0] if references.page_of(r) in (None, *pages) else references.text(r), text
        )

    for name, page in {contents.root: _PARTIAL_ROOT, **pages}.items():
        if isinstance(page, str):
            (stage / f"{name}.md").write_text(_relinked(resolved(page), name, contents, pages), "utf-8")
            continue
        _require_alternative_text(name, page)
        page = copy.deepcopy(page)
        page.cells = [cell for cell in page.cells if not is_check(cell)]
        for cell in page.cells:
            cell.source = (without_markers if cell.cell_type == "code" else resolved)(cell.source)
            if "caption" in (figure := figure_of(cell)):
                figure["caption"] = resolved(figure["caption"])
        nbformat.write(page, stage / f"{name}.ipynb")


def _relinked(text: str, name: str, contents: Contents, pages: Mapping[str, Page]) -> str:
    """With each link to a file leading to its page, or else into the repository, or else naming the file."""
    files = {page: path.relative_to(contents.folder).as_posix() for page, path in contents.paths.items()}
    staged = {files[n]: f"{n}.md" if isinstance(page, str) else f"{n}.ipynb" for n, page in pages.items()}

    def relinked(link: re.Match[str]) -> str:
        file = posixpath.normpath(posixpath.join(files[name], "..", link["path"]))
        target = staged.get(file) or (contents.repository and f"{contents.repository}/blob/HEAD/{file}")
        if target:
            return f"[{link['words']}]({target}{link['anchor'] or ''})"
        return f"{link['words']} (`{file}` in the repository)"

    return _LINK.sub(relinked, text)


def _require_alternative_text(name: str, notebook: NotebookNode) -> None:
    for cell in notebook.cells:
        shown = not {"remove-cell", "remove-output"} & set(cell.metadata.get("tags", ()))
        drawn = any("image/png" in output.get("data", ()) for output in cell.get("outputs", ()))
        if shown and drawn and not cell.metadata.get("mystnb", {}).get("image", {}).get("alt"):
            start = cell.source.splitlines()[0]
            raise InputError(f"chapter {name}: the image of the cell that starts `{start}` has no alt text")


def _complaints(log: str, stage: Path) -> str:
    """Sphinx's warnings, by chapter, without the traceback that Jupyter Book ends them with."""
    log = without_colours(log)
    warnings = log.partition("Traceback (most recent call last)")[0].strip() or log.strip()
    place = re.escape(f"{stage}{os.sep}") + r"([\w-]+)\.(?:ipynb|md)[\w.]*(?::\d*)?:"
    return re.sub(place, r"chapter \1:", warnings)
