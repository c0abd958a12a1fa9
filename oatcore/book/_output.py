"""The folder that a build writes."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import nbformat
from filelock import FileLock, Timeout

from oatcore._support.atomic import atomic_path
from oatcore.book._contents import Contents
from oatcore.book._plain import plain_notebook
from oatcore.book._render import Page
from oatcore.errors import InputError

_WORK_PREFIX = ".oatcore-work-"


class Output:
    """``html``, ``notebooks``, the artefacts, and the pages as rendered, which a partial build reuses."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.expanduser().resolve()
        self.html = self.folder / "html"
        self._pages = self.folder / ".pages-1"

    @contextmanager
    def workspace(self) -> Iterator[Path]:
        """Hold the folder against other builds, and yield a scratch folder on the same disk."""
        if self.folder.is_file():
            raise InputError(f"{self.folder} is a file, but the book needs a folder")
        ours = (self.html / ".buildinfo").is_file() and self._pages.is_dir()
        if self.html.exists() and not ours and (self.html.is_file() or any(self.html.iterdir())):
            raise InputError(f"{self.html} is not an earlier build, and would be lost: choose another folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.folder / ".oatcore.lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"another build is writing to {self.folder}") from None
        with lock:
            for abandoned in self.folder.glob(f"{_WORK_PREFIX}*"):
                shutil.rmtree(abandoned, ignore_errors=True)
            with tempfile.TemporaryDirectory(prefix=_WORK_PREFIX, dir=self.folder) as work:
                Path(work, "artefacts").mkdir()
                yield Path(work)

    def earlier_pages(self, contents: Contents) -> dict[str, Page]:
        """The pages of earlier builds here. One whose file is damaged is left out."""
        pages: dict[str, Page] = {}
        for name in contents.paths:
            if (self._pages / f"{name}.md").is_file():
                pages[name] = contents.text(name)
                continue
            try:
                pages[name] = nbformat.read(self._pages / f"{name}.ipynb", as_version=4)
            except (FileNotFoundError, ValueError):
                continue
        return pages

    def publish(
        self, contents: Contents, pages: Mapping[str, Page], site: Path, artefacts: Path, pdf: Path | None
    ) -> None:
        """Complete the rendered site with its downloads, and put everything in place."""
        titles = contents.titles()
        for name, page in pages.items():
            if isinstance(page, str):
                _write(self._pages / f"{name}.md", page.encode())
                continue
            _write(self._pages / f"{name}.ipynb", nbformat.writes(page).encode())
            download = nbformat.writes(plain_notebook(page, titles)).encode()
            _write(site / "_sources" / f"{name}.ipynb", download)
            _write(self.folder / "notebooks" / f"{name}.ipynb", download)
        for artefact in artefacts.iterdir():
            for folder in (self.folder, self._pages / "artefacts"):
                _write(folder / artefact.name, artefact.read_bytes())
        for artefact in self._pages.glob("artefacts/*"):
            shutil.copyfile(artefact, site / artefact.name)
        if pdf:
            pdf.replace(self.folder / pdf.name)
        if self.html.exists():
            self.html.rename(site.with_name("replaced"))
        site.rename(self.html)


def _write(target: Path, content: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(target) as scratch:
        scratch.write_bytes(content)
