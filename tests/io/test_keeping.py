"""No writer loses a file that is not its own unchanged output."""

import os
import subprocess
import sys
import zipfile

import h5py
import nibabel
import numpy as np
import pytest

import oatcore as oat
from oatcore.cli import main

pytestmark = pytest.mark.filterwarnings("error")
VOLUME = oat.Volume(np.ones((3, 2, 1), np.float32), [0, 1e-3, 2e-3], [0, 1e-3], [0])


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def edit(path):
    """As a user's own program would, leaving all of our record in place."""
    if path.suffix == ".npz":
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr("outline.txt", "liver")
    elif path.suffix == ".h5":
        with h5py.File(path, "r+") as file:
            file["image"][0, 0, 0] = 7
    else:
        image = nibabel.load(path, mmap=False)
        nibabel.save(nibabel.Nifti1Image(2 * image.get_fdata(), image.affine, image.header), path)


@pytest.mark.parametrize("suffix", [".npz", ".h5", ".nii", ".nii.gz"])
def test_only_an_unchanged_output_is_replaced(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    oat.write_volume(VOLUME, path)
    path.chmod(0o640)
    oat.write_volume(VOLUME, path)
    assert names(tmp_path) == [path.name]
    assert path.stat().st_mode & 0o777 == 0o640
    for number in (1, 2):
        edit(path)
        edited = path.read_bytes()
        with pytest.warns(UserWarning, match=f"a.kept-{number}{suffix}"):
            oat.write_volume(VOLUME, path)
        assert (tmp_path / f"a.kept-{number}{suffix}").read_bytes() == edited
    np.testing.assert_array_equal(oat.read_volume(path).image, VOLUME.image)


def test_one_kind_never_replaces_another(scan, tmp_path, capsys):
    path = tmp_path / "a.npz"
    oat.write_scan(scan, path)
    oat.write_scan(scan, path)
    for _ in range(2):
        assert main(["simulate", "-o", str(path), "--latitudes", "2", "--longitudes", "2"]) == 0
    assert capsys.readouterr().out.count("kept as") == 1
    with pytest.warns(UserWarning, match="kept-2"):
        oat.write_volume(VOLUME, path)
    assert [len(oat.read_scan(tmp_path / f"a.kept-{n}.npz").signals) for n in (1, 2)] == [72, 4]


def test_a_run_says_what_it_kept_and_can_be_repeated(plain, command, tmp_path):
    other, picture, link = plain("mouse2.npz"), tmp_path / "photo.png", tmp_path / "link.npz"
    picture.write_bytes(b"a photograph")
    link.symlink_to(other)
    before = other.read_bytes()
    reports = [command(plain(), "-o", link, "-o", picture, "--iterations", "1")[1] for _ in range(2)]
    assert [report.count("kept as") for report in reports] == [2, 0]
    assert (tmp_path / "mouse2.kept-1.npz").read_bytes() == before
    assert (tmp_path / "photo.kept-1.png").read_bytes() == b"a photograph"
    assert link.is_symlink()


@pytest.mark.skipif(os.name != "posix", reason="it needs a limit on the size of files")
def test_a_full_disk_is_an_error_that_names_the_file(tmp_path):
    program = """
import resource, numpy as np, oatcore as oat
axis = np.arange(30) * 1e-3
volume = oat.Volume(np.random.default_rng(0).uniform(size=(30, 30, 30)), axis, axis, axis)
scan = oat.Scan(np.ones((72, 256)), oat.Scanner.sphere(6, 12))
for limit in (100, 4000, 100_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
    for name in ("a.h5", "a.npz", "a.nii.gz", "scan.hdf5", "scan.npz"):
        try:
            oat.write_scan(scan, name) if "scan" in name else oat.write_volume(volume, name)
        except OSError as error:
            print(error.filename.endswith(name))
"""
    (tmp_path / "a.h5").write_bytes(b"earlier")
    done = subprocess.run([sys.executable, "-B", "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout.split(), done.stderr) == (0, ["True"] * 15, "")
    assert names(tmp_path) == ["a.h5"]
