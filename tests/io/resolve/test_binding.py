"""A label decides by its value; what has none is used only where one reading fits."""

import h5py
import numpy as np
import pytest
import scipy.io

import oatcore as oat

RANDOM = np.random.default_rng(2)
ROWS, WIRING = np.arange(72), RANDOM.permutation(72)
GAINS, TAPS = RANDOM.uniform(1.2, 2, 72).round(3), np.c_[np.ones(72), RANDOM.uniform(-0.5, 0.5, (72, 7))]
# [frame, wavelength], at 700 and 800 nm.
ENERGIES = np.array([[5.1, 12.2], [8.2, 10.7], [6.3, 14.1], [9.4, 11.6], [7.6, 13.3]])
E700, E800, FRAMES, SHUFFLED = *ENERGIES.T, np.arange(5), np.array([3, 0, 4, 2, 1])


@pytest.fixture
def table(tmp_path):
    """Save columns under a heading. NaN leaves a cell empty."""

    def save(heading, *columns, delimiter=",", name="table.csv"):
        columns = [each for c in columns for each in (np.transpose(c) if np.ndim(c) == 2 else [c])]
        cells = [[v if isinstance(v, str) else "" if np.isnan(v) else f"{v:.9g}" for v in c] for c in columns]
        lines = [heading] * bool(heading) + [delimiter.join(row) for row in zip(*cells, strict=True)]
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        return tmp_path / name

    return save


@pytest.fixture
def divisors(plain):
    """What each frame and wavelength was divided by."""

    def read(energies, frames=5, light=(700, 800), **options):
        path = plain(signals=np.ones((frames, 2, 72, 150)), wavelengths=light)
        series = oat.read_series(path, energies=energies, **options)
        return np.reshape([1 / scan.signals[0, 0] for scan in series], series.shape)

    return read


def by_frame(values):
    return np.c_[values, values]


LONG = RANDOM.permutation(np.c_[np.repeat(FRAMES, 2), np.tile([700, 800], 5), ENERGIES.ravel()])
ENERGY_TABLES = {
    "frames from 1": (("frame,E (mJ)", FRAMES + 1, E700), by_frame(E700)),
    "frames last": (("E,Frame no.", E700[SHUFFLED], SHUFFLED), by_frame(E700)),
    "a shot counter": (("shot,energy", 1001 + SHUFFLED, E700[SHUFFLED]), by_frame(E700)),
    "frames by name": (("pulse,energy", [f"frame {f}" for f in SHUFFLED], E700[SHUFFLED]), by_frame(E700)),
    "an index too": ((",frame,energy", FRAMES, SHUFFLED, E700[SHUFFLED]), by_frame(E700)),
    "other logs": (("frame,time (s),temperature,E", FRAMES, FRAMES / 10, E800, E700), by_frame(E700)),
    "wavelengths": (("wavelength (nm),energy", [800, 700], [3.5, 2.5]), [[2.5, 3.5]] * 5),
    "micrometres": (("lambda,energy", [0.8, 0.7], [3.5, 2.5]), [[2.5, 3.5]] * 5),
    "bare wavelengths": (("", [800, 700], [3.5, 2.5]), [[2.5, 3.5]] * 5),
    "one row": (("800 nm,700 nm", [3.5], [2.5]), [[2.5, 3.5]] * 5),
    "whole numbers": (("energy_800,energy_700", 10 * E800, 10 * E700), 10 * ENERGIES),
    "whole and spaced": (("E 800 nm, E 700 nm", 10 * E800, 10 * E700), 10 * ENERGIES),
    **{
        heading: ((heading, E800, E700), ENERGIES)
        for heading in (
            "800nm,700nm",
            "800,700",
            "E800,E700",
            "energy (800 nm),energy (700 nm)",
            "E 0.8 um,E 0.7 um",
            "E2,E1",
            "wavelength 1,wavelength 0",
            "Energies at 800 and 700 nm",
        )
    },
    "a pivot": (("frame,800,700", SHUFFLED, ENERGIES[SHUFFLED, ::-1]), ENERGIES),
    "a pivot with a title": (("Run 7, mouse 2\n800 nm,700 nm,Frame #", E800, E700, FRAMES), ENERGIES),
    "a third wavelength": (("frame,900nm,800nm,700nm", FRAMES, E700 + 1, E800, E700), ENERGIES),
    "two units": (("E700 (uJ),E800 (mJ)", 1e3 * E700, E800), ENERGIES),
    "long": (("frame,wavelength,energy", LONG), ENERGIES),
    "along rows": (("", ["800nm", "700nm"], ENERGIES.T[::-1]), ENERGIES),
    "frames across": (("wavelength,4,1,5,3,2", [800, 700], ENERGIES[SHUFFLED].T[::-1]), ENERGIES),
    "no labels": (("", ENERGIES), ENERGIES),
    "no labels, turned": (("", ENERGIES.T), ENERGIES),
    "pandas without its index": (("0,1", ENERGIES), ENERGIES),
    "two rows of headings": (("frame,energy,energy\n,800nm,700nm", FRAMES, E800, E700), ENERGIES),
    "pandas": ((",0,1", FRAMES, ENERGIES), ENERGIES),
    "MATLAB's names": (("x800nm,x700nm", E800, E700), ENERGIES),
    "MATLAB without names": (("Var1,Var2", ENERGIES), ENERGIES),
    "a list in the title": (("# wavelengths: 800, 700", E800, E700), ENERGIES),
    "an empty corner": ((",800,700", SHUFFLED, ENERGIES[SHUFFLED, ::-1]), ENERGIES),
    "metres": (("8e-7,7e-7", E800, E700), ENERGIES),
    "pulses in turn": (("wavelength,energy", [800, 700] * 5, ENERGIES[:, ::-1].ravel()), ENERGIES),
    "counted, unheaded": (("", FRAMES + 1, E700), by_frame(E700)),
    "counted, in German": (("Bild,Energie", FRAMES, E700), by_frame(E700)),
}


