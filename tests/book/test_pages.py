"""The built book in headless Chromium. OATCORE_BOOK names the build's folder, as .ci/run does."""

import csv
import functools
import html
import io
import os
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from PIL import Image, ImageOps
from playwright.sync_api import expect, sync_playwright

from oatcore import InputError
from oatcore.book._pdf import OFFLINE_FLAGS, find_browser

BOOK = os.environ.get("OATCORE_BOOK")
if not BOOK:
    pytest.skip("set OATCORE_BOOK to the folder of a build, such as _build", allow_module_level=True)
SITE = Path(BOOK, "html").resolve()
PAGES = sorted(path.name for path in SITE.glob("*.html"))
PHONE = {"width": 375, "height": 700}
expect.set_options(timeout=30_000)


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@functools.cache
def soup(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@pytest.fixture(scope="module")
def origin():
    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(QuietHandler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    try:
        path = find_browser()
    except InputError:
        pytest.skip("Chromium is not on PATH or in OATCORE_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=list(OFFLINE_FLAGS))


@pytest.fixture
def page(browser, origin):
    """A tab that fails its test on a script's error, a missing file, or a request to another host."""
    faults = []

    def block(route):
        faults.append(f"asked for {route.request.url}")
        route.abort()

    tab = browser.new_page(base_url=origin, viewport={"width": 1300, "height": 900})
    tab.route(re.compile(f"^(?!{re.escape(origin)})"), block)
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("response", lambda response: response.status >= 400 and faults.append(f"missed {response.url}"))
    yield tab
    tab.close()
    assert not faults


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for element in soup(SITE / name).select("[href], [src]"):
        link = urlsplit(element.get("href") or element.get("src") or "")
        if link.scheme or link.netloc:
            assert element.name == "a" or link.scheme == "data", element
            continue
        target = SITE / (unquote(link.path) or name)
        assert target.is_file(), element
        if link.fragment:
            assert unquote(link.fragment) in anchors(target), element


@functools.cache
def anchors(path):
    return {element["id"] for element in soup(path).select("[id]")}


@pytest.mark.parametrize("name", PAGES)
def test_a_page_works(name, page):
    page.goto(name)
    page.evaluate("window.MathJax?.startup?.promise")
    expect(page.locator("article .math:not(:has(mjx-container))")).to_have_count(0)
    assert page.locator("mjx-merror, mjx-mtext[style*='red']").all_text_contents() == []
    images = "images => images.filter(i => !i.naturalWidth || !i.alt || i.alt.includes('_images/')).length"
    assert page.eval_on_selector_all("article img", images) == 0

    for slider in page.locator(".oatcore-slider:visible").all():
        seen = []
        for key in ("Home", "End"):
            slider.locator("input").press(key)
            seen.append(
                (slider.locator("img:visible").get_attribute("src"), slider.locator("output").inner_text())
            )
        assert all(first != last for first, last in zip(*seen, strict=True))
        # The theme turns the page with the arrow keys.
        slider.locator("input").press("ArrowLeft")
        assert slider.locator("output").inner_text() != seen[-1][1]

    for canvas in page.locator(".oatcore-view canvas:visible").all():
        before = canvas.evaluate("canvas => canvas.toDataURL()")
        canvas.drag_to(canvas, source_position={"x": 20, "y": 20}, target_position={"x": 70, "y": 40})
        assert canvas.evaluate("canvas => canvas.toDataURL()") != before
    assert page.url.endswith(name)

    page.set_viewport_size(PHONE)
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth", timeout=10_000)
    # Figures are stored at twice their size. At 0.8 of it, a label of 9 points is still 9 pixels high.
    scales = "images => images.map(i => 2 * i.getBoundingClientRect().width / i.naturalWidth)"
    assert min(page.eval_on_selector_all(".cell_output figure img:visible", scales), default=1) >= 0.8


def test_the_book_has_its_maths_sliders_and_views():
    def count(selector):
        return sum(len(soup(SITE / name).select(selector)) for name in PAGES)

    assert count("article .math") > 100
    assert count(".oatcore-slider") >= 4
    assert count(".oatcore-view") >= 2


def test_search_finds_bcc(page):
    page.goto("search.html?q=BCC")
    expect(page.locator("#search-results a[href^='grids.html']").first).to_be_visible()


def test_the_menu_opens_on_a_phone(page):
    page.set_viewport_size(PHONE)
    page.goto("physics.html")
    link = page.locator(".bd-sidebar-primary a[href='grids.html']")
    expect(link).not_to_be_in_viewport()
    page.locator(".primary-toggle:visible").click()
    link.click()
    expect(page).to_have_url(re.compile(r"grids\.html$"))


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_a_table_can_be_read(theme, page):
    page.emulate_media(color_scheme=theme)
    page.goto("grids.html")
    picture = Image.open(io.BytesIO(page.locator(".oatcore-table td").first.screenshot())).convert("L")
    # Its borders have contrast even where its text has none.
    darkest, lightest = ImageOps.crop(picture, 4).getextrema()
    assert lightest - darkest > 100


@pytest.mark.parametrize("size", [{"width": 1300, "height": 900}, PHONE], ids=["desktop", "phone"])
def test_the_scorecard_can_show_just_its_failures(size, page):
    with Path(BOOK, "readings.csv").open(encoding="utf-8") as file:
        default = next(csv.DictReader(file))
    counts = [int(default[kind]) for kind in ("reproduced", "same_trend", "not_reproduced")]
    page.set_viewport_size(size)
    page.goto("scorecard.html")
    shown = page.locator("tr[id^='claim-']:visible")
    expect(shown).to_have_count(sum(counts))
    page.get_by_label("all but the reproduced").check()
    expect(shown).to_have_count(sum(counts[1:]))
    page.get_by_label("only the not reproduced").check()
    expect(shown).to_have_count(counts[2])
    assert all("not reproduced" in text for text in shown.all_inner_texts())


def test_a_solution_unfolds(page):
    page.goto("physics.html")
    solution = page.locator(".solution").first
    folded = solution.bounding_box()["height"]
    solution.locator(".admonition-title button").click()
    expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    expect(solution.locator(".cell_output")).to_be_visible()
    assert solution.bounding_box()["height"] > 2 * folded


@pytest.mark.parametrize("name", [name for name in PAGES if soup(SITE / name).select(".cell")])
def test_a_chapter_downloads_as_a_notebook_without_myst(name):
    link = soup(SITE / name).select_one("a[href$='.ipynb']")
    notebook = nbformat.read(SITE / link["href"], as_version=4)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert prose.startswith("# ")
    assert re.findall(r"\{[\w:-]+\}`|(?:```|:::)\{.*", prose) == []


def straight(text):
    """Without Sphinx's typography."""
    return " ".join(re.sub(r"[\u2018\u2019\u201c\u201d'\"]", "'", text).replace("…", "...").split())


@pytest.mark.parametrize("name", [name for name in PAGES if soup(SITE / name).select(".cell")])
def test_a_download_has_the_pages_numbers_and_references(name):
    notebook = nbformat.read(SITE / "_sources" / name.replace(".html", ".ipynb"), as_version=4)
    shown = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    shown += [
        o.get("data", {}).get("text/markdown", "") for c in notebook.cells for o in c.get("outputs", ())
    ]
    text = straight(html.unescape(re.sub("</?span>", "", " ".join(shown))))
    marks = soup(SITE / name).article.select(
        ".pasted-text, .caption-number, .std-numref, a[href*='#equation-']"
    )
    assert [mark.text for mark in marks if straight(mark.text) not in text] == []


@pytest.mark.parametrize("name", [name for name in PAGES if soup(SITE / name).select(".exercise")])
def test_every_exercise_reaches_the_student_with_its_check(name):
    notebook = nbformat.read(Path(BOOK, "student", name).with_suffix(".ipynb"), as_version=4)
    graded = {cell.metadata.get("nbgrader", {}).get("grade_id") for cell in notebook.cells}
    assert {f"{exercise['id']}-check" for exercise in soup(SITE / name).select(".exercise")} <= graded
    assert "SOLUTION" not in nbformat.writes(notebook)
