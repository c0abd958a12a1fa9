"""Both of MATLAB's formats."""

import functools
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import oatcore as oat
from oatcore.io._formats.containers import container_of, variables_in


def test_k_wave(scan, same_scan, tmp_path, save):
    variables = {
        "sensor_data/p": scan.signals,
        "sensor/mask": scan.scanner.positions.T,
        "kgrid/t_array": scan.scanner.times,
        "medium/sound_speed": np.full((4, 5), 1480.0),
        "source/p0": np.ones((4, 5)),
        "comment": "first try",
    }
    save(tmp_path / "k.mat", variables)
    same_scan(oat.read_scan(tmp_path / "k.mat"))


def test_k_waves_binary_mask(tmp_path, save):
    mask = np.zeros((4, 5, 6))
    mask[3, 0, 0] = mask[0, 1, 0] = mask[2, 2, 3] = mask[1, 0, 5] = 1
    variables = {"sensor_data": np.ones((4, 50)), "sensor/mask": mask, "dt": 1e-7, "c0": 1500}
    save(tmp_path / "k.mat", variables)
    with pytest.raises(oat.InputError, match="binary mask"):
        oat.read_scan(tmp_path / "k.mat")
    save(tmp_path / "k.mat", variables | {"dx": 1e-3, "dz": 2e-3})
    scanner = oat.read_scan(tmp_path / "k.mat").scanner
    np.testing.assert_allclose(scanner.positions * 1e3, [[1, -2, -6], [-2, -1, -6], [0, 0, 0], [-1, -2, 4]])
    assert scanner.sampling_rate == pytest.approx(10e6)


def test_a_laboratorys_own_names(scan, same_scan, tmp_path, save):
    path = tmp_path / "lab.mat"
    variables = {"run7": scan.signals.T, "where": scan.scanner.positions, "Fs": 10e6, "v": 1480, "t0": 6e-6}
    save(path, variables)
    same_scan(oat.read_scan(path, variables={"sound_speed": "v"}))
    save(path, variables | {"dark": 0 * scan.signals.T})
    with pytest.raises(oat.InputError, match=r"'dark'.*--variable signals=NAME"):
        oat.read_scan(path, sound_speed=1480)
    same_scan(oat.read_scan(path, sound_speed=1480, variables={"signals": "run7"}))
    with pytest.raises(oat.InputError, match=r"no numeric variable 'run8'.*'run7'"):
        oat.read_scan(path, variables={"signals": "run8"})


def test_numbers_saved_as_text(scan, same_scan, tmp_path, save):
    arrays = {"signals": scan.signals, "positions": scan.scanner.positions}
    save(tmp_path / "lab.mat", arrays | {"fs": "10 MHz", "c": "1480", "t0_us": "6"})
    same_scan(oat.read_scan(tmp_path / "lab.mat"))


def test_files_that_matlab_itself_wrote(third_party, plain):
    files = {
        "detectors": third_party("readers/pyoat/ringCup.mat"),
        "eir": third_party("readers/mb_rec_msot/EIR_example_system.mat"),
    }
    path = plain(signals=np.zeros((100, 512)))
    scanner = oat.read_scan(path, **files).scanner
    radii = np.linalg.norm(scanner.positions, axis=1)
    assert radii.shape == (512,)
    assert radii == pytest.approx(40e-3, rel=0.03)
    assert (len(scanner.eir.values), scanner.eir.time_zero) == (201, 100)
    with pytest.raises(oat.InputError, match=r"512 channel.*EIRs.*shape"):
        oat.read_scan(path, variables={"eir": "EIR_indiv_mat"}, **files)


@pytest.fixture
def rest(scan):
    return {"pos": scan.scanner.positions, "fs": 10e6, "c": 1480.0, "t0": 6e-6}


@pytest.mark.parametrize(
    "shots",
    [
        lambda s: [{"signals": s}, {"signals": 2 * s}],
        lambda s: ({"rf": s.T}, {"rf": 2 * s.T}),
        lambda s: {"day1": {"data": (s, 2 * s)}},
    ],
)
def test_like_elements_are_frames_and_the_dark_frame_is_not_imaged(
    scan, same_scan, rest, tmp_path, save, shots
):
    path = save(tmp_path / "a.mat", rest | {"shots": shots(scan.signals), "dark": 0 * scan.signals})
    same_scan(oat.read_scan(path))
    second = oat.read_scan(path, frame=1)
    np.testing.assert_array_equal(second.signals, 2 * scan.signals)
    assert "'dark' (72 x 150) (shaped like signals)" in " ".join(second.notes)