@pytest.mark.parametrize("form", ENERGY_TABLES)
def test_energies_go_where_their_labels_say(divisors, table, form):
    contents, expected = ENERGY_TABLES[form]
    np.testing.assert_allclose(divisors(table(*contents)), expected)


@pytest.mark.parametrize(
    ("contents", "cause", "remedy", "expected"),
    [
        (("", FRAMES + 11, E700), "may number the rows", {"table_axes": "frame"}, by_frame(E700)),
        (("", 10 * ENERGIES), "one number or two", {"table_axes": "frame,wavelength"}, 10 * ENERGIES),
        (("signal,idler", ENERGIES), "2 columns", {"table_axes": "frame,wavelength"}, ENERGIES),
        (("before,after", ENERGIES), "--variable", {"variables": {"energies": "2"}}, by_frame(E800)),
        (("energy 700nm", E700), "frame 0, wavelength 1", {"wavelength": 0}, E700[:, None]),
        (("E700,E800", E700, np.nan * E800), "no number on line 2", {"wavelength": 0}, E700[:, None]),
        (("frame,energy", FRAMES[:4], E700[:4]), "--skip-frames 4", {"skip_frames": 4}, by_frame(E700[:4])),
        (("frame,E", FRAMES, [0, *E700[1:]]), "--skip-frames 0", {"frame": range(1, 5)}, by_frame(E700[1:])),
        (("frame,E", FRAMES[1:], E700[1:]), "from 0 or from 1", {"skip_frames": [0]}, by_frame(E700[1:])),
    ],
)
def test_a_doubtful_table_of_energies_names_its_remedy(divisors, table, contents, cause, remedy, expected):
    with pytest.raises(oat.InputError, match=cause):
        divisors(table(*contents))
    np.testing.assert_allclose(divisors(table(*contents), **remedy), expected)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (("750nm,850nm", ENERGIES), "700, 800 nm"),
        (("frame,frame 1,frame 2", FRAMES, ENERGIES), "the same thing"),
        (("E700,E700", ENERGIES), "several values"),
        (("frame,energy", 2 * FRAMES, E700), "from 0 to 8"),
        (("frame,energy", FRAMES + 2, E700), "from 2 to 6"),
        (("frame,energy", [0, 1, 1, 3, 4], E700), "several values for frame 1"),
        (("frame,energy", FRAMES, np.nan * E700), "no number on line"),
        (("Bild,Energie", FRAMES + 1, np.nan * E700), "may number|no number on line"),
        (("E700 (mJ),E800", ENERGIES), "head them alike"),
        (("energy 700nm,energy", ENERGIES), "head them alike"),
    ],
)
def test_energies_that_do_not_fit_the_scan_are_refused(divisors, table, contents, cause):
    with pytest.raises(oat.InputError, match=cause):
        divisors(table(*contents))


