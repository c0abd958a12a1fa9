"""A scan file with the caller's options, and the account of what is made of them."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from oatcore._support import checks
from oatcore.body import Body
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io._formats.containers import container_of
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.inventory import Inventory, is_within
from oatcore.io._formats.names import ROLES
from oatcore.io._formats.scans import contents_of, refuse_pickles
from oatcore.io._formats.stored import Found
from oatcore.io._formats.table import Table
from oatcore.io._formats.text import read_table

T = TypeVar("T")
# The roles that may have a file of their own, and the option that names it.
_FILE_OPTIONS = {"positions": "detectors", **{role: role for role in ("eir", "gains", "delays", "energies")}}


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
    speed_map: Any = None
    attenuation: Any = None
    start_time: float | None = None
    eir: Any = None
    eir_rate: float | None = None
    eir_zero: float | str | None = None
    gains: Any = None
    delays: Any = None
    energies: Any = None
    table_axes: str | Sequence[str] | None = None
    faces: Faces | str | None = None
    aim: ArrayLike | None = None
    frame: Any = None
    skip_frames: Any = ()
    wavelength: float | str | None = None
    drop: Any = ()
    axes: str | Sequence[str] | None = None
    variables: Mapping[str, str] = field(default_factory=dict)
    ignore: str | Sequence[str] = ()


class Request:
    """The options, their files, and the account that the steps of `recipe_for` add to in turn."""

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
        # Each file once, however many options it serves, with what became of its variables.
        self.files: dict[Path, tuple[Inventory, dict[str, str]]] = {}
        self.parts: dict[str, Any] = {}
        self.origins: dict[str, str] = {}
        self.notes: list[str] = []
        self.problems: list[str] = []
        self.is_sealed = False

    def open(self, path: str | PathLike[str]) -> "Request":
        """The scan's file. A variable named for a role that has its own file lives there instead."""
        chosen = {role: name for role, name in self.named.items() if not self.path_of(role)}
        self.contents = contents_of(Path(path).expanduser(), chosen, self.ignored)
        self.is_sealed = self._enter(self.contents).is_sealed
        return self

    @property
    def picks_frames(self) -> bool:
        """Whether the caller says that there is more than a first frame."""
        is_first = str(self.given.frame) in ("None", "0", "[0]", "all")
        return not is_first or str(self.given.skip_frames) not in ("()", "[]")

    def path_of(self, role: str) -> Path | None:
        return file_in(getattr(self.given, _FILE_OPTIONS[role])) if role in _FILE_OPTIONS else None

    def beside(self, path: Path, role: str, *, pairs: bool | None = False) -> tuple[Any, Table | None]:
        """A role's own file: its `Contents`, or if it is text, an inventory of its columns and the table."""
        if container_of(path) is None:
            table = read_table(path, pairs=pairs)
            return self._enter(Inventory(path, "text", table.variables(), {})), table
        file = contents_of(path, {role: self.named[role]} if role in self.named else {}, self.ignored)
        refuse_pickles(self._enter(file))
        if len(file.variables) == 1:
            file.chosen.setdefault(role, *file.variables.values())
        return file, None

    def settle(self, part: str, step: Callable[..., T], *inputs: Any) -> T | None:
        """Take a step. A refusal is kept for later, so that all that is missing is reported at once."""
        try:
            # Absurd numbers overflow on their way to being refused.
            with np.errstate(all="ignore"):
                self.parts[part] = step(self, *inputs)
        except InputError as error:
            self.problems.append(str(error))
        return self.parts.get(part)

    def is_vouched(self, *options: str) -> bool:
        """Whether a value is the one that oatcore wrote, and so in SI however odd it looks."""
        return all(getattr(self.given, option) is None for option in options) and self.is_sealed

    def take(self, found: Found[T], purpose: str, part: str = "", file: Inventory | None = None) -> T:
        """Record what the variables are used for. They are the scan's, or else those of ``file``."""
        self.use(found.names, purpose, file)
        if found.by_shape:
            self.notes.append(
                f"{found.origin} was taken for {purpose} by its shape; --variable changes that."
            )
        if part:
            self.origins.setdefault(part, f"from {found.origin}")
        return found.value

    def use(self, names: Iterable[str], purpose: str, file: Inventory | None = None) -> None:
        uses = self.files[(file or self.contents).path.resolve()][1]
        for name in names:
            if purpose not in (old := uses.get(name, "")):
                uses[name] = f"{old} and {purpose}" if old.startswith("used") else f"used for {purpose}"

    def pass_over(self, names: Iterable[str], option: str) -> None:
        for name in names:
            uses = self.files[self.contents.path.resolve()][1]
            uses.setdefault(name, f"not used: --{option.replace('_', '-')} replaces it")

    def replace(self, roles: Collection[str], option: str, part: str) -> None:
        """Record and say that an option stands in for stored arrays."""
        self.origins[part] = "given"
        if replaced := self.contents.named_for(roles):
            self.pass_over([variable.name for variable in replaced], option)
            self.notes.append(f"--{option} replaces the file's {self.contents.listing(replaced)}.")

    def _enter(self, file: Any) -> Any:
        passed = [name for name in file.everything if is_within(name, self.ignored)]
        uses = dict.fromkeys(passed, "not used: --ignore passes over it")
        self.files.setdefault(file.path.resolve(), (file, uses))
        if isinstance(file, Contents) and (version := file.own.version):
            self.use(version.names, "the format's version", file)
        return file


def file_in(option: Any) -> Path | None:
    """The file that an option names, if it is none of the options' own words."""
    if isinstance(option, str) and option.partition(":")[0] in ("none", "stored", "zero-phase", "gaussian"):
        return None
    return Path(option).expanduser() if isinstance(option, str | PathLike) else None


def listed(given: str | Sequence[str]) -> list[str]:
    """The names in an option such as ``"x,y,z"``."""
    words = given.replace(",", " ").split() if isinstance(given, str) else given
    return [str(word).lower() for word in words]


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make a refusal name the file that caused it."""
    try:
        yield
    except InputError as error:
        if path.name in str(error):
            raise
        raise InputError(f"in {path}: {error}") from error
