"""What MATLAB's two formats share: cells, struct arrays, and objects that only MATLAB can open."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oatcore.io._formats.variable import Index, Variable

MOST_ELEMENTS = 20_000
_NO_MEASUREMENTS = ("string", "datetime", "duration", "categorical", "function_handle", "kWaveGrid")


def opaque(name: str, kind: str) -> Variable:
    problem = f"it is a MATLAB {ascii(kind)[1:-1] or 'object'}; save its numbers as plain arrays"
    return Variable.unreadable(name, problem, may_matter=kind not in _NO_MEASUREMENTS)


def gathered(
    name: str, shape: tuple[int, ...], elements: Sequence[list[Variable]], brackets: str
) -> Iterator[Variable]:
    """The variables of a cell or struct array, from those of each element, named as if it had no name.

    What every element holds in one shape becomes one array, with the elements along its first axes.
    """
    if not elements:
        yield Variable.unreadable(name, "it is empty", may_matter=False)
    by_field: dict[str, dict[str, Variable]] = {}
    for number, element in enumerate(elements, start=1):
        for variable in element:
            own = f"{name}{brackets[0]}{number}{brackets[1]}{variable.name}"
            by_field.setdefault(variable.name, {})[own] = replace(variable, name=own)
    for field, parts in by_field.items():
        first, *others = members = list(parts.values())
        alike = len(members) == len(elements) and all(v.lengths == first.lengths for v in others)
        if len(elements) == 1:
            yield replace(first, name=name + field, parts={**first.parts, **parts})
        elif alike and all(v.is_numeric and v.size for v in members):
            yield replace(_stacked(name + field, shape, members), parts=parts)
        elif alike and all(v.problem and v.problem == first.problem for v in members):
            yield replace(first, name=name + field)
        else:
            yield from members


def _stacked(name: str, shape: tuple[int, ...], members: list[Variable]) -> Variable:
    outer, inner = tuple(n for n in shape if n != 1), members[0].lengths
    numbers = np.arange(len(members)).reshape(outer, order="F")

    def of_one(member: Variable, index: Index) -> NDArray:
        wanted = iter(index)
        return np.asarray(member.fetch(tuple(0 if n == 1 else next(wanted) for n in member.shape)))

    def fetch(index: Index) -> NDArray:
        chosen = np.asarray(numbers[index[: len(outer)]])
        arrays = {n: of_one(members[n], index[len(outer) :]) for n in np.sort(chosen, axis=None)}
        stack = np.array([arrays[n] for n in chosen.flat])
        return stack.reshape(chosen.shape + stack.shape[1:])

    return Variable(name, outer + inner, np.result_type(*{v.dtype for v in members}), fetch)
