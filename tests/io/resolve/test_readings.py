"""Where two readings give different images, the data decide or the user is asked."""

import numpy as np
import pytest
import scipy.io
from scipy.signal import hilbert

import oatcore as oat

TURN = np.arange(16) * np.pi / 8 + 0.1
RING = 20 * np.c_[np.cos(TURN), np.sin(TURN)]
NUMBERS = np.arange(16.0)


def heard_at(positions, phantom):
    return phantom.signals(oat.Scanner(positions, 10e6, 200))


def masks():
    plane, scattered, shell = np.zeros((3, 41, 41, 41), bool)
    plane[5:30:2, 8:24:2, 0] = True
    directions = np.random.default_rng(0).standard_normal((150, 3))
    scattered[tuple(np.rint(20 + 19 * directions.T / np.linalg.norm(directions, axis=1)).astype(int))] = True
    shell[::20, ::20, ::20], shell[20, 20, 20] = True, False
    return {"plane": plane, "scattered": scattered, "symmetric": shell}


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", masks())
def test_a_masks_order(phantom, tmp_path, shape, order):
    mask = masks()[shape]
    indices = np.unravel_index(np.flatnonzero(mask.ravel(order)), mask.shape, order)
    positions = (np.transpose(indices) - 20) * 0.7e-3
    signals = oat.add_noise(heard_at(positions, phantom), 0.03)
    scipy.io.savemat(
        tmp_path / "k.mat", {"p": signals, "sensor_mask": mask, "dx_mm": 0.7, "dt": 1e-7, "c": 1500}
    )
    if shape == "symmetric":
        # The wrong order is then a mirror image, which no data can tell from the truth.
        with pytest.raises(oat.InputError, match="--detector-order"):
            oat.read_scan(tmp_path / "k.mat")
    found = oat.read_scan(tmp_path / "k.mat", detector_order=order if shape == "symmetric" else None)
    np.testing.assert_allclose(found.scanner.positions, positions, atol=1e-12)


@pytest.fixture
def ring(phantom, plain, tmp_path):
    """Read a ring's scan with its positions as these columns."""
    path = plain(signals=heard_at(np.c_[RING, 0 * TURN] * 1e-3, phantom), positions=None)

    def read(heading, *columns, **options):
        if heading is None:
            np.save(table := tmp_path / "ring.npy", np.column_stack(columns))
        else:
            np.savetxt(
                table := tmp_path / "ring.csv",
                np.column_stack(columns),
                "%.9g",
                ",",
                header=heading,
                comments="",
            )
        return oat.read_scan(path, detectors=table, **options)

    return read


@pytest.mark.parametrize(
    ("heading", "columns", "options"),
    [
        ("channel,lateral (mm),axial (mm)", (NUMBERS + 1, RING), {}),
        ("Kanal,quer [mm],tief [mm]", (NUMBERS + 129, RING), {}),
        ("u (cm),v (cm),element", (RING / 10, NUMBERS), {}),
        ("lateral,axial,gain", (RING / 1e3, 1 + TURN), {}),
        ("x (in),y (in),width (mm),delay (ns)", (RING / 25.4, TURN, TURN), {}),
        ("x (mm),y (mm),x error (mm),angle (deg)", (RING, TURN, TURN), {}),
        ("0,1,2", (RING / 1e3 + 1e-12, 0 * TURN + 1e-12), {}),
        ("", (RING / 1e3, 0 * TURN, NUMBERS), {}),
        ("channel,x_mm,y_mm", (NUMBERS[::-1], RING[::-1]), {}),
        ("id,x_mm,y_mm", (NUMBERS[::-1], RING), {"detector_order": "rows"}),
        ("", (NUMBERS, RING), {"columns": "channel,x,y", "position_unit": "mm"}),
        (None, (TURN, RING[:, ::-1], TURN), {"columns": "skip,y,x,skip", "position_unit": "mm"}),
        ("x (px),y (px)", (RING,), {"position_unit": "mm"}),
    ],
)
def test_a_heading_is_respected(ring, heading, columns, options):
    found = ring(heading, *columns, **options)
    np.testing.assert_allclose(found.scanner.positions * 1e3, np.c_[RING, 0 * TURN], atol=1e-6)


