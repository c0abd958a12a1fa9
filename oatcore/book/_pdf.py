"""A printable copy: the book as one page, printed by Chromium."""

import copy
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from oatcore.book._contents import Contents, Page
from oatcore.book._references import References
from oatcore.book._render import renderer
from oatcore.errors import InputError

_BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_DROPDOWN = re.compile(r"^:class: dropdown *\n", re.MULTILINE)
OFFLINE_FLAGS = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)


def find_browser() -> str:
    """The path of Chromium or one of its relatives."""
    chosen = os.environ.get("OATCORE_BROWSER")
    for name in [chosen] if chosen else _BROWSERS:
        if path := shutil.which(name):
            return path
    if chosen:
        raise InputError(f"OATCORE_BROWSER is {chosen!r}, which is not a program")
    raise InputError("a PDF needs Chromium, Chrome or Edge: put one on PATH, or its path in OATCORE_BROWSER")


def print_book(contents: Contents, pages: Mapping[str, Page], references: References, stage: Path) -> Path:
    """Print the pages to a PDF in the new folder ``stage``, and return its path."""
    unfolded = {name: _unfolded(page) for name, page in pages.items()}
    with renderer() as render:
        site = render(contents, unfolded, references, stage, "singlehtml")
    target = stage / "book.pdf"
    # Chromium's sandbox refuses to start as root.
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        find_browser(),
        "--headless",
        *OFFLINE_FLAGS,
        *as_root,
        f"--user-data-dir={stage / 'browser'}",
        "--no-pdf-header-footer",
        "--generate-pdf-document-outline",
        # Lets MathJax finish; virtual time passes at once when the page is idle.
        "--virtual-time-budget=120000",
        f"--print-to-pdf={target}",
        (site / f"{contents.root}.html").as_uri(),
    ]
    try:
        finished = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=900)
    except subprocess.TimeoutExpired:
        raise InputError(f"{command[0]} did not finish printing the book") from None
    if not target.is_file():
        raise InputError(f"{command[0]} could not print the book: {finished.stderr.strip()[-300:]}")
    return target


def _unfolded(page: Page) -> Page:
    """Paper has nothing to click: solutions are opened, and folded code is left out."""
    if isinstance(page, str):
        return _DROPDOWN.sub("", page)
    page = copy.deepcopy(page)
    for cell in page.cells:
        cell.source = _DROPDOWN.sub("", cell.source)
        cell.metadata["tags"] = [re.sub("^hide-", "remove-", tag) for tag in cell.metadata.get("tags", ())]
    return page
