"""How a reader who has only the site gets the package."""

import copy
import importlib.util
import shutil
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

from oatcore._version import __version__

if TYPE_CHECKING:
    from nbformat import NotebookNode

WHEEL = f"oatcore-{__version__}-py3-none-any.whl"

_PLACE = "<!-- the build offers the wheel here -->"
_NO_WHEEL = "This build could not make the wheel. In a copy of the repository, `pip wheel --no-deps .` does."
# What running the package or editing the chapters leaves among the sources.
_STRAY = shutil.ignore_patterns(".*", "__pycache__", "_bundled", "*.ipynb", "*.lock", "*.partial")


def with_wheel(page: str, source: Path, folder: Path) -> str:
    """The page with a link to the wheel, which is made in ``folder``; or else saying how to make one."""
    if not (source / "pyproject.toml").is_file() or not importlib.util.find_spec("hatchling"):
        return page.replace(_PLACE, _NO_WHEEL)
    size = _make_wheel(source, folder).stat().st_size
    return page.replace(_PLACE, f'**Download <a href="{WHEEL}">{WHEEL}</a>** ({size / 1e6:.0f} MB).')


def _make_wheel(source: Path, folder: Path) -> Path:
    """Of this package and that book. They are laid out as a checkout first, which an installation is not."""
    from hatchling.builders.wheel import WheelBuilder

    checkout = folder / "checkout"
    shutil.copytree(Path(__file__).parents[1], checkout / "oatcore", ignore=_STRAY)
    settings = tomllib.loads((source / "pyproject.toml").read_text(encoding="utf-8"))
    for name in settings["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]:
        if (source / name).is_dir():
            shutil.copytree(source / name, checkout / name, ignore=_STRAY)
        else:
            shutil.copyfile(source / name, checkout / name)
    (wheel,) = WheelBuilder(str(checkout)).build(directory=str(folder), versions=["standard"])
    return Path(wheel)


def with_installation(notebook: "NotebookNode", repository: str) -> "NotebookNode":
    """A copy of the notebook that says, under its title, how to get the package."""
    note = (
        "To run this notebook, get the package's wheel from the page *Installing* of the book's site. "
        f'Then, in its folder: `pip install "{WHEEL}[lab]"`.'
    )
    if repository:
        note += f' Or, with Git: `pip install "oatcore[lab] @ git+{repository}"`.'
    notebook = copy.deepcopy(notebook)
    title, _, rest = notebook.cells[0].source.partition("\n")
    notebook.cells[0].source = f"{title}\n\n{note}\n\n{rest.strip()}".strip()
    return notebook
