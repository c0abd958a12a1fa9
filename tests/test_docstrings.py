"""Every public function and class describes its parameters and results, and its examples run."""

import ast
import doctest
import inspect
import re
from functools import cached_property

import interface
import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString

import oatcore as oat


def documented():
    """Each public function, class, method and property once, under the module that defines it."""
    for value in dict.fromkeys(filter(callable, interface.public_objects().values())):
        name = f"{value.__module__}.{value.__qualname__}"
        yield name, value
        if inspect.isclass(value):
            for member in set(interface.members(value)) & set(vars(value)):
                part = getattr(value, member)
                if inspect.isroutine(part) or isinstance(part, property | cached_property):
                    yield f"{name}.{member}", part


def faults_of(value):
    text = inspect.getdoc(value)
    # A dataclass without a docstring is given its signature for one.
    if not text or text.startswith(f"{getattr(value, '__name__', '')}("):
        return ["has no docstring"]
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    sections, signature = NumpyDocString(text), inspect.signature(value)
    parameters = {name: p for name, p in signature.parameters.items() if name != "self" and name[0] != "_"}
    # A result that users never construct describes its fields as attributes.
    entries = sections["Parameters"] or sections["Attributes"]
    listed = {name.strip(" *\\"): entry for entry in entries for name in entry.name.split(",")}
    faults = [f"does not describe {name}" for name in parameters if name not in listed]
    if sections["Parameters"]:
        faults += [f"has no parameter {name}" for name in listed if name not in parameters]
    for name in parameters.keys() & listed.keys():
        entry, default = listed[name], parameters[name].default
        if not (entry.desc and (entry.type or entry.name.startswith("*"))):
            faults.append(f"lacks the type or the meaning of {name}")
        elif sections["Parameters"] and default is not inspect.Parameter.empty:
            faults += _default_faults(name, default, entry)
    if not inspect.isclass(value):
        if signature.return_annotation not in (None, "None") and not (
            sections["Returns"] or sections["Yields"]
        ):
            faults.append("does not say what it returns")
        if "raise InputError" in inspect.getsource(value) and not sections["Raises"]:
            faults.append("does not say what it raises")
    return faults


def _default_faults(name, default, entry):
    if not re.search("default|optional", " ".join([entry.type, *entry.desc]), re.IGNORECASE):
        return [f"does not give the default of {name}"]
    said = re.search(r'default:? (-?[\d.]+(?:e-?\d+)?|True|False|"[^"]*")$', entry.type)
    expected = pytest.approx(default, rel=1e-3) if isinstance(default, float) else default
    if said and ast.literal_eval(said[1]) != expected:
        return [f"gives {said[1]} as the default of {name}, which is {default!r}"]
    return []


def test_every_public_function_and_class_is_described():
    faults = [f"{name} {fault}" for name, value in documented() for fault in faults_of(value)]
    assert not faults, "\n".join(sorted(faults))


def test_a_docstring_that_has_fallen_behind_is_noticed():
    def scale(signals, gain=2.0, offset=0.0) -> float:
        """Scale.

        Parameters
        ----------
        data : ndarray
            The signals.
        gain : float, default 3
            The factor.
        offset : float
            What is added.
        """

    assert sorted(faults_of(scale)) == [
        "does not describe signals",
        "does not give the default of offset",
        "does not say what it returns",
        "gives 3 as the default of gain, which is 2.0",
        "has no parameter data",
    ]


EXAMPLES = {name: value for name, value in documented() if ">>>" in (value.__doc__ or "")}


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_an_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # An example may use what the reference page says it does, and nothing of its module's.
    example = doctest.DocTestParser().get_doctest(
        EXAMPLES[name].__doc__, {"oat": oat, "np": np}, name, None, 0
    )
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed
