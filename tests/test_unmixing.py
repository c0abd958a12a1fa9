"""Unmixing, against SciPy, Prahl's table, and vessels of known oxygenation."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import oatcore as oat
from oatcore.cli import main

LIGHTS = np.array([700, 760, 850]) * 1e-9
# HbO2 and Hb at those, from Prahl's table.
MATRIX = np.array([[290, 1794.28], [586, 1548.52], [1058, 691.32]])
AMOUNTS = np.random.default_rng(0).uniform(0.2, 1, (2, 4, 3, 2))
IMAGES = np.tensordot(MATRIX, AMOUNTS, 1)
SO2 = AMOUNTS[0] / AMOUNTS.sum(axis=0)


def volumes(images=IMAGES, lights=LIGHTS):
    axes = [1e-3 * np.arange(n) for n in images.shape[1:]]
    return [
        oat.Volume(image, *axes, settings={"wavelength": light})
        for image, light in zip(images, lights, strict=True)
    ]


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
@pytest.mark.parametrize("non_negative", [False, True])
def test_a_mixture_is_taken_apart_in_any_unit(unit, non_negative):
    result = oat.unmix(unit * IMAGES, LIGHTS, non_negative=non_negative)
    assert np.array([result.hbo2, result.hb]) / unit == pytest.approx(AMOUNTS, rel=1e-4)
    assert result.so2 == pytest.approx(SO2, abs=1e-4)
    assert result.condition == pytest.approx(np.linalg.cond(MATRIX), rel=1e-4)
    assert "Fluence is not corrected" in result.notes[-1] and "leave 0.0%" in result.notes[-2]


@pytest.mark.parametrize("absorbers", [2, 4])
def test_both_fits_are_scipys(absorbers):
    random = np.random.default_rng(absorbers)
    matrix, images = random.random((6, absorbers)), random.normal(0.5, 1, (6, 200))
    spectra, lights = (
        dict(zip(["HbO2", "Hb", "ICG", "water"], matrix.T, strict=False)),
        np.linspace(700e-9, 900e-9, 6),
    )
    plain, bounded = (
        list(oat.unmix(images, lights, spectra=spectra, non_negative=flag).amounts.values())
        for flag in (False, True)
    )
    assert np.array(plain) == pytest.approx(np.linalg.lstsq(matrix, images)[0])
    assert np.array(bounded) == pytest.approx(
        np.array([optimize.nnls(matrix, voxel)[0] for voxel in images.T]).T
    )


def test_the_built_in_spectra_are_prahls():
    path = Path(os.environ.get("OATCORE_DATA", "absent")) / "haemoglobin/prahl.txt"
    if not path.exists():
        pytest.skip("needs Prahl's table in OATCORE_DATA")
    table = np.loadtxt(path, skiprows=1)
    table = table[table[:, 0] >= 500]
    for spectra, slack in ((None, 3e-3), (path, 1e-9)):
        result = oat.unmix(table[:, 1:], table[:, 0], spectra=spectra)
        assert result.so2 == pytest.approx([1, 0], abs=slack)


def test_faint_voxels_and_noise_are_masked():
    strengths = np.array([1, 0.11, 0.09, 0])
    images = np.outer(MATRIX @ [0.7, 0.3], strengths)
    assert np.isnan(oat.unmix(images, LIGHTS).so2).tolist() == [False, False, True, True]
    assert np.isnan(oat.unmix(images, LIGHTS, threshold=0).so2).tolist() == [False, False, False, True]
    assert np.isnan(oat.unmix(np.zeros((3, 5)), LIGHTS).so2).all()
    noise = np.random.default_rng(0).standard_normal((3, 10_000))
    assert np.isnan(oat.unmix(noise, LIGHTS, non_negative=True).so2).mean() > 0.99


def test_the_stated_sensitivity_is_what_an_error_does():
    for lights, is_poor in (([700, 850], False), ([800, 810], True)):
        matrix = np.linalg.inv(np.array(list(oat.unmix(np.eye(2), lights).amounts.values())))
        results = [
            oat.unmix(matrix @ [[0.5], [0.5]] * (1 + 0.01 * wrong[:, None]), lights) for wrong in np.eye(2)
        ]
        stated = float(results[0].notes[1].rsplit(" ", 1)[1].rstrip("."))
        assert stated == pytest.approx(max(abs(result.so2[0] - 0.5) for result in results), rel=0.06)
        assert any("poor choice" in note for note in results[0].notes) == is_poor
        assert any("as a pattern" in note for note in results[0].notes)


def test_volumes_bring_their_wavelengths_and_frames():
    assert oat.unmix(reversed(volumes())).so2 == pytest.approx(SO2, abs=1e-4)
    frames = oat.unmix(volumes() + volumes(1e-3 * np.tensordot(MATRIX, AMOUNTS[::-1], 1)))
    assert frames.so2 == pytest.approx(np.array([SO2, 1 - SO2]), abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "wavelength,HbO2,Hb\n700,290,1794.28\n760,586,1548.52\n850,1058,691.32\n",
        "Hb (1/cm/M);lambda [um];HbO₂\r\n691,32;0,85;1058\r\n1548,52;0,76;586\r\n1794,28;0,7;290\r\n",
        ",wavelength_nm,deoxy,eps_oxyHb\n0,700,1794.28,290\n1,760,1548.52,586\n2,850,691.32,1058\n",
    ],
)
def test_a_table_of_spectra_is_read_by_its_headings(tmp_path, text):
    (path := tmp_path / "spectra.csv").write_text(text, "utf-8-sig")
    result = oat.unmix(IMAGES, LIGHTS, spectra=path)
    assert result.so2 == pytest.approx(SO2) and "Prahl" not in result.notes[0]


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((IMAGES,), {}, "need a wavelength"),
        ((IMAGES, LIGHTS[:2]), {}, "need a wavelength"),
        ((IMAGES[:1], LIGHTS[:1]), {}, "at least 2 wavelengths"),
        ((IMAGES, [800e-9] * 3), {}, "cannot tell 2 absorbers apart"),
        ((IMAGES, [700e-9, 800e-9, 1064e-9]), {}, "no HbO2 at 1064 nm"),
        ((IMAGES, [0, 1, 2]), {}, "list of the light's"),
        ((IMAGES * np.nan, LIGHTS), {}, "NaN"),
        ((volumes(), LIGHTS[::-1]), {}, "at 700, 760, 850 nm, do not fit"),
        ((volumes(lights=[None] * 3),), {}, "do not record"),
        ((volumes() + volumes()[:2], LIGHTS), {}, "5 volumes"),
        ((volumes()[:1] + volumes(IMAGES[:, :2])[1:],), {}, "same axes"),
        (([oat.Scan(np.zeros((2, 256)), oat.Scanner.sphere(1, 2))] * 2,), {}, "these are scans"),
        ((IMAGES, LIGHTS), {"threshold": 10}, "a share"),
        ((IMAGES, LIGHTS), {"spectra": {"Hb": [1, 2, 3]}}, "lack HbO2"),
        ((IMAGES, LIGHTS), {"spectra": {"ICG": [1, 2]}}, "each of the 3"),
        ((IMAGES, LIGHTS), {"spectra": MATRIX}, "a file, or a dict"),
    ],
)
def test_bad_input_is_refused(arguments, options, words):
    with pytest.raises(oat.InputError, match=words):
        oat.unmix(*arguments, **options)


def test_a_gap_in_a_table_is_not_bridged(tmp_path):
    (path := tmp_path / "spectra.csv").write_text(
        "wavelength,HbO2,Hb\n700,290,1794\n760,,1549\n850,1058,691\n"
    )
    assert oat.unmix([290, 1058], [0.7, 0.85], spectra=path).so2 == pytest.approx(1)
    with pytest.raises(oat.InputError, match=r"no HbO2 at 760 nm .*line 3"):
        oat.unmix(IMAGES, LIGHTS, spectra=path)


def test_a_table_without_headings_is_not_guessed_at(tmp_path):
    np.savetxt(path := tmp_path / "spectra.txt", np.c_[1e9 * LIGHTS, MATRIX])
    with pytest.raises(oat.InputError, match="need headings"):
        oat.unmix(IMAGES, LIGHTS, spectra=path)


@pytest.mark.parametrize("suffix", [".npz", ".nii.gz", ".h5"])
def test_the_command_takes_a_file_for_each_wavelength(tmp_path, suffix):
    paths = [str(tmp_path / f"{index}{suffix}") for index in range(3)]
    for volume, path in zip(volumes(), paths, strict=True):
        oat.write_volume(replace(volume, settings={}), path)
    assert main(["unmix", *paths, "-o", str(tmp_path / f"blood{suffix}")]) == 1
    assert (
        main(["unmix", *paths, "-o", str(tmp_path / f"blood{suffix}"), "--wavelengths", "700nm,760nm,850nm"])
        == 0
    )
    assert oat.read_volume(tmp_path / f"blood-so2{suffix}").image == pytest.approx(SO2, abs=1e-4)
    assert oat.read_volume(tmp_path / f"blood-hb{suffix}").image == pytest.approx(AMOUNTS[1], rel=1e-4)


def test_vessels_of_known_oxygenation_through_the_whole_chain(tmp_path, monkeypatch, capsys):
    """Two frames of noisy signals, with a laser whose energy varies, from a file to maps."""
    monkeypatch.chdir(tmp_path)
    scanner, x = oat.Scanner.sphere(8, 16, radius=0.03, samples=128), (-1e-3, 1e-3)
    vessels = [
        oat.Phantom([oat.Tube((at, -1e-3, 0), (at, 1e-3, 0), 0.3e-3, blur=0.4e-3)]).signals(scanner)
        for at in x
    ]
    so2, energies = np.array([[0.95, 0.6], [0.8, 0.3]]), np.array([[1.0, 1.3, 0.7], [0.9, 1.2, 0.8]])
    absorption = np.einsum("wa,afv->fwv", MATRIX, [so2, 1 - so2])
    signals = oat.add_noise(np.tensordot(absorption * energies[..., None], vessels, 1), 0.02)
    keys = {key: getattr(scanner, key) for key in ("positions", "sampling_rate", "sound_speed", "start_time")}
    np.savez("scan.npz", signals=signals, wavelengths=LIGHTS, energies=energies, **keys)
    options = "--frame all --wavelength all --axes frame,wavelength,detector,sample --eir gaussian:3MHz,3MHz"
    grid = "--energies stored --extent=-2mm,2mm,-2mm,2mm,-1mm,1mm --spacing 0.25mm --iterations 10"
    assert main(f"reconstruct scan.npz -o images.h5 {options} {grid}".split()) == 0
    assert main(["unmix", "images.h5", "-o", "blood.npz", "-o", "blood.png", "--non-negative"]) == 0
    assert "Fluence is not corrected" in capsys.readouterr().out and Path("blood.png").stat().st_size
    for frame in range(2):
        image = oat.read_volume("blood-so2.npz", frame=frame).image
        assert np.median(image[[4, 12], 6:11, 4], axis=1) == pytest.approx(so2[frame], abs=0.02)
        assert np.isnan(image[8, 4:13, 4]).all()
