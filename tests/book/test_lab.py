"""The live lab in headless Chromium: its sums against oatcore's, its presets, and its page.

Only the page needs a build, which OATCORE_BOOK names. `oatcore book lab` is enough.
"""

import functools
import io
import os
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from scipy import ndimage

import oatcore as oat
from oatcore._support.resources import ROOT
from oatcore.book._pdf import OFFLINE_FLAGS, find_browser

SPACING, SIDE, PIXELS = 0.14e-3, 64, 192
GRID = oat.Grid("sc", SPACING, (SIDE, SIDE, 1))
BASES = {"blobs": oat.KaiserBessel(2 * SPACING), "voxels": oat.Trilinear(SPACING)}
# The pixels' middles, in the square from -1 to 1 where the objects are defined.
AXIS = (np.arange(PIXELS) + 0.5) * 2 / PIXELS - 1
PHONE = {"viewport": {"width": 375, "height": 700}, "has_touch": True, "is_mobile": True}
SMALL = "detectors=8&iterations=3"
expect.set_options(timeout=30_000)

RUN = """([fragment, changes]) => {
    const settings = {...labSettings().read(fragment).settings, ...changes};
    const frames = [];
    for (const frame of labExperiment().frames(settings)) {
        if (frames.push(frame) > settings.iterations) break;
    }
    const [errors, misfits] = ["error", "misfit"].map((name) => frames.map((frame) => frame[name]));
    return {...frames.at(-1), errors, misfits, settings};
}"""
PRODUCTS = """([settings, x, y]) => {
    const {projector} = labExperiment().setUp(settings);
    return [projector.project(x), projector.backproject(Float64Array.from(y))];
}"""


@pytest.fixture(scope="module")
def browser():
    try:
        path = find_browser()
    except oat.InputError:
        pytest.skip("Chromium is not on PATH or in OATCORE_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=list(OFFLINE_FLAGS))


@pytest.fixture(scope="module")
def scripts(browser):
    """A blank page with the lab's scripts."""
    page = browser.new_page()
    for path in (ROOT / "chapters/_static/lab").glob("*.js"):
        page.add_script_tag(path=path)
    return page


@pytest.fixture
def run(scripts):
    """The last frame of a case, with its settings, and its errors and misfits from iteration 0 on."""

    def last_frame(fragment="", **changes):
        frame = scripts.evaluate(RUN, [fragment, changes])
        frame |= {name: np.reshape(frame[name], (PIXELS, PIXELS)) for name in ("truth", "image")}
        return frame | {name: np.reshape(frame[name], (-1, 192)) for name in ("signals", "unexplained")}

    return last_frame


def scanner_of(settings, speed):
    count = settings["detectors"]
    angles = np.deg2rad(90 + settings["arc"] * ((np.arange(count) + 0.5) / count - 0.5))
    positions = 65e-3 * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    eir = oat.GaussianEIR(1e6 * settings["centre"], 1e6 * settings["width"])
    return oat.Scanner(positions, 20e6, 192, speed, start_time=65e-3 / 1500 - 96 / 20e6, eir=eir)


def projector_of(settings):
    scanner = scanner_of(settings, settings["speed"])
    if settings["model"] == "blobs":
        return oat.BlobProjector(scanner, GRID, BASES["blobs"], device="cpu")
    return oat.AnalyticTrilinearProjector(scanner, GRID, device="cpu")


def difference(found, expected):
    return np.linalg.norm(np.ravel(found) - np.ravel(expected)) / np.linalg.norm(expected)


@pytest.mark.parametrize("model", BASES)
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"arc": 105, "speed": 1480, "centre": 0, "width": 1.5},
        {"arc": 270, "speed": 1520, "centre": 5, "width": 5},
        {"detectors": 4, "speed": 1480, "centre": 5, "width": 1.5},
        {"detectors": 4, "speed": 1480, "width": 5},
    ],
    ids=str,
)
def test_the_projector_and_its_adjoint_are_oatcores(model, changes, scripts):
    settings = scripts.evaluate("labSettings().read('detectors=7').settings") | changes | {"model": model}
    H, random = projector_of(settings), np.random.default_rng(0)
    x, y = random.standard_normal(GRID.size), random.standard_normal(H.signal_shape)
    forward, backward = scripts.evaluate(PRODUCTS, [settings, x.tolist(), y.ravel().tolist()])
    assert difference(forward, H.project(x)) < 0.01
    assert difference(backward, H.backproject(y)) < 0.01
    assert np.dot(forward, y.ravel()) == pytest.approx(np.dot(x, backward), rel=1e-10, abs=0)