def test_wavelengths_that_the_scan_does_not_list_are_not_guessed(divisors, table):
    path = table("800nm,700nm", ENERGIES)
    with pytest.raises(oat.InputError, match="does not list"):
        divisors(path, light=None)
    np.testing.assert_allclose(divisors(path, light=None, table_axes="frame,wavelength"), ENERGIES)


def test_a_square_table_is_asked_about(divisors, table):
    square = ENERGIES[:2]
    for values in (square, square[0]):
        with pytest.raises(oat.InputError, match=r"--table-axes.*frame.* or wavelength"):
            divisors(table("", values), frames=2)
    np.testing.assert_allclose(divisors(table("", square.T), frames=2, table_axes="wavelength,frame"), square)
    np.testing.assert_allclose(divisors(square, frames=2), square)


def test_arrays_are_labelled_by_the_lists_beside_them(divisors, plain, scan, tmp_path):
    np.savez(
        path := tmp_path / "a.npz", energy=ENERGIES[SHUFFLED, ::-1], frames=SHUFFLED, wavelength=[800, 700]
    )
    np.testing.assert_allclose(divisors(path), ENERGIES)
    np.save(path := tmp_path / "a.npy", np.c_[FRAMES + 11, E700])
    with pytest.raises(oat.InputError, match="may number the rows"):
        divisors(path)
    arrays = {"channel": WIRING + 1, "gain": GAINS, "eir": TAPS, "xyz": scan.scanner.positions}
    arrays = {name: array if name == "channel" else array[WIRING] for name, array in arrays.items()}
    scipy.io.savemat(path := tmp_path / "a.mat", arrays)
    scanner = oat.read_scan(plain(), gains=path, eir=path, detectors=path).scanner
    np.testing.assert_array_equal(scanner.gains, GAINS)
    np.testing.assert_array_equal(scanner.positions, scan.scanner.positions)
    np.testing.assert_allclose(taps_of(scanner), TAPS)


def test_the_run_says_what_it_bound_to_what(plain, table):
    path = plain(signals=np.ones((5, 2, 72, 150)), wavelengths=[700, 800])
    energies = table("frame,E800,E700", FRAMES + 1, E800, E700 * [1, 0.01, 1, 1, 1])
    notes = " ".join(oat.read_series(path, energies=energies)[0].notes)
    assert "rows to frames by 'column 1, frame', counted from 1" in notes
    assert "columns to wavelengths by their headings (800, 700 nm)" in notes
    assert "frame 1, wavelength 0" in notes and "--skip-frames 1 " in notes
    assert "misfire" not in " ".join(oat.read_series(path, energies=energies, skip_frames=1)[0].notes)


