"""The new solver and the new basis of docs/architecture.md work as they are printed there."""

import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import oatcore as oat
from oatcore.cli import main

PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")
BALL = oat.Phantom([oat.Sphere((0.2e-3, 0, 0), 0.4e-3, blur=1e-3)])
SCANNER = oat.Scanner.sphere(6, 12, radius=20e-3, samples=96, eir=None)


def add_part(heading, monkeypatch):
    """Run the section's new file, and put its one line in the table that it names."""
    section = PAGE.partition(f"### {heading}\n")[2].partition("\n### ")[0]
    new_file, addition = re.findall(r"```python\n(.*?)```", section, re.DOTALL)
    where, line = addition.splitlines()
    table, path = re.fullmatch(r"# In (\w+) of (\S+)\.py", where).groups()
    module, names = importlib.import_module(path.replace("/", ".")), {}
    exec(new_file, names)
    for name, record in eval(f"{{{line}}}", vars(module) | names).items():
        monkeypatch.setitem(getattr(module, table), name, record)


@pytest.mark.parametrize(
    ("heading", "setting", "name"), [("A solver", "method", "descent"), ("A basis", "model", "hann")]
)
def test_a_new_part_reaches_the_command_and_a_series(heading, setting, name, monkeypatch, tmp_path):
    scan = oat.Scan(BALL.signals(SCANNER), SCANNER, (-1.25e-3, 1.25e-3) * 3)
    with pytest.raises(oat.InputError, match="must be one of"):
        oat.reconstruct(scan, **{setting: name})
    add_part(heading, monkeypatch)

    source, target = tmp_path / "scan.npz", tmp_path / "image.npz"
    oat.write_scan(scan, source)
    words = ["--spacing", "0.25mm", "--iterations", "20", f"--{setting}", name]
    assert main(["reconstruct", str(source), "-o", str(target), *words]) == 0
    volume = oat.read_volume(target)
    truth = BALL.values(oat.mesh(volume.x, volume.y, volume.z))
    assert volume.settings[setting] == name
    assert np.abs(volume.image - truth).max() < 0.05 * truth.max()

    scans = [scan, oat.Scan(-2 * scan.signals, SCANNER)]
    first, second = oat.reconstruct_series(scans, spacing=0.25e-3, iterations=20, **{setting: name})
    np.testing.assert_allclose([first.image, second.image / -2], [volume.image] * 2, atol=0.01 * truth.max())
