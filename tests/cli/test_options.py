"""The table of options agrees with the functions that it feeds, and with the manual."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import oatcore as oat
from oatcore.cli._options import PLANNING, PREPARING, READING, SOLVING
from oatcore.io import Overrides


def names(options):
    return {option.name for option in options}


def test_each_option_is_a_keyword():
    assert names(READING) == {field.name for field in fields(Overrides)}
    assert names(PLANNING) <= inspect.signature(oat.sweep_sound_speed).parameters.keys()
    assert names(PLANNING + SOLVING) <= inspect.signature(oat.reconstruct).parameters.keys()


def test_the_manual_has_a_row_for_each_option():
    page = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", page, re.MULTILINE))
    flags = {flag for option in READING + PLANNING + SOLVING + PREPARING for flag in option.flags}
    assert set(re.findall(r"--[a-z-]+", first_cells)) == flags
