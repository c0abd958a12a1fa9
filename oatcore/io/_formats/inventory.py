"""A file's variables by role."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats import headings, names
from oatcore.io._formats.stored import Found
from oatcore.io._formats.table import Table
from oatcore.io._formats.variable import Variable


def is_within(name: str, others: Collection[str]) -> bool:
    """Whether a variable is one of the others, or a field or element of one."""
    return any(name == other or name.startswith(tuple(other + c for c in ".({")) for other in others)


class Inventory:
    """``chosen`` names a variable for a role, and those in ``ignored`` are as good as absent."""

    def __init__(
        self,
        path: Path,
        kind: str,
        everything: Mapping[str, Variable],
        chosen: Mapping[str, str],
        ignored: Collection[str] = (),
    ) -> None:
        self.path, self.kind, self.everything = path, kind, dict(everything)
        self.heeded = [
            replace(v, unit=None) if v.unit and is_within(v.unit.name, ignored) else v
            for name, v in everything.items()
            if not is_within(name, ignored)
        ]
        self.variables = {v.name: v for v in self.heeded if v.is_numeric}
        self.chosen = {role: self._called(name) for role, name in chosen.items()}

    def role_of(self, variable: Variable) -> str | None:
        return names.role_of(variable)

    def is_aside(self, variable: Variable) -> bool:
        """Whether the format says that it has no bearing on the image."""
        return False

    def named_for(self, roles: Collection[str]) -> list[Variable]:
        return [v for v in self.heeded if self.role_of(v) in roles and not v.problem]

    def axis_of(self, variable: Variable) -> str | None:
        """What a list such as ``channels`` or ``wavelength_nm`` would label, going by its name."""
        meanings = headings.meanings_of(names.leaf(variable).removesuffix("s"))
        is_list = len(variable.lengths) == 1 and variable.dtype.kind in "iuf"
        if not (is_list and meanings and meanings[0] in headings.LABELS):
            return None
        # Under a name such as "pulse" or "samples" may be values.
        is_label = meanings[0] != "number" or Table(variable.load().reshape(-1, 1)).is_dense(0)
        return meanings[0] if is_label else None

    def listing(self, variables: Iterable[Variable] | None = None) -> str:
        usual = [v for v in self.heeded if v.is_numeric or (v.problem and v.may_matter)]
        shown = [f"{v} (not readable: {v.problem})" if v.problem else str(v) for v in variables or usual]
        more = f" and {len(shown) - 20} more" if len(shown) > 20 else ""
        return ", ".join(shown[:20]) + more or "none"

    def with_role(
        self, role: str, fits: Callable[[Variable], bool] = lambda v: v.is_numeric
    ) -> list[Variable]:
        """The chosen variable, or else all that are named for the role and fit it."""
        if role in self.chosen:
            found = [self.chosen[role]]
        else:
            taken = {v.name for v in self.chosen.values()}
            found = [v for v in self.heeded if self.role_of(v) == role and v.name not in taken]
        if role != "signals":
            found = [each for v in found for each in self._for_these_signals(v)]
        return found if role in self.chosen else [v for v in found if fits(v)]

    def one(
        self, role: str, fits: Callable[[Variable], bool] = lambda v: v.is_numeric
    ) -> Found[Variable] | None:
        """The array for a role. Several will do if they are the same."""
        found = sorted(self.with_role(role, fits), key=lambda v: v.name != role)
        if found and found[0].name == role:
            # Beside the plain format's key, an array of another size is something else.
            found = [v for v in found if v.size == found[0].size]
        if not all(self._same(role, found[0], other) for other in found[1:]):
            raise self.undecided(role, found)
        return Found(found[0], tuple(v.name for v in found)) if found else None

    def scalars(self, role: str) -> list[Found[float]]:
        """Each value that the file gives for a role, in SI if its unit is declared."""

        def fits(v: Variable) -> bool:
            # pacfish saves what it does not know as "None".
            if v.is_text:
                return v.text().strip() not in ("None", "")
            # A short name such as "c" counts only on single numbers; a full one also on a uniform map.
            return v.is_numeric and (v.size == max(1, len(v.parts)) or len(names.leaf(v)) > 4)

        found = self.with_role(role, fits)
        # If any of them is a number, text that holds no number is passed over.
        found = [v for v in found if not v.is_text or re.match(_units.NUMBER, v.text().strip())] or found
        return [Found(self._scalar(v, role), (v.name,)) for v in found]

    def scalar(self, role: str) -> Found[float] | None:
        found = self.scalars(role)
        if not all(np.isclose(each.value, found[0].value, rtol=1e-6, atol=0) for each in found):
            values = " against ".join(f"{each.value:g}" for each in found)
            raise self.undecided(
                role, [self._called(each.names[0]) for each in found], f", and they differ, {values}"
            )
        return Found(found[0].value, tuple(each.names[0] for each in found)) if found else None

    def undecided(self, role: str, candidates: list[Variable], why: str = "") -> InputError:
        return InputError(
            f"any of {self.listing(candidates)} could be the {role.replace('_', ' ')}{why}: "
            f"name it with --variable {role}=NAME (variables= in Python)"
        )

    def _called(self, name: str) -> Variable:
        known = {n: p for v in self.heeded for n, p in [*v.parts.items(), (v.name, v)]}
        variable = known.get(name) or known.get(name.strip("/").replace("/", "."))
        if variable is None:
            raise InputError(f"{self.path} has no numeric variable {name!r}; it has {self.listing()}")
        if variable.problem:
            raise InputError(f"{variable} in {self.path} is not readable: {variable.problem}")
        return variable

    def _for_these_signals(self, variable: Variable) -> list[Variable]:
        """Of a struct array's field: the chosen element's own, or else the value that all share."""
        signals = self.chosen.get("signals")
        element = signals and re.match(r"(.*?[({])\d+[)}]", signals.name)
        if element and all(variable is not v for v in self.chosen.values()):
            for each in (variable, *variable.parts.values()):
                if each.name.startswith(element[0]):
                    return [each]
            if variable.name.startswith(element[1]):
                return []
        parts = list(variable.parts.values())
        if len(parts) > 1 and variable.size < 1e6 and variable.dtype.kind in "biuf":
            first = parts[0].load()
            if all(np.array_equal(first, part.load()) for part in parts[1:]):
                return [replace(parts[0], name=variable.name)]
        return [variable]

    def _same(self, role: str, first: Variable, second: Variable) -> bool:
        if sorted(first.lengths) != sorted(second.lengths) or first.size > 1e6:
            return False
        a, b = (
            v.load().squeeze() * (names.scale_of(v, names.ROLES[role][0]) or 1.0) for v in (first, second)
        )
        return any(a.shape == c.shape and np.allclose(a, c, 0, 1e-6 * np.abs(a).max()) for c in (b, b.T))

    def _scalar(self, variable: Variable, role: str) -> float:
        kind, option = names.ROLES[role][0], _units.option("sampling_rate" if role == "time_step" else role)
        scale = names.scale_of(variable, kind) or 1.0
        if variable.is_text:
            try:
                value = _units.quantity(variable.text(), kind or "size")
            except InputError as error:
                raise InputError(f"{variable} is text, and {error}: give {option}") from None
            return value * scale if re.fullmatch(_units.NUMBER, variable.text().strip()) else value
        values = variable.load()
        if values.size > 1 and values.min() != values.max():
            raise InputError(
                f"{variable} runs from {values.min():g} to {values.max():g}, but the model needs one value: "
                f"give it with {option}"
            )
        # By way of text, a float32's 3.69e-05 stays that rather than 3.6900001e-05.
        return checks.finite(repr(variable.name), float(str(values.flat[0] * 1))) * scale