@pytest.mark.parametrize("model", BASES)
@pytest.mark.parametrize("beta", [0, 0.3])
@pytest.mark.parametrize("method", ["cg", "descent", "backprojection"])
def test_the_iterates_are_oatcores(model, beta, method, run):
    frame = run(model=model, beta=beta, method=method, detectors=15, iterations=8, speed=1501)
    H, u = projector_of(frame["settings"]), frame["signals"]
    if method == "cg":
        expected = oat.cg(H, u, beta=beta, iterations=8, tolerance=0).coefficients
    elif method == "descent":
        expected = None
        # CG's first step from anywhere is one of steepest descent.
        for _ in range(8):
            expected = oat.cg(H, u, x0=expected, beta=beta, iterations=1, tolerance=0).coefficients
    else:
        heard = H.project(H.backproject(u)).astype(float)
        expected = H.backproject(u) * np.vdot(heard, u) / np.vdot(heard, heard)
    assert difference(frame["coefficients"], expected) < 0.01
    assert difference(u - frame["unexplained"], H.project(expected)) < 0.01
    assert frame["misfit"] == pytest.approx(difference(H.project(expected), u), rel=0.02)


@pytest.mark.parametrize("model", BASES)
def test_the_image_is_oatcores_summed_through_the_layer(model, run):
    frame = run(SMALL, model=model)
    x, z = AXIS * SIDE * SPACING / 2, np.arange(-6, 7) * SPACING / 3
    expected = oat.sample(GRID, BASES[model], np.array(frame["coefficients"]), x, x, z).sum(axis=2)
    assert difference(frame["image"], expected) < 1e-3
    assert frame["error"] == pytest.approx(difference(expected, frame["truth"]), rel=1e-3)


def test_the_data_come_from_a_finer_grid_with_white_noise(run):
    clean, noisy = (run(detectors=24, iterations=1, noise=noise, speed=1510) for noise in (0, 10))
    fine = oat.Grid("sc", SPACING / 3, (PIXELS, PIXELS, 1))
    H = oat.AnalyticTrilinearProjector(scanner_of(clean["settings"], 1500), fine, device="cpu")
    assert difference(clean["signals"], H.project(clean["truth"].ravel())) < 0.01
    noise = (noisy["signals"] - clean["signals"]).ravel() / np.abs(clean["signals"]).max()
    assert noise.std() == pytest.approx(0.1, rel=0.04)
    assert abs(np.mean(noise[1:] * noise[:-1])) < 0.05 * noise.var()


def values_at(image, points):
    """At complex points of the objects' square."""
    return ndimage.map_coordinates(image, [(p + 1) * PIXELS / 2 - 0.5 for p in (points.real, points.imag)])


def test_semi_convergence_and_its_cure(run):
    frame, cured = run("lab-semi-convergence"), run("lab-semi-convergence", beta=1)
    assert min(frame["errors"]) < min(frame["errors"][1], frame["error"]) / 4
    assert (np.diff(frame["misfits"]) < 0).all()
    assert cured["error"] < 1.1 * min(frame["errors"])


def test_a_limited_view_loses_the_spokes_that_point_at_it(run):
    def contrast(frame, degrees):
        """Of a spoke over the gaps beside it."""
        on, *beside = (
            values_at(frame["image"], np.linspace(0.4, 0.6) * np.exp(1j * np.deg2rad(degrees + turn))).mean()
            for turn in (0, -15, 15)
        )
        return on - np.mean(beside)

    quarter, half = run("lab-limited-view"), run("lab-limited-view", arc=180)
    assert min(contrast(quarter, degrees) for degrees in (0, 30, 150, 180, 210, 330)) > 0.8
    assert max(contrast(quarter, degrees) for degrees in (60, 90, 120, 240, 270, 300)) < 0.4
    assert min(contrast(half, degrees) for degrees in range(0, 360, 30)) > 0.8


