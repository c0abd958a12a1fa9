"""What every study is: parameters, the units that they call for, and a way to combine the units' arrays."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

from oatcore._support import checks
from oatcore.eir import EIR
from oatcore.errors import InputError
from oatcore.studies._engine.unit import Unit
from oatcore.studies.store import Arrays

__all__ = ["PROFILES", "Study", "checked_tolerance"]

PROFILES = ("paper", "class", "quick")


class Study(ABC):
    """A frozen dataclass whose defaults are the ``paper`` profile."""

    name: ClassVar[str]

    @classmethod
    def _quick(cls) -> Self:
        return cls()

    @classmethod
    def _class(cls) -> Self:
        """The paper's resolution, with so few samples that it takes minutes."""
        return cls()

    @abstractmethod
    def _units(self) -> dict[str, list[Unit]]:
        """By the model or variant that they belong to."""

    @abstractmethod
    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]: ...

    @classmethod
    def of(cls, profile: str = "paper", **changes: Any) -> Self:
        """The study in a profile, with some parameters changed.

        Parameters
        ----------
        profile : {"paper", "class", "quick"}, default "paper"
            The paper's sizes; its resolution with few objects and draws; or half its resolution.
        **changes
            New values, in SI units. None leaves a parameter as it is. The parameters of a study's parts,
            such as its ``Simulation``, are named like its own.

        Returns
        -------
        Study
            For ``run_study``.

        Raises
        ------
        InputError
            If the study has no such parameter, or its value is bad.
        """
        makers: dict[str, Any] = {"paper": cls, "class": cls._class, "quick": cls._quick}
        study: Any = makers[checks.one_of("the profile", profile, PROFILES)]()
        if unknown := sorted(set(changes) - set(study.parameters)):
            raise InputError(
                f"the {cls.name} study has no parameter {unknown[0]!r}; it has {', '.join(study.parameters)}"
            )
        return _changed(study, {name: value for name, value in changes.items() if value is not None})

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter that ``of`` can change, with its value."""
        return _flattened(self)


def _is_group(part: Any) -> bool:
    """Whether this holds parameters, and is not the value of one."""
    return dataclasses.is_dataclass(part) and not isinstance(part, EIR)


def _flattened(value: Any) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for field in dataclasses.fields(value):
        part = getattr(value, field.name)
        flat |= _flattened(part) if _is_group(part) else {field.name: part}
    return flat


def _changed(value: Any, changes: Mapping[str, Any]) -> Any:
    parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return type(value)(
        **{
            name: _changed(part, changes) if _is_group(part) else changes.get(name, part)
            for name, part in parts.items()
        }
    )


def checked_tolerance(name: str, tolerance: Any) -> float:
    """A solver's relative residual, checked.

    Parameters
    ----------
    name : str
        The parameter's, for the message.
    tolerance : float
        Between 0 and 1.

    Returns
    -------
    float
        The same.

    Raises
    ------
    InputError
        If it is outside that range.
    """
    if checks.positive(name, tolerance) >= 1:
        raise InputError(f"{name} is a fraction of the first residual, so must be below 1, not {tolerance}")
    return float(tolerance)
