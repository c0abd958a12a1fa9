"""The folder that a build writes."""

import shutil
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import nbformat
from filelock import FileLock, Timeout

from oatcore._support.atomic import write_whole
from oatcore.book import _downloads, _editions, _exercises
from oatcore.book._contents import Contents, Page
from oatcore.book._ledger import Ledger
from oatcore.book._references import References
from oatcore.errors import InputError

_WORK_PREFIX = ".oatcore-work-"


class Output:
    """The site, the notebooks, the artefacts, and the pages as rendered, which a partial build reuses."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.expanduser().resolve()
        self.html = self.folder / "html"
        self._pages = self.folder / ".pages-1"

    @contextmanager
    def workspace(self) -> Iterator[Path]:
        """Hold the folder against other builds, and yield a scratch folder on the same disk."""
        if self.folder.is_file():
            raise InputError(f"{self.folder} is a file, but the book needs a folder")
        # A host's own files, such as a checkout of its branch, are not a site.
        others = [path for path in self.html.glob("[!.]*") if path.name != "CNAME"]
        if self.html.is_file() or (others and not self._pages.is_dir()):
            raise InputError(f"{self.html} is not an earlier build: choose another folder")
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
        self,
        pages: Mapping[str, Page],
        fresh: Collection[str],
        downloads: Mapping[Path, str],
        work: Path,
    ) -> None:
        """Complete the site in ``work / "out"`` with the downloads and artefacts, and put it all in place.

        Only the ``fresh`` pages' notebooks are handed out anew, since a reader may be working on the others.
        """
        out = work / "out"
        for wheel in work.glob("*.whl"):
            shutil.move(wheel, out / "html")
        with ZipFile(out / "html" / "student-notebooks.zip", "w", ZIP_DEFLATED) as archive:
            for file, text in downloads.items():
                if file.parts[0] == "student":
                    archive.writestr(file.name, text)
                if file.stem in fresh or file.parts[0] == "html" or not (self.folder / file).exists():
                    (out / file.parent).mkdir(exist_ok=True)
                    (out / file).write_text(text, encoding="utf-8")
        for name in fresh:
            if isinstance(page := pages[name], str):
                write_whole(self._pages / f"{name}.md", page)
            else:
                write_whole(self._pages / f"{name}.ipynb", nbformat.writes(page))
        for artefact in (work / "artefacts").iterdir():
            write_whole(self._pages / "artefacts" / artefact.name, artefact.read_bytes())
            shutil.copyfile(artefact, out / artefact.name)
        for artefact in self._pages.glob("artefacts/*"):
            shutil.copyfile(artefact, out / "html" / artefact.name)
        files = {path.relative_to(out).as_posix(): path for path in out.rglob("*") if path.is_file()}
        for path, kept in Ledger(self.folder, self._pages / "ledger.json").publish(files, "html").items():
            print(f"{path} is not as a build left it, so it was kept as {kept}", file=sys.stderr)


def notebook_files(pages: Mapping[str, Page], references: References, repository: str) -> dict[Path, str]:
    """The text of every edition of every chapter, by its path in the build."""
    return {
        Path(folder, f"{name}.ipynb"): nbformat.writes(_downloads.with_installation(notebook, repository))
        for name, page in pages.items()
        for folder, notebook in _notebooks(name, page, references).items()
    }


def _notebooks(name: str, page: Page, references: References) -> dict[str, nbformat.NotebookNode]:
    """By the folder that each goes to."""
    if isinstance(page, str):
        return {}
    made = dict.fromkeys(("html/_sources", "notebooks"), _editions.for_reader(name, page, references))
    if _exercises.solutions(page):
        made["instructor"] = _editions.for_instructor(name, page, references)
        made["student"] = _editions.for_student(made["instructor"])
    return made
