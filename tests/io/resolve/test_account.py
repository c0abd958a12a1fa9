"""Every variable is accounted for, and what a file says twice must agree."""

import h5py
import numpy as np
import pytest

import oatcore as oat

TIMES = 6e-6 + np.arange(150) / 10e6


def test_info_lists_each_variable_with_its_fate(plain):
    path = plain(operator=np.array("me"), dt=1e-7, table=np.zeros(2, [("a", "f8")]), temperature=21.5)
    described = oat.describe_scan(path, sound_speed=1500)
    for line in (
        "'signals' (72 x 150): used for the signals",
        "'positions' (72 x 3): used for the positions",
        "'sampling_rate': used for the sampling rate",
        "'dt': used for the sampling rate",
        "'sound_speed': not used: --sound-speed replaces it",
        "'operator': not used\n",
        "'temperature': not used\n",
        "'table': not readable: it holds records",
    ):
        assert line in described
    assert described.count("variable:") == 9


@pytest.mark.parametrize(
    ("name", "value", "why"),
    [
        ("acq.initial_times", 2e-6, "a time"),
        ("triggerDelay_us", 2.0, "a time"),
        ("t", TIMES[:140], "named as the times"),
        ("TGC", np.linspace(1, 3, 8), "a gain"),
        ("stage_offset_mm", np.ones(3), "a time"),
        ("channel_map", np.arange(72), "an order"),
        ("layout", np.array("snake"), "an order"),
        ("f_demod", 2e6, "a demodulation"),
        ("verstaerkung", np.linspace(1, 2, 150), "one for each sample"),
        ("korrektur", np.linspace(1, 2, 72), "one for each detector"),
    ],
)
def test_a_run_names_what_could_change_the_image(plain, name, value, why):
    clutter = {f"setting{i}": float(i) for i in range(40)}
    (note,) = [n for n in oat.read_scan(plain(**clutter, **{name: value})).notes if "could change" in n]
    assert name in note
    assert f"({why})" in note
    assert "setting" not in note


def test_a_number_of_no_known_meaning_is_still_named(plain):
    assert oat.read_scan(plain()).notes == ()
    assert oat.read_scan(plain(vorlauf=2e-6, note=np.array("warm"))).notes == ("Not used: 'vorlauf'.",)


@pytest.mark.parametrize(
    ("changes", "names"),
    [
        ({"t": TIMES / 2 + 3e-6}, ("'sampling_rate'", "'t'")),
        ({"dt": 1.02e-7}, ("'sampling_rate'", "'dt'")),
        ({"Fs_MHz": 20}, ("'sampling_rate'", "'Fs_MHz'")),
        ({"fs": np.array("20 MHz")}, ("'sampling_rate'", "'fs'")),
        ({"sampling_rate": None, "dt": 5e-8, "time": TIMES}, ("'dt'", "'time'")),
        ({"t": TIMES - 6e-6}, ("'start_time'", "'t'")),
        ({"t0_us": 5}, ("'start_time'", "'t0_us'")),
        ({"medium.c": 1540}, ("'sound_speed'", "'medium.c'")),
        ({"xyz": np.ones((3, 72)) / 100}, ("'positions'", "'xyz'")),
        ({"Nt": 190}, ("'signals'", "'Nt'")),
        ({"num_channels": 64}, ("'signals'", "'num_channels'")),
        ({"sound_speed": None, "c_m_s": 1480, "c_m_s_unit": np.array("mm/us")}, ("'c_m_s'", "'c_m_s_unit'")),
    ],
)
def test_a_contradiction_names_both(plain, changes, names):
    path = plain(**changes)
    with pytest.raises(oat.InputError) as refusal:
        oat.read_scan(path)
    assert all(name in str(refusal.value) for name in names)
    assert oat.read_scan(path, ignore=names[1].strip("'")).scanner.sound_speed == 1480


