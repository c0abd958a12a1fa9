"""A unit: the piece of a study that is computed, stored and resumed on its own."""

import dataclasses
import hashlib
import json
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from oatcore.studies.store import Arrays, DamagedEntry, Entry, read_entry, write_entry

# Raise it when a change to the projectors, solvers or studies alters results by more than rounding.
MODEL_VERSION = 1

CHECKPOINT_SECONDS = 30.0

log = logging.getLogger("oatcore.studies")


def optional(default: Any, *, key: str | None = None) -> Any:
    """A field that enters a unit's key only when it is changed, so adding one keeps stored results in use.

    ``key`` names an attribute that then stands in for it.
    """
    return field(default=default, metadata={"optional": True, "key": key})


def _fields(value: Any) -> dict[str, Any]:
    return {
        part.name: getattr(value, part.metadata.get("key") or part.name)
        for part in dataclasses.fields(value)
        if not (part.metadata.get("optional") and getattr(value, part.name) == part.default)
    }


@dataclass
class Work:
    """What a running unit is given: its device, somewhere to checkpoint, and someone to tell of progress."""

    device: str = "auto"
    checkpoint_path: Path | None = None
    report: Callable[[float], object] = lambda fraction: None
    _started: float = field(default_factory=time.monotonic)
    _processor_started: float = field(default_factory=time.process_time)
    _saved: float = field(default_factory=time.monotonic)

    @property
    def times(self) -> dict[str, float]:
        """What the unit has taken on the clock and of the processors, before a checkpoint too."""
        return {
            "seconds": round(time.monotonic() - self._started, 2),
            "processor_seconds": round(time.process_time() - self._processor_started, 2),
        }

    def resume(self) -> Arrays | None:
        if self.checkpoint_path is None or not self.checkpoint_path.exists():
            return None
        try:
            entry = read_entry(self.checkpoint_path)
        except DamagedEntry as error:
            log.warning("%s, so its unit starts again", error)
            return None
        self._started -= entry.record["seconds"]
        self._processor_started -= entry.record["processor_seconds"]
        return entry.arrays

    def step(self, fraction: float, state: Callable[[], Arrays]) -> None:
        """Say how much is done. Now and then ``state`` is saved, for ``resume`` to return after a kill."""
        if self.checkpoint_path is not None and time.monotonic() - self._saved >= CHECKPOINT_SECONDS:
            write_entry(self.checkpoint_path, Entry(state(), self.times), compress=False)
            self._saved = time.monotonic()
        self.report(fraction)


class Unit(ABC):
    """A frozen dataclass whose fields, the seed among them, are all that its result depends on."""

    @property
    @abstractmethod
    def label(self) -> str:
        """A short name for files and messages."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """A rough run time on one core, in seconds."""

    @abstractmethod
    def compute(self, work: Work) -> Arrays:
        """Do the unit's work.

        Parameters
        ----------
        work : Work
            Its device, somewhere to checkpoint, and someone to tell of progress.

        Returns
        -------
        dict of str to ndarray
            What is stored.
        """

    @property
    def parameters(self) -> dict[str, Any]:
        identity = {"unit": type(self).__name__, "model_version": MODEL_VERSION}
        return json.loads(json.dumps(identity | _fields(self), default=_fields))

    @property
    def file_name(self) -> str:
        digest = hashlib.sha256(json.dumps(self.parameters, sort_keys=True).encode()).hexdigest()
        return f"{self.label}-{digest[:12]}.npz"
