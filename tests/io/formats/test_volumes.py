"""Volumes in each format, against other libraries' readers."""

import h5py
import nibabel
import numpy as np
import pytest

import oatcore as oat
from oatcore.io import Stack


@pytest.mark.parametrize("name", ["a.npz", "a.nii", "a.nii.gz", "a.h5", "A.NPZ"])
@pytest.mark.parametrize("depth", [1, 4])
def test_a_written_volume_comes_back(tmp_path, name, depth):
    axes = np.linspace(-1e-3, 1e-3, 5), np.linspace(-81e-3, -80e-3, 3), 2e-3 + 0.25e-3 * np.arange(depth)
    image = np.random.default_rng(0).standard_normal((5, 3, depth)).astype(np.float32)
    oat.write_volume(
        oat.Volume(image, *axes, 0.25, {"beta": np.float32(2), "scan": "µ=1"}, ("a",)), tmp_path / name
    )
    found = oat.read_volume(tmp_path / name)
    for ours, theirs in zip((image, *axes), (found.image, found.x, found.y, found.z), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert (found.residual, found.settings, found.notes) == (0.25, {"beta": 2, "scan": "µ=1"}, ("a",))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_plane_as_matlab_saves_it(save, tmp_path):
    image, x, y = np.arange(12.0).reshape(4, 3), np.arange(4) * 1e-3, np.arange(3) * 1e-3
    found = oat.read_volume(save(tmp_path / "a.mat", {"image": image, "x": x, "y": y, "z": 0.0}))
    np.testing.assert_array_equal(found.image, image[..., None])
    np.testing.assert_array_equal(found.x, x)


def test_nibabel_finds_the_source_where_it_is(clean, tmp_path):
    oat.write_volume(clean, tmp_path / "image.nii.gz")
    image = nibabel.load(tmp_path / "image.nii.gz")
    peak = np.unravel_index(image.get_fdata().argmax(), image.shape)
    assert image.header.get_xyzt_units()[0] == "mm"
    assert nibabel.affines.apply_affine(image.affine, peak) == pytest.approx((1, -2, 3), abs=1e-5)


@pytest.mark.parametrize("name", ["a.npz", "a.nii", "a.h5"])
def test_a_newer_volume_is_refused(clean, tmp_path, monkeypatch, name):
    with monkeypatch.context() as patch:
        patch.setattr("oatcore.io._formats.nifti.VOLUME_VERSION", 3)
        record = Stack.record.fget
        patch.setattr(Stack, "record", property(lambda stack: record(stack) | {"oatcore_volume_version": 3}))
        oat.write_volume(clean, tmp_path / name)
    with pytest.raises(oat.InputError, match=r"version 3.*upgrade"):
        oat.read_volume(tmp_path / name)


def test_scans_and_volumes_are_not_confused(clean, plain, tmp_path):
    oat.write_volume(clean, tmp_path / "image.npz")
    with pytest.raises(oat.InputError, match="image, not a scan"):
        oat.read_scan(tmp_path / "image.npz")
    with pytest.raises(oat.InputError, match="not a volume"):
        oat.read_volume(plain())


def test_a_nifti_that_another_program_moved_is_not_put_back(clean, tmp_path):
    oat.write_volume(clean, tmp_path / "a.nii")
    image = nibabel.load(tmp_path / "a.nii")
    nibabel.save(
        nibabel.Nifti1Image(image.get_fdata(), image.affine + np.eye(4, k=3), image.header),
        tmp_path / "b.nii",
    )
    with pytest.raises(oat.InputError, match="no longer agrees"):
        oat.read_volume(tmp_path / "b.nii")


@pytest.mark.parametrize("name", ["a.npz", "a.h5", "a.nii.gz"])
@pytest.mark.parametrize("shape", [(3, 2), (1, 2), (3, 1), (1, 1)])
def test_a_series_opens_in_other_libraries(tmp_path, name, shape):
    images, path = np.random.default_rng(0).standard_normal((*shape, 4, 3, 2)), tmp_path / name
    axes = [np.arange(n) * 1e-3 for n in (4, 3, 2)]
    volumes = [
        oat.Volume(images[f, w], *axes, f or None, {"wavelength": 7e-7 + w * 1e-7}, ("all", f"{f}")[: 2 - w])
        for f, w in np.ndindex(shape)
    ]
    oat.write_series(iter(volumes), path, shape)
    assert list(tmp_path.iterdir()) == [path]
    if name == "a.nii.gz":
        np.testing.assert_array_equal(
            nibabel.load(path).get_fdata(), images.transpose(2, 3, 4, 0, 1).squeeze()
        )
    else:
        with np.load(path) if name == "a.npz" else h5py.File(path) as file:
            np.testing.assert_array_equal(file["image"], images)
            np.testing.assert_allclose(file["wavelengths"], [7e-7, 8e-7][: shape[1]])
    for (f, w), volume in zip(np.ndindex(shape), volumes, strict=True):
        found = oat.read_volume(path, frame=f, wavelength=w)
        np.testing.assert_array_equal(found.image, volume.image)
        assert (found.residual, found.settings, found.notes) == (
            volume.residual,
            volume.settings,
            volume.notes,
        )
    with pytest.raises(oat.InputError, match="frame="):
        oat.read_volume(path, frame=None if shape[0] > 1 else 1)
