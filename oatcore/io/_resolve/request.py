"""A scan file with the caller's options, and what has been said of them so far."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from oatcore._support import checks
from oatcore.body import Body
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.inventory import Inventory
from oatcore.io._formats.names import ROLES
from oatcore.io._formats.scans import contents_of, refuse_pickles
from oatcore.io._formats.stored import Found
from oatcore.io._formats.tables import Table, read_table

T = TypeVar("T")
# The roles that may have a file of their own, and the option that names it.
_FILE_OPTIONS = {
    "positions": "detectors",
    "eir": "eir",
    "gains": "gains",
    "delays": "delays",
    "energies": "energies",
}


@dataclass(frozen=True)
class Overrides:
    """The keywords of ``read_scan``, which documents them."""

    detectors: Any = None
    position_unit: str | None = None
    columns: str | Sequence[str] | None = None
    detector_order: str | None = None
    rotation: float | None = None
    sampling_rate: float | None = None
    sound_speed: float | None = None
    body: Body | str | None = None
    body_speed: float | None = None
    start_time: float | None = None
    eir: Any = None
    eir_rate: float | None = None
    eir_zero: float | str | None = None
    gains: Any = None
    delays: Any = None
    energies: Any = None
    faces: Faces | str | None = None
    aim: ArrayLike | None = None
    frame: int | str | None = None
    wavelength: float | str | None = None
    axes: str | Sequence[str] | None = None
    variables: Mapping[str, str] = field(default_factory=dict)
    ignore: str | Sequence[str] = ()


class Request:
    """The options, the files that they name, and the notes on what was made of them."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        known = [f.name for f in fields(Overrides)]
        for name in options:
            checks.one_of("an option for reading a scan", name, known)
        self.given = Overrides(**{name: value for name, value in options.items() if value is not None})
        self.named = {
            checks.one_of("a variable's role", role.replace("-", "_"), ROLES): name
            for role, name in self.given.variables.items()
        }
        ignore = [self.given.ignore] if isinstance(self.given.ignore, str) else self.given.ignore
        self.ignored = [name.strip("/").replace("/", ".") for name in ignore]
        self.files: list[Inventory] = []
        self.notes: list[str] = []
        self.origins: dict[str, str] = {}

    def open(self, path: Path) -> Contents:
        """The scan's file. A variable named for a role that has its own file lives there instead."""
        elsewhere = {role for role, name in _FILE_OPTIONS.items() if file_in(getattr(self.given, name))}
        chosen = {role: name for role, name in self.named.items() if role not in elsewhere}
        self.files.append(contents := contents_of(path, chosen, self.ignored))
        return contents

    def beside(self, path: Path, role: str) -> Contents:
        contents = contents_of(path, {role: self.named[role]} if role in self.named else {}, self.ignored)
        self._enter(contents)
        refuse_pickles(contents)
        return contents

    def table(self, path: Path, least_columns: int = 1) -> tuple[Table, Inventory]:
        table = read_table(path, least_columns=least_columns)
        return table, self._enter(Inventory(path, "text", table.variables(), {}))

    def take(self, file: Inventory, found: Found[T], purpose: str, part: str = "") -> T:
        """Record what the variables are used for."""
        file.use(found, purpose)
        if found.by_shape:
            self.notes.append(
                f"{found.origin} was taken for {purpose} by its shape; --variable changes that."
            )
        if part:
            self.origins.setdefault(part, f"from {found.origin}" if file is self.files[0] else "given")
        return found.value

    def replace(self, file: Inventory, roles: Sequence[str], option: str) -> None:
        """Record and say that an option stands in for stored arrays."""
        if replaced := file.pass_over(roles, option):
            self.notes.append(f"--{option} replaces the file's {file.listing(replaced)}.")

    def _enter(self, file: Inventory) -> Inventory:
        """A file that serves several options is accounted for once."""
        for earlier in self.files:
            if earlier.path.samefile(file.path):
                file.uses = earlier.uses
                return file
        self.files.append(file)
        return file


def file_in(option: Any) -> Path | None:
    """The file that an option names, if it is none of the options' own words."""
    if isinstance(option, str) and option.partition(":")[0] in ("none", "stored", "zero-phase", "gaussian"):
        return None
    return Path(option).expanduser() if isinstance(option, str | PathLike) else None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make a refusal name the file that caused it."""
    try:
        yield
    except InputError as error:
        if path.name in str(error):
            raise
        raise InputError(f"in {path}: {error}") from error
