"""What every chapter's source promises its reader."""

import re

import pytest
from myst_parser.mdit_to_docutils.base import default_slugify

import oatcore as oat
from oatcore import book
from oatcore._support.resources import ROOT
from oatcore.book._contents import Contents
from oatcore.book._parameters import declared

CONTENTS = Contents(ROOT)
PROSE_ONLY = ("lab", "install", "paper-figures", "notation", "instructors", "api", "references")
EXECUTED = [name for name in CONTENTS.paths if name not in PROSE_ONLY and not name.startswith("docs-")]


def test_the_contents_list_every_chapter():
    unlisted = {*ROOT.glob("chapters/*.md"), *ROOT.glob("docs/*.md")} ^ set(CONTENTS.paths.values())
    assert {path.stem for path in unlisted} == {"architecture", "maintaining", "writing-chapters"}


@pytest.mark.parametrize("path", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda path: path.name)
def test_the_docs_links_lead_to_a_file_and_its_heading(path):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", path.read_text(encoding="utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in map(default_slugify, headings), f"{file}#{anchor}"


@pytest.mark.parametrize("name", EXECUTED)
def test_a_chapter_has_its_parameters_opening_and_close(name):
    text = CONTENTS.text(name)
    assert declared(name, CONTENTS.notebook(name)).items() >= {"profile": "paper", "device": "auto"}.items()
    for part in ("book.setup(profile, device)", "You will learn", "{glue:text}`run_time`"):
        assert part in text
    assert "In the paper" in text or "Not in the paper. Run time" in text
    if name != CONTENTS.root:
        assert re.findall(r"^## (.+)", text, re.MULTILINE)[-1] == "What to remember"


@pytest.mark.parametrize("name", EXECUTED)
def test_every_figure_says_where_it_stands_in_the_paper(name):
    for cell in CONTENTS.notebook(name).cells:
        if options := cell.metadata.get("mystnb"):
            assert re.search(r"(paper's|in the)\s+(Fig|Table|paper)", options["figure"]["caption"]), options


@pytest.mark.parametrize("name", EXECUTED)
def test_shown_code_fits_the_page(name):
    width = 100
    for cell in CONTENTS.notebook(name).cells:
        if cell.cell_type == "markdown":
            for mark in re.findall(r"\{solution-(start|end)\}", cell.source):
                width = 92 if mark == "start" else 100
        elif not {"check", "hide-input", "remove-input", "remove-cell"} & set(cell.metadata.get("tags", ())):
            assert [line for line in cell.source.splitlines() if len(line) > width] == []


def test_the_api_reference_lists_every_public_name_once():
    listed = re.findall(r"auto(?:class|function):: oatcore\.(\w+)\n", CONTENTS.text("api"))
    assert sorted(listed) == sorted(oat.__all__)


def test_every_exercise_has_a_folded_solution():
    text = "\n".join(CONTENTS.text(name) for name in EXECUTED)
    exercises = re.findall(r"\{exercise(?:-start)?\}.*\n:label: (\S+)", text)
    assert re.findall(r"\{solution(?:-start)?\} (\S+)\n:class: dropdown", text) == exercises
    assert len(exercises) >= 20


def test_a_readers_own_repeats_go_through_the_experimental_chapter(tmp_path, monkeypatch):
    monkeypatch.delenv("OATCORE_DATA", raising=False)
    scanner, scans = oat.Scanner.sphere(6, 12, sampling_rate=5e6, samples=64, eir=None), tmp_path / "<b>scans"
    signals = oat.Phantom([oat.Sphere((1e-3, 0, 0), 2e-3, 500.0, 1.5e-3)]).signals(scanner)
    scans.mkdir()
    for repeat in range(3):
        oat.write_scan(oat.Scan(oat.add_noise(signals, 0.05, repeat), scanner), scans / f"{repeat}.npz")
    parameters = {"profile": "quick", "path": scans, "extent": [-4e-3, 4e-3] * 3, "spacing": 1e-3}
    page = book.build(["experimental"], parameters=parameters, out=tmp_path / "site")
    text = page.with_name("experimental.html").read_text()
    assert "the 3 scans at" in text
    assert "&lt;b&gt;scans" in text
    assert "<b>scans" not in text
    assert "Simulated data." not in text


def test_each_of_the_papers_figures_and_tables_can_be_found_by_its_number():
    listed = re.findall(
        r"^\| ((?:Fig\.|Table) \w+) \|.*`([\w-]+)` \|$", CONTENTS.text("paper-figures"), re.MULTILINE
    )
    assert [number for number, _ in listed] == [f"Fig. {n}" for n in range(1, 17)] + ["Table I", "Table II"]
    cells = [cell for name in EXECUTED for cell in CONTENTS.notebook(name).cells if "mystnb" in cell.metadata]
    captions = {f["name"]: " ".join(f["caption"].split()) for f in (c.metadata.mystnb.figure for c in cells)}
    for number, label in listed[:16]:
        assert re.search(rf"paper's {number}\b", captions[label]), label
