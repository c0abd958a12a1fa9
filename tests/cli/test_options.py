"""The table of options agrees with the functions that it feeds."""

import inspect
from dataclasses import fields

import oatcore as oat
from oatcore.cli._options import PLANNING, READING, SOLVING
from oatcore.io import Overrides


def names(options):
    return {option.name for option in options}


def test_each_option_is_a_keyword():
    assert names(READING) | {"drop"} == {field.name for field in fields(Overrides)}
    assert names(PLANNING) <= inspect.signature(oat.sweep_sound_speed).parameters.keys()
    assert names(PLANNING + SOLVING) <= inspect.signature(oat.reconstruct).parameters.keys()
