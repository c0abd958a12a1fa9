"""Absorption spectra for unmixing: haemoglobin's, and a user's own."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore._support.resources import DATA
from oatcore.errors import InputError
from oatcore.io import read_table, units

HAEMOGLOBIN = ("HbO2", "Hb")
Spectra = Mapping[str, ArrayLike] | str | PathLike[str]

_SPELLINGS = {
    "HbO2": r"hb ?[o0]2?|[o0]2 ?hb|oxy(genated)? ?(hb|ha?emoglobin)?",
    "Hb": r"hbr?|hhb|deoxy(genated)? ?(hb|ha?emoglobin)?",
}


def in_metres(wavelengths: ArrayLike) -> NDArray[np.float64]:
    """From metres, micrometres or nanometres."""
    values = checks.frozen_array("the wavelengths", wavelengths)
    metres = units.wavelengths(values)
    if values.ndim != 1 or not ((metres >= 1e-7) & (metres <= 1e-4)).all():
        raise InputError(
            f"the wavelengths must be a list of the light's, such as [700e-9, 850e-9], not {values}"
        )
    # So that the same wavelength in any unit is the same number.
    return metres.round(13)


def spectra_at(wavelengths: NDArray, own: Spectra | None) -> tuple[dict[str, NDArray[np.float64]], str]:
    """Each absorber's values, with haemoglobin's two first; and a sentence on where they are from."""
    if isinstance(own, str | PathLike):
        given = _from_table(Path(own).expanduser(), wavelengths)
    elif isinstance(own, Mapping | None):
        given = [(name, checks.frozen_array(f"the spectrum of {name}", v)) for name, v in (own or {}).items()]
    else:
        raise InputError("the spectra must be a file, or a dict such as {'HbO2': [...], 'Hb': [...]}")
    spectra, origins = {}, []
    for label, values in given:
        name = _absorber(str(label))
        if name in spectra or values.shape != wavelengths.shape or not values.any() or values.min() < 0:
            raise InputError(
                f"the spectrum of {name} must be given once, with a value for each of the {len(wavelengths)} "
                "wavelengths, none negative and not all zero"
            )
        spectra[name] = values
        origins.append(f"{name} as given" + f" under {label!r}" * (label != name))
    if len(lacking := [name for name in HAEMOGLOBIN if name not in spectra]) == 1:
        raise InputError(f"the spectra lack {lacking[0]}: give both HbO2 and Hb, in one unit, or neither")
    if lacking:
        spectra |= _from_table(DATA / "haemoglobin.csv", wavelengths, "the built-in table")
        origins.insert(0, "HbO2 and Hb in 1/cm/M, as compiled by Scott Prahl")
    return {name: spectra[name] for name in (*HAEMOGLOBIN, *spectra)}, f"Spectra: {'; '.join(origins)}."


def _absorber(label: str) -> str:
    """The name in a heading such as "eps_HbO2 (1/cm/M)"."""
    name = re.sub(r"\s*[(\[].*", "", label).strip()
    words = " ".join(re.findall(r"[a-z0-9]+", name.lower().replace("₂", "2")))
    plain = re.sub(r"^(e|eps|epsilon|mua|(molar )?extinction|absorption) | (1 )?(cm|mm)\b.*", "", words)
    return next((known for known, forms in _SPELLINGS.items() if re.fullmatch(forms, plain)), name)


def _from_table(path: Path, wavelengths: NDArray, name: str = "") -> list[tuple[str, NDArray[np.float64]]]:
    table, name = read_table(path), name or str(path)
    columns = [column for column in table.columns if not table.is_empty(column)]
    lights = [column for column in columns if table.meaning(column) == "wavelength"]
    # A column that only numbers the rows is no absorber.
    absorbers = [c for c in columns if c not in lights and table.heading(c) and table.meaning(c) != "number"]
    if len(lights) != 1 or not absorbers:
        raise InputError(f"the columns of {name} need headings, such as wavelength,HbO2,Hb")
    if gaps := table.gaps(lights):
        raise InputError(f"{name} lacks a wavelength{gaps}")
    listed = in_metres(table.values[:, lights[0]])
    ascending, rows = np.unique(listed, return_index=True)
    if len(rows) < len(listed):
        raise InputError(f"{name} lists a wavelength twice")
    spectra = []
    for column in absorbers:
        # A gap is never bridged: beside one, the result is NaN.
        values = np.interp(wavelengths, ascending, table.values[rows, column], np.nan, np.nan)
        if len(lacking := wavelengths[np.isnan(values)]):
            raise InputError(
                f"{name} runs from {1e9 * ascending[0]:g} to {1e9 * ascending[-1]:g} nm, and has no "
                f"{table.heading(column)} at {1e9 * lacking[0]:g} nm{table.gaps([column])}: give other "
                "spectra with --spectra (spectra= in Python)"
            )
        spectra.append((table.heading(column), values))
    return spectra
