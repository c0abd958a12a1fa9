"""Scans count as repeats, or as one series, only if every field of their scanners agrees."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

import oatcore as oat
from oatcore.io import difference_between

PLAIN = oat.Scanner.sphere(2, 3, samples=16, eir=None)
FULL = replace(
    PLAIN.with_faces("rectangle", (1e-3, 2e-3)),
    eir=oat.GaussianEIR(),
    gains=np.linspace(1, 2, 6),
    delays=np.linspace(0, 1e-7, 6),
    eirs=[oat.GaussianEIR(2e6, 4e6)] * 6,
    body=oat.Body.sphere((0, 0, 1e-3), 5e-3, 1600),
)
CHANGES = {
    "positions": (FULL.positions + 1e-6, "detector positions"),
    "sampling_rate": (20.001e6, "sampling rate"),
    "samples": (17, "samples"),
    "sound_speed": (1500.1, "sound speed"),
    "start_time": (FULL.start_time + 1e-9, "start time"),
    "eir": (oat.GaussianEIR(3.1e6), "EIR"),
    "faces": (replace(FULL.faces, size=(1e-3, 2.1e-3)), "faces"),
    "gains": (FULL.gains * 1.01, "gains"),
    "delays": (FULL.delays + 1e-9, "delays"),
    "eirs": ([oat.GaussianEIR(2.1e6, 4e6)] * 6, "EIRs"),
    "body": (replace(FULL.body, radius=5.01e-3), "body"),
    "attenuation": (oat.Attenuation(0.5, 1.1), "attenuation"),
    "speed_map": (oat.SpeedMap([[[1500, 1540]]], 0, 0, [0, 1e-3]), "speed map"),
}


@pytest.mark.parametrize("name", [field.name for field in fields(oat.Scanner)])
def test_a_change_in_any_field_is_named(name):
    value, word = CHANGES[name]
    # A scanner has one medium.
    for scanner in (replace(FULL, body=None) if name == "speed_map" else FULL, PLAIN):
        changed = replace(scanner, **{name: value})
        assert word in difference_between(scanner, changed) and word in difference_between(changed, scanner)


def test_two_speed_maps_differ_by_their_values():
    first, same, other = (
        replace(PLAIN, speed_map=oat.SpeedMap([[[1500, speed]]], 0, 0, [0, 1e-3]))
        for speed in (1540, 1540, 1541)
    )
    assert (difference_between(first, same), difference_between(first, other)) == (None, "speed map")


def test_small_gains_differ_as_large_ones_do():
    first, second = (replace(PLAIN, gains=np.full(6, gain)) for gain in (1e-9, 2e-9))
    assert "gains" in difference_between(first, second)


def test_faces_that_are_only_turned_differ():
    turned = replace(FULL.faces, width_axes=FULL.faces.height_axes)
    assert difference_between(FULL, replace(FULL, faces=turned)) == "faces"
    assert difference_between(FULL, FULL.select(slice(5))) == "detectors"


def test_a_field_that_is_added_later_is_compared():
    @dataclass(frozen=True, eq=False)
    class Warm(oat.Scanner):
        water_temperature: float = 20.0

    first = Warm.sphere(2, 3)
    assert difference_between(first, Warm.sphere(2, 3)) is None
    assert difference_between(first, replace(first, water_temperature=37.0)) == "water temperature"


@pytest.mark.parametrize("suffix", [".npz", ".hdf5"])
def test_rounding_and_storage_make_no_difference(suffix, tmp_path):
    rounded = replace(FULL, positions=FULL.positions.astype(np.float32)).with_faces("rectangle", (1e-3, 2e-3))
    oat.write_scan(oat.Scan(np.ones((6, 16)), replace(rounded, eirs=None)), tmp_path / f"a{suffix}")
    assert (
        difference_between(replace(FULL, eirs=None), oat.read_scan(tmp_path / f"a{suffix}").scanner) is None
    )
    assert difference_between(PLAIN, replace(PLAIN, gains=np.ones(6), delays=np.zeros(6))) is None


def test_a_folder_of_scans_with_unlike_faces_holds_no_repeats(tmp_path):
    for name, size in (("a.npz", 1e-3), ("b.npz", 2e-3)):
        oat.write_scan(oat.Scan(np.ones((6, 16)), PLAIN.with_faces("circle", size)), tmp_path / name)
    with pytest.raises(oat.InputError, match="they differ in their faces"):
        list(oat.read_repeats(tmp_path))