@pytest.mark.parametrize(
    "contents",
    [
        (",channel,gain", ROWS, WIRING, GAINS[WIRING]),
        ("element,channel,gain", ROWS[::-1], WIRING + 1, GAINS[WIRING]),
        ("Unnamed: 0,id,gain", ROWS, WIRING, GAINS[WIRING]),
        (",Kanal,Faktor", ROWS, WIRING, GAINS[WIRING]),
        ("gain,gain error,ch", GAINS[WIRING], GAINS / 9, WIRING + 129),
        ("name,gain", [f"CH{q + 1:02}" for q in WIRING], GAINS[WIRING]),
        ("", WIRING, GAINS[WIRING]),
        ("0", GAINS),
        ("Channel #,gain", WIRING, GAINS[WIRING]),
        (",".join(map(str, ROWS)), GAINS[None]),
        ("S (mV/Pa)", GAINS),
        ("channel,gain,remark", WIRING, GAINS[WIRING], np.nan * GAINS),
        ("channel,sensitivity (%)", ROWS, 100 * GAINS),
        ("Gains in dB\nchannel,value", ROWS, 20 * np.log10(GAINS)),
        ("", ROWS, [f"{20 * np.log10(g):.8f} dB" for g in GAINS]),
        (",".join(f"ch{q}" for q in WIRING), GAINS[None, WIRING]),
        ("", ["channel", "gain"], np.array([WIRING, GAINS[WIRING]])),
        ("board,channel,gain", WIRING // 24, WIRING % 24, GAINS[WIRING]),
        ("channel,gain_pct", ROWS, 100 * GAINS),
        ("channel,gain,unit", ROWS, 20 * np.log10(GAINS), ["dB"] * 72),
        ("V1,V2", WIRING, GAINS[WIRING]),
    ],
)
@pytest.mark.parametrize("delimiter", [",", ", "])
def test_gains_go_where_their_labels_say(plain, table, contents, delimiter):
    found = oat.read_scan(plain(), gains=table(*contents, delimiter=delimiter))
    np.testing.assert_allclose(found.scanner.gains, GAINS)


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (("channel,delay (ns)", ROWS + 1, np.nan * ROWS), "no number on line 2"),
        (("channel,delay (ns)", WIRING + 1), "no number on line 2|only counts"),
        (("channel\tdelay (ns)", ROWS + 1), "only counts"),
        (("Kanal,Versatz (ns)", ROWS + 1, np.nan * ROWS), "no number on line 2"),
        (("channel,delay (ns),gain", ROWS, ["n/a"] * 72, GAINS), "no number on line 2"),
        (("channel,gain", ROWS, GAINS), "0 columns could be the delays"),
        (("channel,delay (ns)", ROWS, ["1.5"] * 30 + ["dead"] + ["2.5"] * 41), "no number on line 32"),
        (("channel,delay,unit", ROWS, GAINS, ["ns", "us"] * 36), "ns and us: use one unit"),
        (("channel,delay (mm)", ROWS, GAINS), "'mm'"),
        (("channel,delay (ns)", np.where(ROWS == 7, 700, ROWS), GAINS), "from 0 to 700"),
        (("channel,delay (ns)", np.where(ROWS == 7, 8, ROWS), GAINS), "several values for channel 8"),
        (("channel,delay (ns)", np.where(ROWS == 7, np.nan, ROWS), GAINS), "whole number"),
        (("DAQ channel,mux channel,delay (ns)", ROWS, WIRING, GAINS), "disagree"),
    ],
)
def test_no_other_column_stands_in_for_the_delays(plain, table, contents, cause):
    with pytest.raises(oat.InputError, match=cause):
        oat.read_scan(plain(), delays=table(*contents))


@pytest.mark.parametrize(
    "heading", ["channel delay", "Channel No delay", "channel pulse delay", "DAQ channel  time delay"]
)
def test_headings_between_spaces(plain, table, heading):
    path = table(f"{heading} (ns)", WIRING, GAINS[WIRING], delimiter=" ")
    np.testing.assert_allclose(oat.read_scan(plain(), delays=path).scanner.delays, GAINS * 1e-9)
    with pytest.raises(oat.InputError, match="heads 3 columns, but there are 2"):
        oat.read_scan(plain(), delays=table("element channel delay (ns)", ROWS, WIRING, delimiter=" "))


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("frame energy 800nm energy 700nm", (FRAMES, E800, E700)),
        ("frame no. E 800 nm E 700 nm", (FRAMES, E800, E700)),
        ("# energy 800nm energy 700nm", (FRAMES, E800, E700)),
    ],
)
def test_several_words_head_one_column_between_single_spaces(divisors, table, heading, columns):
    np.testing.assert_allclose(divisors(table(heading, *columns, delimiter=" ")), ENERGIES)


def test_names_and_units_beside_an_array_are_heeded(plain, tmp_path):
    names = [f"ch{q}" for q in WIRING]
    np.savez(path := tmp_path / "a.npz", channels=names, delay=GAINS[WIRING], unit="ns")
    np.testing.assert_allclose(oat.read_scan(plain(), delays=path).scanner.delays, GAINS * 1e-9)
    np.savez(path, id=WIRING, gain=GAINS[WIRING])
    np.testing.assert_allclose(oat.read_scan(plain(), gains=path).scanner.gains, GAINS)


def test_axes_are_known_by_the_letter_in_which_their_headings_differ(scan, plain, table):
    found = oat.read_scan(plain(), detectors=table("zc,xc,yc", scan.scanner.positions[:, [2, 0, 1]]))
    np.testing.assert_allclose(found.scanner.positions, scan.scanner.positions, atol=1e-9)


def test_shuffled_channels_and_whole_numbers_are_no_decimal_commas(plain, table):
    whole = np.rint(100 * GAINS)
    np.testing.assert_array_equal(
        oat.read_scan(plain(), gains=table("", WIRING, whole[WIRING])).scanner.gains, whole
    )


def test_an_index_does_not_hide_the_detectors_numbers(scan, plain, table):
    detectors = table(",Kanal,x,y,z", ROWS, WIRING, scan.scanner.positions[WIRING])
    found = oat.read_scan(plain(), detectors=detectors)
    np.testing.assert_allclose(found.scanner.positions, scan.scanner.positions, atol=1e-9)