@pytest.mark.parametrize(
    ("heading", "columns", "cause"),
    [
        ("", (NUMBERS + 1, RING), r"channel numbers.*--columns"),
        ("", (100 * (NUMBERS // 4) + NUMBERS % 4, RING), r"channel numbers.*--columns"),
        (None, (RING, NUMBERS), r"channel numbers.*--columns"),
        ("x (mm),y (mm),depth (mm)", (RING, TURN), r"depth.*third coordinate"),
        ("a (mm),b (mm),c", (RING, TURN), "only some"),
        ("z,lateral", (RING,), "--columns"),
        ("range (mm),bearing (deg)", (20 + 0 * TURN, TURN), "polar"),
        ("id,x_mm,y_mm", (NUMBERS[::-1], RING), "--detector-order"),
        ("x (px),y (px)", (RING / 100,), r"'px'.*--position-unit"),
        ("x [0.1 mm],y [0.1 mm]", (RING,), r"0\.1 mm"),
        ("Positions in cm\nx (mm),y (mm)", (RING,), "both in mm and in cm"),
    ],
)
def test_a_doubtful_column_is_asked_about(ring, heading, columns, cause):
    with pytest.raises(oat.InputError, match=cause):
        ring(heading, *columns)


def test_a_line_at_whole_steps_is_no_numbering(ring):
    found = ring("", NUMBERS, 0 * NUMBERS, 0 * NUMBERS + 20, position_unit="mm")
    np.testing.assert_allclose(found.scanner.positions[:, 0], NUMBERS * 1e-3)


def test_columns_are_accounted_for(ring):
    notes = " ".join(ring("lateral (mm),axial (mm),delay (ns)", RING, TURN).notes)
    assert "'column 2, axial (mm)' as y" in notes
    assert "could change the image: 'column 3, delay (ns)' in ring.csv" in notes


def test_pandas_heading_is_no_sample(tmp_path):
    (tmp_path / "eir.csv").write_text("0\n1.0\n-0.5\n0.25\n0.0\n")
    assert oat.io.read_eir(tmp_path / "eir.csv", sampling_rate=20e6).values.tolist() == [1, -0.5, 0.25, 0]


@pytest.mark.parametrize("heading", ["t (us),amplitude (dB)", "depth (mm),volts", "t (us),real,imag"])
def test_what_is_no_response_in_time(tmp_path, heading):
    values = np.c_[np.arange(8) * 1e-6, np.eye(8)[:, : heading.count(",")]]
    np.savetxt(tmp_path / "eir.csv", values, delimiter=",", header=heading, comments="")
    with pytest.raises(oat.InputError, match=r"eir\.csv.*column"):
        oat.io.read_eir(tmp_path / "eir.csv")


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize(("carrier", "named"), [(1e6, "demodulation_frequency"), (1e6, "fc"), (0, "fc")])
def test_i_and_q_are_not_two_frames(scan, plain, axis, carrier, named):
    baseband = hilbert(scan.signals) * np.exp(-2j * np.pi * carrier * scan.scanner.times)
    parts = oat.add_noise(np.stack([baseband.real, baseband.imag], axis), 0.02)
    path = plain(signals=parts, **{named: 1e6})
    with pytest.raises(oat.InputError, match=r"I and Q.*demodulation.*--axes"):
        oat.read_scan(path)
    assert oat.read_scan(path, axes="detector,sample,frame" if axis else "frame,detector,sample")


@pytest.mark.parametrize("noise", [0, 0.1, 3])
def test_two_frames_are_not_i_and_q(scan, plain, noise):
    frames = oat.add_noise([scan.signals, 0.9 * scan.signals], noise)
    np.testing.assert_array_equal(oat.read_scan(plain(signals=frames, fc=1e6)).signals, frames[0])


def test_the_listed_wavelengths_show_which_axis_is_theirs(scan, plain):
    path = plain(signals=np.arange(6).reshape(3, 2, 1, 1) * scan.signals, wavelengths=[700, 750, 800])
    np.testing.assert_array_equal(oat.read_scan(path, wavelength=800e-9, frame=1).signals, 5 * scan.signals)


@pytest.mark.parametrize("views", [40, 180])
@pytest.mark.parametrize("arrange", [lambda s: s, np.transpose, lambda s: s[:, None]])
def test_one_transducer_turned(phantom, plain, tmp_path, views, arrange):
    turn = np.arange(views) * 2 * np.pi / views
    positions = 0.02 * np.c_[np.cos(turn), np.sin(turn), 0 * turn]
    signals = heard_at(positions, phantom)
    (tmp_path / "one.txt").write_text("0.02 0 0\n")
    for one in (positions[0], tmp_path / "one.txt"):
        found = oat.read_scan(plain(signals=arrange(signals)), detectors=one, rotation=turn[1])
        np.testing.assert_allclose(found.scanner.positions, positions, atol=1e-12)
        np.testing.assert_array_equal(found.signals, signals)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_more_frames_than_samples(scan, plain, order):
    few = {"positions": scan.scanner.positions[:6]}
    frames = 1000 + oat.add_noise(np.linspace(1, 2, 200)[:, None, None] * scan.signals[:6], 0.05)
    np.testing.assert_array_equal(
        oat.read_scan(plain(signals=frames.transpose(order), **few)).signals, frames[0]
    )
    with pytest.raises(oat.InputError, match="--axes"):
        oat.read_scan(plain(signals=np.random.default_rng(0).standard_normal(frames.shape), **few))
