import hashlib
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import ndimage

import oatcore as oat
from oatcore.cli import main
from oatcore.plots.volumes import plot_mouse
from oatcore.studies import mouse
from oatcore.studies._downloads import MOUSE

SCAN = Path(os.environ.get("OATCORE_DATA", "")) / "mouse" / "test_data.hdf5"
CONTENT = b"stands in for the scan" * 1000
PLANE = {"extent": [-12.5e-3, 12.5e-3] * 2 + [0, 0], "spacing": 0.1e-3}


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A local stand-in for the upstream host, which sends ``server.reply``, or 404 if that is None."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            self.send_response(404 if server.reply is None else 200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(server.reply or b"")

        def log_message(self, *arguments):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.reply, server.requests = CONTENT, 0
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setitem(vars(MOUSE), "url", f"http://127.0.0.1:{server.server_port}/test_data.hdf5")
    monkeypatch.setitem(vars(MOUSE), "sha256", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setenv("OATCORE_DATA", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()
    server.server_close()


def test_fetch_downloads_once_and_mends_a_damaged_copy(server, tmp_path):
    path = tmp_path / "mouse" / "test_data.hdf5"
    assert main(["fetch", "mouse"]) == main(["fetch", "mouse"]) == 0
    assert (path.read_bytes(), server.requests) == (CONTENT, 1)
    path.write_bytes(b"damaged")
    with pytest.raises(oat.InputError, match=r"hash differs.*oatcore fetch mouse"):
        mouse.reconstruct_mouse()
    assert main(["fetch", "mouse"]) == 0
    assert (path.read_bytes(), server.requests) == (CONTENT, 2)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [(CONTENT[::-1], "hash"), (CONTENT[:100], "could not download|hash"), (None, "could not download")],
    ids=["altered", "cut short", "gone"],
)
def test_a_failed_fetch_leaves_nothing(server, tmp_path, reply, cause):
    server.reply = reply
    with pytest.raises(oat.InputError, match=cause):
        mouse.fetch_mouse()
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_without_the_scan_the_stored_result_is_shown(server, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("the network was touched"))
    result = mouse.reconstruct_mouse()
    assert result.stored
    assert "oatcore fetch mouse" in result.provenance
    assert "PATATO" in result.credit
    assert result.settings.items() >= mouse._SETTINGS.items()
    assert [panel.get_title() for panel in plot_mouse(result).axes[:2]] == [
        "Blobs, stored",
        "Trilinear, stored",
    ]


@pytest.mark.skipif(not SCAN.is_file(), reason="$OATCORE_DATA has no mouse/test_data.hdf5")
def test_the_mouse_matches_its_reference_and_the_stored_result():
    live, stored = mouse.reconstruct_mouse(device="cpu"), mouse.stored_mouse()
    assert not live.stored
    with h5py.File(SCAN) as file:
        reference = file["recons/Reference Backprojection/0"][0, 0, 0].astype(float)
    # Measured apart from the study's own way: on our grid, to which the reference [y, x] is resampled.
    where = np.meshgrid(live.y / 24.975e-3 * 332 + 166, live.x / 24.975e-3 * 332 + 166)
    reference = ndimage.map_coordinates(reference, where, mode="nearest")
    for model, image in live.images.items():
        pair = [
            (ndimage.gaussian_filter(a, 1) - ndimage.gaussian_filter(a, 10)).ravel()
            for a in (image, reference)
        ]
        correlation = np.corrcoef(pair)[0, 1]
        assert correlation >= 0.85
        assert live.correlations[model] == pytest.approx(correlation, abs=0.01)
        assert np.linalg.norm(stored.images[model] - image) < 0.02 * np.linalg.norm(image)
        assert stored.residuals[model] == pytest.approx(live.residuals[model], abs=2e-3)
        assert stored.correlations[model] == pytest.approx(live.correlations[model], abs=2e-3)
        # No black holes: within 5 mm of the centre all is body.
        assert np.percentile(image[np.hypot(live.x[:, None], live.y) < 5e-3], 1) > 0.05 * image.max()


@pytest.mark.skipif(not SCAN.is_file(), reason="$OATCORE_DATA has no mouse/test_data.hdf5")
@pytest.mark.parametrize("name", ["backprojection", "least squares"])
def test_the_stored_comparison_is_todays(name):
    rows, images = mouse.mouse_comparison()
    row = next(row for row in rows if row["name"] == name)
    volume = oat.reconstruct(mouse.prepared_mouse(), hold_out=8, device="cpu", **PLANE, **row["options"])
    assert volume.settings["held_out_residual"] == pytest.approx(row["held_out_residual"], rel=0.01)
    assert np.linalg.norm(volume.image[..., 0] - images[name]) < 0.02 * np.linalg.norm(images[name])
    assert np.corrcoef(volume.image.ravel(), mouse.mouse_reference(volume.x, volume.y).ravel())[0, 1] > 0.9
    assert any("too few angles" in note for note in volume.notes)


@pytest.mark.skipif(not SCAN.is_file(), reason="$OATCORE_DATA has no mouse/test_data.hdf5")
def test_the_recipes_speed_is_the_focus():
    scan = mouse.prepared_mouse()
    sweep = oat.sweep_sound_speed(scan, 1440, 1520, device="cpu", **PLANE)
    assert sweep.bracketed and sweep.best == pytest.approx(scan.scanner.sound_speed, abs=1)