def test_delays_in_samples(plain, table):
    found = oat.read_scan(plain(), delays=table("channel,delay (samples)", ROWS, GAINS))
    np.testing.assert_allclose(found.scanner.delays, GAINS / 10e6)


def test_the_detectors_table_says_which_channel_an_element_is(scan, plain, table):
    detectors = table("element,channel,x,y,z", ROWS + 1, WIRING, scan.scanner.positions[WIRING], name="d.csv")
    gains = table("element,gain", ROWS + 1, GAINS[WIRING])
    np.testing.assert_allclose(oat.read_scan(plain(), detectors=detectors, gains=gains).scanner.gains, GAINS)


def test_views_and_elements_by_their_numbers(scan, plain, table):
    path, labels = plain(signals=scan.signals.reshape(9, 8, 150)), np.divmod(WIRING, 8)
    both = table("view,channel,x,y,z,gain", *labels, scan.scanner.positions[WIRING], GAINS[WIRING])
    for options in ({}, {"detectors": both}):
        scanner = oat.read_scan(path, gains=both, **options).scanner
        np.testing.assert_allclose(scanner.gains, GAINS)
        np.testing.assert_allclose(scanner.positions, scan.scanner.positions, atol=1e-9)


def taps_of(scanner):
    return np.array([eir.values for eir in scanner.eirs]) / scanner.eirs[0].values[0]


TIMES = 25.0 * np.arange(8)


@pytest.mark.parametrize(
    "contents",
    [
        (",".join(f"ch{q + 1}" for q in WIRING), TAPS[WIRING].T),
        (",".join(["time (ns)", *map(str, WIRING)]), TIMES[::-1], TAPS[WIRING, ::-1].T),
        (",".join(["channel", *(f"s{k}" for k in range(8))]), WIRING, TAPS[WIRING]),
        ("", WIRING + 1, TAPS[WIRING]),
        ("channel,t (ns),amplitude", np.repeat(WIRING, 8), np.tile(TIMES, 72), TAPS[WIRING].ravel()),
    ],
)
def test_eirs_go_where_their_labels_say(plain, table, contents):
    scanner = oat.read_scan(plain(), eir=table(*contents)).scanner
    np.testing.assert_allclose(taps_of(scanner), TAPS, atol=1e-8)
    assert scanner.eirs[0].sampling_rate == pytest.approx(40e6 if "(ns)" in contents[0] else 10e6)


@pytest.mark.parametrize("drop", [[7], [range(7, 8)], "uncalibrated"])
@pytest.mark.parametrize("gap", [np.nan, np.inf, "absent"])
def test_a_dropped_channel_needs_no_calibration(scan, plain, table, drop, gap):
    alive = ROWS != 7
    rows = np.c_[ROWS + 1, scan.scanner.positions, GAINS, GAINS, TAPS]
    rows[7, 1:] = 0 if gap == "absent" else gap
    rows = rows[alive] if gap == "absent" else rows
    each = table("channel,x,y,z,gain,delay (ns)", rows[:, :6])
    tables = {
        "gains": each,
        "delays": each,
        "eir": table("channel," + "h," * 8, rows[:, [0, *range(6, 14)]], name="h.csv"),
    }
    tables |= {} if (gap, drop) == ("absent", "uncalibrated") else {"detectors": each}
    for option in tables.keys() - {"detectors"}:
        with pytest.raises(oat.InputError, match=r"channel 7 .*--drop 7"):
            oat.read_scan(plain(), **{option: tables[option]})
    found = oat.read_scan(plain(), drop=drop, faces="circle:1mm", **tables)
    np.testing.assert_array_equal(found.channels, ROWS[alive])
    np.testing.assert_array_equal(found.signals, scan.signals[alive])
    np.testing.assert_allclose(found.scanner.positions, scan.scanner.positions[alive], atol=1e-9)
    np.testing.assert_allclose([found.scanner.gains, found.scanner.delays * 1e9], [GAINS[alive]] * 2)
    np.testing.assert_allclose(taps_of(found.scanner), TAPS[alive], atol=1e-8)


def test_a_list_may_lack_the_dropped_channels(plain):
    np.testing.assert_array_equal(
        oat.read_scan(plain(), gains=GAINS[2:], drop=[0, 1]).scanner.gains, GAINS[2:]
    )