def test_too_few_detectors_leave_streaks_that_the_misfit_does_not_show(run):
    few, many = run("lab-too-few-detectors"), run("lab-too-few-detectors", detectors=128)
    empty = ~ndimage.binary_dilation(few["truth"] > 0, iterations=5)
    assert few["settings"]["detectors"] == 12
    assert few["misfit"] < 0.03
    assert few["image"][empty].std() > 4 * many["image"][empty].std()


def test_a_wrong_speed_turns_each_dot_into_a_ring(run):
    wrong, right = run("lab-wrong-speed"), run("lab-wrong-speed", speed=1500)
    assert wrong["settings"]["speed"] / 1500 == pytest.approx(1.004)
    labels, count = ndimage.label(wrong["truth"] > 0)
    assert count == 5
    for i, j in ndimage.center_of_mass(wrong["truth"], labels, range(1, count + 1)):
        dot = np.array([complex(*np.interp([i, j], range(PIXELS), AXIS))])
        # The delay over 65 mm is that of 0.26 mm, which is 0.06 of the square's half side.
        ring = dot + 0.06 * np.exp(1j * np.linspace(0, 2 * np.pi, 24))
        assert values_at(wrong["image"], ring).min() > values_at(wrong["image"], dot) + 0.2
        assert values_at(right["image"], dot) > values_at(right["image"], ring).max() + 0.2


@pytest.mark.parametrize(
    "part",
    [
        *("nosie=5", "noise", "noise=", "noise=5%25", "noise=-1", "noise=NaN", "speed=1e9", "detectors=2.5"),
        *("model=kb", "model=toString", "constructor=1", "drawing=AAA", "drawing=AA..BB", "arc=45"),
    ],
)
def test_a_bad_part_of_an_address_is_named_and_the_rest_is_used(part, scripts):
    read = functools.partial(scripts.evaluate, "fragment => labSettings().read(fragment)")
    found = read(f"arc=100&beta=5e-2&{part}")
    assert found["settings"] == read("")["settings"] | {"arc": 100, "beta": 0.05}
    assert [unused.partition("=")[0] for unused in found["unused"]] == [part.partition("=")[0]]


@pytest.fixture(scope="module")
def addresses():
    """Of the page under a sub-path, and on disk."""
    if not (book := os.environ.get("OATCORE_BOOK")):
        pytest.skip("set OATCORE_BOOK to the folder of a build, such as _build")
    handler = functools.partial(SimpleHTTPRequestHandler, directory=book)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield {
            "served": f"http://127.0.0.1:{server.server_port}/html/lab.html",
            "disk": Path(book, "html/lab.html").resolve().as_uri(),
        }
        server.shutdown()


@pytest.fixture
def open_lab(browser, addresses):
    """Opens tabs that fail their test on a script's error, or on a request for what is not the book's."""
    faults, pages = [], []

    def block(route):
        faults.append(f"asked for {route.request.url}")
        route.abort()

    def open_page(fragment, where="disk", **options):
        page = browser.new_page(**options)
        pages.append(page)
        folder = re.escape(addresses[where].removesuffix("lab.html"))
        page.route(re.compile(f"^(?!{folder}|blob:)"), block)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(f"{addresses[where]}#{fragment}")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults


def button(page, name):
    return page.locator(".lab").get_by_role("button", name=name, exact=True)


def pictures(page):
    """The object, the image and the signals, once the lab is at rest."""
    expect(page.locator(".lab")).to_have_attribute("aria-busy", "false")
    return page.eval_on_selector_all(".lab canvas", "canvases => canvases.map(c => c.toDataURL())")


