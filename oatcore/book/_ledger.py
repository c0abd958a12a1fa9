"""Writing into a folder that its owner writes to as well: only our own, unchanged files are ever replaced."""

import hashlib
import json
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from oatcore._support.atomic import write_whole
from oatcore._support.keeping import set_aside


class Ledger:
    """The digests of what builds have put in ``folder``, by relative path, kept in the file ``path``."""

    def __init__(self, folder: Path, path: Path) -> None:
        self._folder, self._path = folder, path
        self._digests: dict[str, list[str]] = {}
        # Without its ledger a build owns nothing, and so replaces nothing.
        with suppress(FileNotFoundError, ValueError, AttributeError, TypeError):
            self._digests = {name: list(known) for name, known in json.loads(path.read_bytes()).items()}

    def publish(self, files: Mapping[str, Path], site: str) -> dict[Path, Path]:
        """Move ``files`` to their relative paths, and return where each file in their way was put.

        Our files that are no longer among them are removed from the folder ``site``. What was in the way
        there goes to ``site.kept``, so as not to be served; anything else stays in its folder.
        """
        new = {name: _digest(file) for name, file in files.items()}
        # Both the old and the new digests are recorded first, so that either is ours after an interruption.
        self._save(self._digests | {name: [*self._digests.get(name, ()), new[name]] for name in new})
        kept = {}
        for name, file in files.items():
            target = self._folder / name
            for obstacle in self._obstacles(name):
                kept[obstacle] = set_aside(obstacle, self._kept_folder(obstacle, site))
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                shutil.copymode(target, file)
            shutil.move(file, target)
        stale = [name for name in self._digests if name not in new and name.startswith(f"{site}/")]
        for name in filter(self._is_ours, stale):
            (self._folder / name).unlink()
        rest = {name: known for name, known in self._digests.items() if name not in stale}
        self._save(rest | {name: [digest] for name, digest in new.items()})
        return kept

    def _is_ours(self, name: str) -> bool:
        path = self._folder / name
        return path.is_file() and not path.is_symlink() and _digest(path) in self._digests.get(name, ())

    def _obstacles(self, name: str) -> list[Path]:
        folders = [self._folder / parent for parent in PurePosixPath(name).parents]
        found = [folder for folder in folders if os.path.lexists(folder) and not folder.is_dir()]
        target = self._folder / name
        return [target] if os.path.lexists(target) and not self._is_ours(name) else found

    def _kept_folder(self, path: Path, site: str) -> Path | None:
        first, *rest = path.relative_to(self._folder).parts
        return self._folder.joinpath(f"{site}.kept", *rest[:-1]) if first == site and rest else None

    def _save(self, digests: dict[str, list[str]]) -> None:
        self._digests = digests
        write_whole(self._path, json.dumps(digests))


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