@pytest.mark.parametrize(
    "changes",
    [
        {"t": TIMES.astype(np.float32), "dt": 1e-7, "Nt": 150},
        {"t": TIMES * 1e6, "start_time": None},
        {"t": np.arange(1, 151), "dt": 100},
        {"t": np.arange(60, 210), "c": np.array("red"), "wavelength": 750, "pump.wavelength": 532},
        {"time": np.arange(72.0) ** 2, "source.pos": np.ones(3)},
        {"start_time": 6, "start_time_units": np.array("us")},
    ],
)
def test_agreement_is_no_obstacle(plain, same_scan, changes):
    same_scan(oat.read_scan(plain(**changes)))


def test_numbered_samples_do_not_tell_the_start(plain):
    with pytest.raises(oat.InputError, match=r"from 60.*--start-time"):
        oat.read_scan(plain(t=np.arange(60, 210), start_time=None))


def test_the_eirs_rate_is_not_the_scans(plain):
    scanner = oat.read_scan(plain(irf=[1.0, 0, 0, 0], **{"irf.fs": 80e6})).scanner
    assert (scanner.sampling_rate, scanner.eir.sampling_rate) == (10e6, 80e6)


def test_positions_twice_over_and_a_unit_on_its_own(scan, plain, same_scan):
    millimetres = scan.scanner.positions * 1e3
    same_scan(oat.read_scan(plain(pos_mm=millimetres.T)))
    same_scan(oat.read_scan(plain(positions=millimetres, units=np.array("mm"))))
    same_scan(oat.read_scan(plain(units=np.array("mm"))))


def test_an_attribute_does_not_hide_behind_a_dataset(plain, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(np.load(plain()))
        file.attrs["sampling_rate"] = 20e6
    with pytest.raises(oat.InputError, match="two sampling rates"):
        oat.read_scan(tmp_path / "a.h5")


def test_a_misspelt_name_is_not_ignored(plain):
    with pytest.raises(oat.InputError, match="no variable 'dtt' to ignore"):
        oat.read_scan(plain(dt=1e-7), ignore="dtt")


def test_an_altered_value_is_reported(scan, plain):
    path = plain(positions=None, pos_mm=scan.scanner.positions * 1e3, extent=[-2, 2] * 3, eir=[5.0, 0, 0, 0])
    found = oat.read_scan(path)
    assert found.extent == pytest.approx([-2e-3, 2e-3] * 3)
    assert "field of view was converted" in " ".join(found.notes)
    assert "EIR is scaled from a largest gain of 5" in " ".join(found.notes)
    assert "--eir replaces the file's 'eir' (4)." in oat.read_scan(path, eir="none").notes
    assert "replaces the file's mm" in " ".join(oat.read_scan(path, position_unit="um").notes)


@pytest.mark.parametrize("fill", [9.97e36, -9999, 999, 1e308, np.nan])
@pytest.mark.parametrize("unit", [None, "mm"])
def test_a_fill_value_among_the_positions(scan, plain, fill, unit):
    positions = scan.scanner.positions * (1e3 if unit else 1)
    positions[17, 1] = fill
    with pytest.raises(oat.InputError, match=r"channel 17 .*position.*--drop 17"):
        oat.read_scan(plain(positions=positions), position_unit=unit)


def test_a_side_file_is_accounted_for_and_named(scan, plain, tmp_path):
    np.savez(tmp_path / "pulse.npz", h=[0, 1, -0.5, 0, 0], t=np.arange(-1, 4) / 40e6, serial=7)
    found = oat.read_scan(plain(), eir=tmp_path / "pulse.npz")
    assert (found.scanner.eir.sampling_rate, found.scanner.eir.time_zero) == pytest.approx((40e6, 1))
    assert "'serial' in pulse.npz" in found.notes[-1]
    np.save(tmp_path / "complex.npy", np.ones((72, 3), complex))
    for option in ("eir", "detectors", "gains"):
        with pytest.raises(oat.InputError, match=r"complex\.npy.*complex128"):
            oat.read_scan(plain(), **{option: tmp_path / "complex.npy"})
