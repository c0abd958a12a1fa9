"""The built book in headless Chromium. OATCORE_BOOK names the build's folder, as .ci/run does."""

import csv
import functools
import html
import io
import os
import re
import shlex
import subprocess
import sys
import threading
import zipfile
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit
from urllib.request import ProxyHandler, Request, build_opener

import nbformat
import pytest
from bs4 import BeautifulSoup
from PIL import Image, ImageOps
from playwright.sync_api import expect, sync_playwright

from oatcore import InputError
from oatcore.book._downloads import WHEEL
from oatcore.book._pdf import OFFLINE_FLAGS, find_browser
from oatcore.cli import _COMMANDS, main

BOOK = os.environ.get("OATCORE_BOOK")
if not BOOK:
    pytest.skip("set OATCORE_BOOK to the folder of a build, such as _build", allow_module_level=True)
SITE = Path(BOOK, "html").resolve()
PAGES = sorted(path.name for path in SITE.glob("*.html"))
PHONE = {"width": 375, "height": 700}
# The equations and tables that are wider than their place.
CUT_OFF = """[...document.querySelectorAll("div.math, div.math mjx-container, article :has(> table)")]
    .filter(box => box.scrollWidth > box.clientWidth + 1)
    .map(box => box.id || box.textContent.slice(0, 60))"""
expect.set_options(timeout=30_000)


fetch = build_opener(ProxyHandler({})).open


class SubPathHandler(SimpleHTTPRequestHandler):
    """Serves the site under /book/, as GitHub Pages serves a project's, and nothing elsewhere."""

    def translate_path(self, path):
        return super().translate_path(path.removeprefix("/book") if path.startswith("/book/") else "/absent")

    def log_message(self, *arguments):
        pass


@functools.cache
def soup(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@pytest.fixture(scope="module")
def origin():
    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(SubPathHandler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/book/"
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
    tab.route(re.compile(f"^(?!{re.escape(origin)}|file:)"), block)
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("response", lambda response: response.status >= 400 and faults.append(f"missed {response.url}"))
    yield tab
    tab.close()
    assert not faults


def visit(page, address):
    page.goto(address)
    page.locator("html.fitted").wait_for(state="attached")


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere_under_a_sub_path_and_from_disk(name, origin):
    for element in soup(SITE / name).select("[href], [src]"):
        link = urlsplit(element.get("href") or element.get("src") or "")
        if link.scheme or link.netloc:
            assert element.name == "a" or link.scheme == "data", element
            continue
        target = SITE / (unquote(link.path) or name)
        assert target.is_file(), element
        assert is_served(urljoin(origin + name, link.path)), element
        if link.fragment:
            assert unquote(link.fragment) in anchors(target), element


@functools.cache
def is_served(address):
    with fetch(Request(address, method="HEAD")) as response:
        return response.status == 200


@functools.cache
def anchors(path):
    return {element["id"] for element in soup(path).select("[id]")}


@pytest.mark.parametrize("name", PAGES)
def test_a_page_works(name, page):
    visit(page, name)
    assert page.evaluate(CUT_OFF) == []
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
    # Tables are fitted in the frame after they have been measured.
    for _ in range(3):
        page.evaluate("new Promise(requestAnimationFrame)")
    assert page.evaluate(CUT_OFF) == []
    # Figures are stored at twice their size. At 0.8 of it, a label of 9 points is still 9 pixels high.
    scales = "images => images.map(i => 2 * i.getBoundingClientRect().width / i.naturalWidth)"
    assert min(page.eval_on_selector_all(".cell_output figure img:visible", scales), default=1) >= 0.8


def test_the_book_has_its_maths_sliders_and_views():
    def count(selector):
        return sum(len(soup(SITE / name).select(selector)) for name in PAGES)

    assert count("article .math") > 100
    assert count(".oatcore-slider") >= 4
    assert count(".oatcore-view") >= 2


@pytest.mark.parametrize(
    ("query", "chapter", "words"),
    [
        ("BCC", "grids", "body-centred (BCC)"),
        ("body-centered", "grids", "body-centred (BCC)"),
        ("impulse response", "physics", "electrical impulse response"),
        ("blob", "basis", "blob"),
        ("Fig. 12", "noisy", "paper\u2019s Fig. 12"),
        ("Table II", "noiseless", "paper's Table II"),
        ("--sound-speed", "docs-command-line", "--sound-speed"),
        ("sweep_beta", "api", "sweep_beta"),
    ],
)
def test_search_lands_on_the_section_that_defines_or_shows_it(query, chapter, words, page):
    page.goto(f"{SITE.as_uri()}/search.html?q={query}")
    results = page.locator("#search-results li")
    expect(results.first).to_contain_text(words)
    assert re.findall(r"\\[a-z(]|\$\$|import \w+ as", " ".join(results.all_inner_texts())) == []
    results.first.locator("a").click()
    expect(page).to_have_url(re.compile(rf"/{chapter}\.html#"))
    expect(page.locator(":target")).to_contain_text(words)
    expect(page.locator(".found, dt:target")).to_be_in_viewport()


def test_a_search_result_is_reached_in_one_jump_even_on_a_slow_processor(page):
    page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 4})
    page.goto("search.html?q=--sound-speed")
    page.locator("#search-results li a").first.click()
    found = page.locator("html.fitted .found")
    found.wait_for()
    # A glide that is under way moves the page on after the jump.
    expect(page.locator("html")).to_have_css("scroll-behavior", "auto")
    expect(found).to_be_in_viewport(ratio=1)