@pytest.mark.parametrize("where", ["served", "disk"])
def test_the_page_computes_in_a_worker_and_opens_its_presets(where, open_lab, run):
    page = open_lab("lab-too-few-detectors", where)
    expect(button(page, "Run again")).to_be_in_viewport()
    expect(page.locator("span.lab-error")).to_have_text(f"Error {run('lab-too-few-detectors')['error']:.0%}")
    expect(page.locator(".lab-case")).to_contain_text("streaks")
    assert len(page.workers) == 1
    page.get_by_role("navigation", name="Cases").get_by_text("A wrong speed").click()
    expect(page.get_by_label("Assumed speed")).to_have_attribute("aria-valuetext", "1506 m/s")
    page.go_back()
    expect(page.get_by_label("Detectors")).to_have_attribute("aria-valuetext", "12")
    page.evaluate("location.hash = 'limited-view'")
    expect(page.get_by_label("Arc", exact=True)).to_have_attribute("aria-valuetext", "90°")


def test_the_page_pauses_and_steps(open_lab):
    page = open_lab("detectors=8&iterations=500")
    iteration = page.locator(".lab-iteration")
    button(page, "Rewind").click()
    expect(iteration).to_have_text("iteration 0")
    seen = [pictures(page)]
    for count in (1, 2):
        button(page, "Step").click()
        expect(iteration).to_have_text(f"iteration {count}")
        seen.append(pictures(page))
    assert [len(set(picture)) for picture in zip(*seen, strict=True)] == [1, 3, 1, 3]
    assert len(page.locator("polyline.lab-error").get_attribute("points").split()) == 2
    button(page, "Run").evaluate("button => { button.click(); button.click(); }")
    page.wait_for_timeout(500)
    expect(iteration).to_have_text("iteration 3")
    button(page, "Run").click()
    expect(iteration).to_have_text(re.compile(r"iteration \d\d"))


def test_a_case_made_by_keyboard_opens_from_its_address(open_lab):
    page = open_lab(f"{SMALL}&object=blank&nosie=3")
    expect(page.locator(".lab-notice")).to_contain_text("nosie=3")
    expect(page.locator("span.lab-error")).to_have_text("No object")
    for key in ("ArrowLeft", "Space", "ArrowRight", "ArrowUp", "Space", "ArrowUp"):
        page.get_by_role("application").press(key)
    page.get_by_label("Arc", exact=True).press("ArrowLeft")
    page.get_by_label("Blobs").press("ArrowRight")
    expect(page).to_have_url(re.compile(r"lab\.html#.*arc=345&.*model=voxels&.*drawing=\w{6}$"))
    expect(page.locator("span.lab-error")).to_contain_text("Error")
    again = open_lab(page.url.partition("#")[2], "served")
    for tab in (page, again):
        expect(button(tab, "Run again")).to_be_visible()
    assert pictures(again) == pictures(page)


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_a_finger_draws_on_a_phone(theme, open_lab):
    page = open_lab(f"{SMALL}&object=blank", color_scheme=theme, **PHONE)
    pad = page.get_by_role("application")
    pad.hover()
    box, touch = pad.bounding_box(), page.context.new_cdp_session(page)
    for kind, heights in (
        ("touchStart", [0.2]),
        ("touchMove", [0.4]),
        ("touchMove", [0.6]),
        ("touchEnd", []),
    ):
        points = [{"x": box["x"] + 0.3 * box["width"], "y": box["y"] + y * box["height"]} for y in heights]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    expect(page).to_have_url(re.compile(r"drawing=\w{6}$"))
    # Until then, the chart's words are replaced while they are being photographed.
    expect(page.locator(".lab")).to_have_attribute("aria-busy", "false")

    def grey(locator):
        return np.array(Image.open(io.BytesIO(locator.screenshot())).convert("L"), dtype=int)

    seen = grey(pad)
    under, mirrored, below = (
        seen[int(y * len(seen)), int(x * len(seen))] for x, y in [(0.3, 0.3), (0.7, 0.3), (0.3, 0.7)]
    )
    assert under > 200 > 50 > max(mirrored, below)
    for words in (
        page.locator("span.lab-error"),
        page.locator(".lab-chart text").first,
        button(page, "Step"),
    ):
        assert np.ptp(grey(words)) > 100
        assert (np.median(grey(words)) < 128) == (theme == "dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]
    button(page, "Erase the drawing").tap()
    expect(page.locator("span.lab-error")).to_have_text("No object")