@pytest.mark.parametrize(
    "held",
    [
        lambda s: {"shots": (s, 2 * s), "dark": 0 * s},
        lambda s: {"shots": (s, s[:, :100]), "dark": 0 * s},
        lambda s: {"shots": [{"trace": s}, {"trace": s}], "dark": 0 * s},
        lambda s: {"shots": s, "dark/data": 0 * s},
    ],
)
def test_signals_of_no_known_name_beside_a_dark_frame_are_asked_for(scan, rest, tmp_path, save, held):
    with pytest.raises(oat.InputError, match=r"'shots.*--variable signals="):
        oat.read_scan(save(tmp_path / "a.mat", rest | held(scan.signals)))


def test_a_struct_for_each_channel(scan, same_scan, tmp_path, save):
    channels = [
        {"signal": signal, "position": position, "fs": 10e6}
        for signal, position in zip(scan.signals, scan.scanner.positions, strict=True)
    ]
    same_scan(oat.read_scan(save(tmp_path / "a.mat", {"ch": channels, "c": 1480, "t0": 6e-6})))


@pytest.mark.parametrize("cut", [0, 20])
def test_a_chosen_element_brings_its_own_fields(scan, same_scan, rest, tmp_path, save, cut):
    first = rest | {"rf": scan.signals[:, cut:], "t0": 8e-6}
    path = save(tmp_path / "a.mat", {"shots": [first, rest | {"rf": scan.signals}]})
    with pytest.raises(oat.InputError, match=r"shots.*t0"):
        oat.read_scan(path)
    same_scan(oat.read_scan(path, variables={"signals": "shots(2).rf"}))
    assert "'shots(2).rf'" in oat.describe_scan(path, variables={"signals": "shots(2).rf"})


def test_a_cell_of_unlike_things(scan, same_scan, rest, tmp_path, save):
    path = save(tmp_path / "a.mat", {"all": (scan.signals, rest.pop("pos"), "mouse 3")} | rest)
    same_scan(found := oat.read_scan(path))
    assert "'all{1}' was taken for the signals by its shape" in " ".join(found.notes)
    assert "'all{2}' was taken for the positions by its shape" in " ".join(found.notes)


def test_a_large_unrelated_field_is_never_loaded(scan, same_scan, rest, tmp_path, save, peak_memory):
    large = np.zeros((101, 101, 101))
    path = save(tmp_path / "a.mat", {"run": {"ct": large, "shot": scan.signals} | rest, "p0": large})
    assert peak_memory(lambda: same_scan(oat.read_scan(path))) < large.nbytes / 3


def test_what_only_matlab_can_open_is_named(scan, rest, tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat", rest | {"shots": scipy.sparse.csc_array(scan.signals), "d": scan.signals}
    )
    assert "'shots': not readable: it is a MATLAB sparse matrix" in oat.describe_scan(tmp_path / "a.mat")
    with pytest.raises(oat.InputError, match=r"'d'.*'shots' \(not readable"):
        oat.read_scan(tmp_path / "a.mat")
    assert "Not readable: 'shots'" in oat.read_scan(tmp_path / "a.mat", variables={"signals": "d"}).notes[-1]


def test_scipys_samples_from_matlab_read_as_scipy_reads_them():
    """They are of both byte orders, and store doubles in smaller types."""
    paths = sorted((Path(scipy.io.matlab.__file__).parent / "tests/data").glob("test*_[67].[1-5]*.mat"))
    if not paths:
        pytest.skip("this SciPy comes without its test data")
    compared = 0
    for path in (path for path in paths if container_of(path) == "MATLAB v5"):
        theirs = scipy.io.loadmat(path)
        for name, variable in variables_in(path).items():
            value, *fields = name.split(".")
            if variable.dtype.kind in "iuf" and not variable.parts and value in theirs:
                expected = functools.reduce(lambda struct, field: struct[field][0, 0], fields, theirs[value])
                np.testing.assert_array_equal(variable.load(), expected)
                compared += 1
    assert compared > 10
