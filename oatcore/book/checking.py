"""What a student's notebook calls, so that an answer can change neither its check nor a later exercise.

The build writes these calls into the notebooks; a chapter's source needs none.
"""

from collections.abc import Mapping
from types import FunctionType
from typing import Any

import numpy as np
from scipy import sparse

from oatcore.errors import InputError

__all__ = ["check", "hold"]

# A larger array is shared and not copied, since a reader's own scan can fill the memory.
_MOST_BYTES = 100e6


def hold(variables: dict[str, Any], part: int, names: str) -> None:
    """Keep copies of the chapter's variables or, if they have been kept already, put those back.

    Parameters
    ----------
    variables : dict
        The notebook's ``globals()``. The copies go in its ``_held``, which the notebook empties at its top.
    part : int
        Tells apart the places in a chapter where exercises follow its own code.
    names : str
        The variables that the chapter has set by then, with spaces between.
    """
    held = variables.setdefault("_held", {})
    if part in held:
        variables.update(_copied(held[part], variables))
    else:
        held[part] = {
            name: _copied(variables[name], variables) for name in names.split() if name in variables
        }


def check(variables: dict[str, Any], part: int, answers: str, code: str) -> None:
    """Run a check that sees the student's answers, and otherwise only what ``hold`` kept.

    Parameters
    ----------
    variables : dict
        The notebook's ``globals()``.
    part : int
        As given to ``hold``.
    answers : str
        The variables that the student sets, with spaces between.
    code : str
        The check's statements.

    Raises
    ------
    AssertionError
        With a hint, if an answer is missing or wrong.
    InputError
        If ``hold`` has not run.
    """
    if part not in variables.get("_held", ()):
        raise InputError("run every cell above this one first, the folded ones too")
    scope = _Copies(variables["_held"][part])
    for name in answers.split():
        try:
            scope[name] = variables[name]
        except KeyError:
            raise AssertionError(f"Set `{name}`, and run its cell.") from None
    exec(code, scope)
    print("Correct.")


class _Copies(dict[str, Any]):
    """Variables for code to run in, each copied from the originals when it is first read."""

    def __init__(self, originals: Mapping[str, Any]) -> None:
        super().__init__(__name__="__main__")
        self._originals = originals

    def __missing__(self, name: str) -> Any:
        self[name] = _copied(self._originals[name], self)
        return self[name]


def _copied(value: Any, scope: dict[str, Any]) -> Any:
    """A value that changes to the original do not reach. A notebook's function will read ``scope``."""
    if isinstance(value, FunctionType) and value.__globals__.get("__name__") == "__main__":
        function = FunctionType(value.__code__, scope, None, value.__defaults__, value.__closure__)
        function.__kwdefaults__ = value.__kwdefaults__
        return function
    if type(value) is dict:
        return {key: _copied(item, scope) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_copied(item, scope) for item in value)
    if isinstance(value, np.ndarray) and value.nbytes <= _MOST_BYTES:
        return value.copy(order="K")
    return value.copy() if sparse.issparse(value) else value
