"""A build from end to end: check, execute, render, and only then replace what was there."""

import importlib.util
import re
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from oatcore._support import checks
from oatcore._support.resources import ROOT
from oatcore.book._downloads import WHEEL, with_wheel
from oatcore.errors import InputError
from oatcore.projectors import DEVICES
from oatcore.studies.study import PROFILES

_TOOLS = ("ipykernel", "jupyter_book", "jupytext", "papermill", "sphinx_exercise", "sphinx-mathjax-offline")


def build(
    chapters: Sequence[str] = (),
    *,
    parameters: Mapping[str, Any] | None = None,
    out: str | Path = "_build",
    pdf: bool = False,
    jobs: int = 2,
    source: str | Path = ROOT,
    repository: str | None = None,
) -> Path:
    """Execute chapters, and render the book with its notebooks.

    A build that fails leaves the earlier one as it was, and none replaces a file that a reader has changed.

    Parameters
    ----------
    chapters : sequence of str, default all
        Names or paths. Chapters that an earlier build left in ``out`` stay in the book.
    parameters : mapping, optional
        Each, such as ``profile``, goes to every one of these chapters that declares it.
    out : str or Path, default "_build"
        The folder to build in.
    pdf : bool, default False
        Also print ``book.pdf``, with Chromium.
    jobs : int, default 2
        How many chapters run at once.
    source : str or Path, default this book's
        The folder with ``_toc.yml``.
    repository : str, optional
        The address of the book's Git repository. Each page then links to it, and each chapter to Binder.

    Returns
    -------
    Path
        The page of the first chapter.

    Raises
    ------
    InputError
        If a chapter, a parameter or the folder is refused, or a chapter cannot be executed or rendered.
    """
    if missing := [tool for tool in _TOOLS if importlib.util.find_spec(tool) is None]:
        raise InputError(
            f"the book's tools are not installed ({missing[0]} is missing). For the extra oatcore[book], "
            f'pip install "{WHEEL}[book]" beside that file, or ".[book]" in a checkout'
        )
    from oatcore.book import _contents, _execute, _output, _parameters, _pdf, _references, _render

    contents = _contents.Contents(Path(source), _checked_address(repository) if repository else "")
    names = list(dict.fromkeys(map(contents.resolve, chapters))) or list(contents.paths)
    notebooks = {name: notebook for name in names if (notebook := contents.notebook(name)) is not None}
    defaults = {
        name: _parameters.declared(name, notebooks[name]) if name in notebooks else {} for name in names
    }
    values = _parameters.share_out(_checked_settings(parameters or {}, defaults), defaults)
    checks.count("the number of jobs", jobs)
    if pdf:
        _pdf.find_browser()

    output = _output.Output(Path(out))
    with output.workspace() as work, _render.renderer() as render, ThreadPoolExecutor(1) as pool:
        # Citations need the page that lists them.
        pages = output.earlier_pages(contents) | {"references": contents.text("references")}
        if "install" in pages or "install" in names:
            install = pool.submit(with_wheel, contents.text("install"), contents.folder, work)
        executed = _execute.execute(notebooks, values, work, jobs)
        pages |= {name: executed.get(name) or contents.text(name) for name in names}
        print("Rendering", file=sys.stderr)
        references = _references.References(contents, pages)
        if "install" in pages:
            pages["install"] = install.result()
        (work / "out").mkdir()
        # Made while Sphinx works, which takes one core.
        downloads = pool.submit(_output.notebook_files, pages, references, contents.repository)
        render(contents, pages, references, work / "html", "html").rename(work / "out" / "html")
        if pdf:
            _pdf.print_book(contents, pages, references, work / "pdf").rename(work / "out" / "book.pdf")
        output.publish(pages, [*names, "references"], downloads.result(), work)
    return output.html / f"{names[0]}.html"


def _checked_address(repository: str) -> str:
    # Every page shows it, so it may hold no user's name or password.
    if not re.fullmatch(r"https://[\w.-]+(:\d+)?(/[\w.~-]+)+/?", repository):
        raise InputError("the repository must be an address of the form https://HOST/OWNER/NAME")
    return repository.removesuffix("/").removesuffix(".git")


def _checked_settings(given: Mapping[str, Any], defaults: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Check the two parameters of the whole book, which a page without code may be given and ignore."""
    checked = dict(given)
    for name, choices in {"profile": PROFILES, "device": DEVICES}.items():
        if name in given:
            where = f"chapter {next(iter(defaults))}: " if len(defaults) == 1 else ""
            checks.one_of(f"{where}the {name}", given[name], choices)
            if not any(name in chapter for chapter in defaults.values()):
                del checked[name]
    return checked
