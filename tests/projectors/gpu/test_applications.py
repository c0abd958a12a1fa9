"""What is built on the solvers also works when "auto" finds a GPU."""

import numpy as np
import pytest

from oatcore import Phantom, Scanner, Sphere
from oatcore.io import Scan
from oatcore.projectors._agreement import relative_error
from oatcore.reconstruction import METHODS, reconstruct
from oatcore.studies._engine import latest
from oatcore.studies._engine.unit import Work
from oatcore.studies._jobs.descent import Descent
from oatcore.studies.simulation import Simulation

pytestmark = pytest.mark.usefixtures("cupy")


def test_reconstruct():
    scanner = Scanner.sphere(2, 8, samples=48)
    scan = Scan(Phantom([Sphere((0.1e-3, 0, 0), 0.4e-3, 1.0)]).signals(scanner), scanner)
    for method, settings in METHODS.items():
        options = {"extent": [-0.6e-3, 0.6e-3] * 3, "spacing": 0.3e-3, "method": method}
        options |= {"iterations": 3} if "iterations" in settings else {}
        found, expected = (reconstruct(scan, device=device, **options) for device in ("cuda", "cpu"))
        assert found.settings["device"] == "cuda"
        assert relative_error(found.image, expected.image) < 1e-3
        assert found.residual == pytest.approx(expected.residual, rel=1e-3)


def test_a_study_resumes_from_its_checkpoint(tmp_path, monkeypatch, request):
    request.addfinalizer(latest.release)
    monkeypatch.setattr("oatcore.studies._engine.unit.CHECKPOINT_SECONDS", 0)
    simulation = Simulation(latitudes=2, longitudes=4, cell_size=1.5e-3, blob_radius=2e-3, display_points=32)
    unit, checkpoint = Descent(simulation, "kb", 0, iterations=3), tmp_path / "checkpoint.npz"

    def interrupt(fraction):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        unit.compute(Work("cuda", checkpoint, interrupt))
    steps = []
    found = unit.compute(Work("cuda", checkpoint, steps.append))
    assert len(steps) == 2
    assert np.allclose(found["residuals"], unit.compute(Work("cpu"))["residuals"], rtol=1e-3)