def test_the_front_page_says_the_main_things_in_a_phones_first_screen(page):
    page.set_viewport_size(PHONE)
    visit(page, "index.html")
    expect(page.locator("#index-models img")).to_be_in_viewport(ratio=1)
    for words in ("claims that", "are reproduced", "Start with"):
        expect(page.locator("article p", has_text=words).first).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize("command", _COMMANDS)
def test_every_option_is_in_the_reference(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options = set(re.findall(r"^  (?:-\w.*?, )?(--[\w-]+)", capsys.readouterr().out, re.M)) - {"--help"}
    section = soup(SITE / "docs-command-line.html").find(id=f"oatcore-{command}")
    shared = [soup(SITE / "docs-command-line.html").select_one(a["href"]) for a in section.select("p > a")]
    listed = " ".join(term.text for part in (section, *shared) for term in part.select("dt"))
    assert options <= set(re.findall(r"--[\w-]+", listed))
    assert listed


def test_parameters_that_share_a_sentence_are_listed_together():
    names = soup(SITE / "api.html").find(id="oatcore.sample").parent.select(".field-list li > p > strong")
    assert [name.text for name in names][-2:] == ["coefficients", "x, y, z"]


def test_the_list_of_sections_closes_on_a_phone(page):
    page.set_viewport_size(PHONE)
    visit(page, "physics.html")
    page.locator(".secondary-toggle:visible").click()
    page.locator(".bd-sidebar-secondary a").nth(1).click()
    expect(page.locator(".bd-sidebar-secondary")).not_to_be_in_viewport()


def test_the_menu_opens_on_a_phone(page):
    page.set_viewport_size(PHONE)
    page.goto("physics.html")
    link = page.locator(".bd-sidebar-primary a[href='grids.html']")
    expect(link).not_to_be_in_viewport()
    page.locator(".primary-toggle:visible").click()
    link.click()
    expect(page).to_have_url(re.compile(r"grids\.html$"))


@pytest.mark.parametrize("theme", ["light", "dark"])
@pytest.mark.parametrize(
    ("address", "text"),
    [("grids.html", ".oatcore-table td"), ("api.html#oatcore.cg", ":target .default_value")],
)
def test_a_table_and_a_linked_signature_can_be_read(theme, address, text, page):
    page.emulate_media(color_scheme=theme)
    visit(page, address)
    picture = Image.open(io.BytesIO(page.locator(text).first.screenshot())).convert("L")
    # Its borders have contrast even where its text has none.
    darkest, lightest = ImageOps.crop(picture, 2).getextrema()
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


@pytest.mark.parametrize("part", ["button", "a"])
def test_a_solution_unfolds_wherever_its_bar_is_clicked(part, page):
    visit(page, "physics.html")
    solution = page.locator(".solution").first
    folded = solution.bounding_box()["height"]
    solution.locator(f".admonition-title {part}").click()
    expect(page.locator(".solution:not(.toggle-hidden)")).to_have_count(1)
    expect(solution.locator(".cell_output").first).to_be_visible()
    assert solution.bounding_box()["height"] > 2 * folded


def install_command(notebook):
    return shlex.split(re.search(r"`(pip install .+?)`", notebook.cells[0].source)[1])


def test_the_served_site_is_enough_to_install_the_package_and_rerun_a_notebook(origin, tmp_path):
    """In a new environment, with the newest dependencies that the wheel admits, as a reader would get."""
    with fetch(f"{origin}install.html") as response:
        links = BeautifulSoup(response, "html.parser").select("a[href$='.whl'], a[href$='.zip']")
    for link in links:
        with fetch(origin + link["href"]) as response:
            (tmp_path / link["href"]).write_bytes(response.read())
    with zipfile.ZipFile(tmp_path / "student-notebooks.zip") as archive:
        assert sorted(archive.namelist()) == sorted(path.name for path in Path(BOOK, "student").iterdir())
        student = nbformat.read(archive.extract("basis.ipynb", tmp_path), as_version=4)
    with fetch(f"{origin}_sources/basis.ipynb") as response:
        (tmp_path / "download.ipynb").write_bytes(response.read())

    environment = {name: value for name, value in os.environ.items() if not re.match("PYTHON|OATCORE", name)}
    environment |= {"VIRTUAL_ENV": str(tmp_path / "env"), "UV_SYSTEM_CERTS": "1"}
    environment["PATH"] = f"{tmp_path / 'env' / 'bin'}{os.pathsep}{os.environ['PATH']}"
    for command in (
        [sys.executable, "-m", "venv", "--without-pip", "env"],
        [sys.executable, "-m", "uv", *install_command(student), "--quiet", "--python", "env"],
        ["papermill", "download.ipynb", "again.ipynb", "-p", "gamma", "7"],
    ):
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    again = nbformat.read(tmp_path / "again.ipynb", as_version=4)
    assert again.metadata.papermill.parameters == {"gamma": 7}
    assert any("image/png" in out.get("data", ()) for cell in again.cells for out in cell.get("outputs", ()))


@pytest.mark.parametrize("name", [name for name in PAGES if soup(SITE / name).select(".cell")])
def test_a_chapter_downloads_as_a_notebook_without_myst(name):
    link = soup(SITE / name).select_one("a[href$='.ipynb']")
    notebook = nbformat.read(SITE / link["href"], as_version=4)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert prose.startswith("# ")
    assert install_command(notebook)[-1] == f"{WHEEL}[lab]"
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