def test_a_pulse_for_each_position_or_view(scan, plain):
    each, views = RANDOM.uniform(8, 12, 72), RANDOM.uniform(8, 12, 9)
    for signals, energies in (
        (scan.signals * each[:, None], each),
        (scan.signals.reshape(9, 8, 150) * views[:, None, None], views),
    ):
        found = oat.read_scan(plain(signals=signals, pulse_energy=energies), energies="stored", drop=3)
        np.testing.assert_allclose(found.signals, np.delete(scan.signals, 3, axis=0))


@pytest.fixture
def ipasc(scan, tmp_path):
    def save(signals, **meta):
        (path := tmp_path / "a.hdf5").unlink(missing_ok=True)
        oat.write_scan(scan, path)
        with h5py.File(path, "r+") as file:
            for key in ("binary_time_series_data", *(f"meta_data/{key}" for key in meta)):
                file.pop(key, None)
            file["binary_time_series_data"] = signals
            file["meta_data"].update(meta)
        return path

    return save


def test_ipascs_energies(scan, ipasc):
    square = ENERGIES[:2]
    path = ipasc(scan.signals[..., None, None] * square.T, pulse_energy=square)
    with pytest.raises(oat.InputError, match="--table-axes"):
        oat.read_series(path, energies="stored")
    for found in oat.read_series(path, energies="stored", table_axes="frame,wavelength"):
        np.testing.assert_allclose(found.signals, scan.signals)
    found = oat.read_scan(ipasc(scan.signals, pulse_energy=[0.0]), energies="stored")
    np.testing.assert_array_equal(found.signals, scan.signals)
    assert "already accounted for" in " ".join(found.notes)


def test_wavelengths_listed_shot_by_shot(scan, ipasc):
    path = ipasc(scan.signals[..., None] * np.arange(1, 5), acquisition_wavelengths=[750e-9, 1064e-9] * 2)
    heights = [each.signals.max() / scan.signals.max() for each in oat.read_series(path, wavelength=1064e-9)]
    assert heights == pytest.approx([2, 4])
    assert "more than once" in " ".join(oat.read_scan(path, wavelength=1064e-9).notes)


@pytest.mark.parametrize("meta", [{"sizes": [72, 150, 2, 72]}, {"acquisition_wavelengths": [7e-7, 8e-7]}])
def test_matlabs_order_with_as_many_frames_as_detectors(scan, ipasc, meta):
    signals = scan.signals[..., None, None].astype("f4") * np.arange(144, dtype="f4").reshape(2, 72)
    found = oat.read_scan(ipasc(signals.T, **meta), frame=3, wavelength=1)
    np.testing.assert_array_equal(found.signals, signals[:, :, 1, 3])


def test_chosen_frames_keep_their_numbers_and_times(scan, ipasc, tmp_path):
    path = ipasc(scan.signals[..., None, None] * np.ones((2, 5)), measurement_timestamps=100 + FRAMES / 8)
    series = oat.read_series(path, frame=[0, range(2, 5)], skip_frames=[3], wavelength=1)
    assert [(each.frame, each.time) for each in series] == [(0, 100), (2, 100.25), (4, 100.5)]
    for name in ("b.npz", "b.hdf5"):
        oat.write_scan(series[1], tmp_path / name)
        assert oat.read_scan(tmp_path / name).time == 100.25
    for options, cause in (({"skip_frames": range(10**9)}, "no frame 5"), ({"skip_frames": FRAMES}, "none")):
        with pytest.raises(oat.InputError, match=cause):
            oat.read_series(path, **options)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_the_signals_or_of_a_table_decides_nothing(scan, plain, table, unit):
    frames = np.array([scan.signals.T * e for e in E700]) * unit
    options = {
        "detectors": table("id,x,y,z", WIRING, scan.scanner.positions[WIRING], name="d.csv"),
        "energies": table("frame,E", SHUFFLED, E700[SHUFFLED] * unit),
        "eir": table("", WIRING, TAPS[WIRING] * unit, name="h.csv"),
    }
    found = oat.read_scan(plain(signals=frames), frame=2, **options)
    np.testing.assert_allclose(found.signals, scan.signals)
    np.testing.assert_allclose(found.scanner.positions, scan.scanner.positions, atol=1e-9)
    np.testing.assert_allclose(taps_of(found.scanner), TAPS, atol=1e-8)
