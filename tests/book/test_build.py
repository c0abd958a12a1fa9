"""Real builds of a tiny book that has the real one's configuration."""

import re
import shutil
import subprocess
import sys
import zipfile

import nbformat
import psutil
import pytest
from bs4 import BeautifulSoup
from filelock import FileLock

from oatcore import InputError, book
from oatcore._support.resources import ROOT
from oatcore.book._execute import _joined
from oatcore.book._pdf import find_browser
from oatcore.cli import main

HEADER = """---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {display_name: Python 3, language: python, name: python3}
---
"""
FIRST = """
# The first chapter

```{admonition} In this chapter
:class: opening
It ran for {glue:text}`run_time`.
```

The area will turn out {glue:text}`verdict`.

```{code-cell} ipython3
:tags: [parameters]
profile = "paper"
size = 1.0  # in metres
label = "plain"
```

```{code-cell} ipython3
import sys
from oatcore import book, plots

book.setup(profile, "cpu")
print("halfway there", file=sys.stderr)
book.glue(area=size**2, label=label, verdict="large" if size > 4 else "small")
book.write_artefact("area.csv", f"{size**2}");
```

$$
A = s^2
$$ (first-area)

By {eq}`first-area` the area is {glue:text}`area:.1f` for {glue:text}`label`. See {numref}`first-line`,
{doc}`second`, {eq}`second-volume` and {cite:t}`wang2014`.

```{code-cell} ipython3
---
tags: [hide-input]
mystnb:
  figure: {name: first-line, caption: "A line up to {glue:text}`area:.0f`."}
  image: {alt: A rising line.}
---
figure, axes = plots.figure()
axes.plot([0, size**2])
figure
```

```{exercise} Double it
:label: first-double
Set `twice` to twice the size. Is it larger?
```

```{solution-start} first-double
:class: dropdown
```

```{code-cell} ipython3
### BEGIN SOLUTION
twice = 2 * size
### END SOLUTION
print("twice is", twice)
```

```{code-cell} ipython3
:tags: [check]
assert twice - size == size, "Double it."
### WRONG: Double
twice = size
```

Doubling makes it larger.

% mark: says yes, as the area is {glue:text}`area:.0f`
% mark: says why

```{solution-end}
```
"""
VACUOUS = """
# The second chapter

```{exercise}
:label: second-one
List some ones in `values`.
```

```{solution-start} second-one
```

```{code-cell} ipython3
### BEGIN SOLUTION
values = [1]
### END SOLUTION
```

```{code-cell} ipython3
:tags: [check]
assert all(value == 1 for value in values), "Only ones."
### WRONG: Only ones
values = []
```

```{solution-end}
```
"""
TOC = """format: jb-book
root: chapters/index
parts:
  - caption: All
    numbered: true
    chapters: [{file: chapters/second}, {file: chapters/first}, {file: chapters/references}]
"""
LABEL = "<b>*my* $scan$</b>"


def chapter(code):
    return f"{HEADER}\n# The second chapter\n\n```{{code-cell}} ipython3\n{code}\n```\n"


def write_source(folder, **pages):
    shutil.copytree(ROOT / "chapters" / "_static", folder / "chapters" / "_static")
    for name in ("_config.yml", "references.bib", "chapters/references.md"):
        shutil.copy(ROOT / name, folder / name)
    (folder / "_toc.yml").write_text(TOC)
    for name, text in {
        "index": "# Tiny",
        "first": HEADER + FIRST,
        "second": "# The second chapter\n\n$$\nV = s^3\n$$ (second-volume)\n",
        **pages,
    }.items():
        (folder / "chapters" / f"{name}.md").write_text(text, encoding="utf-8")
    return folder


def files(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.suffix != ".lock"}


def prose(path):
    """What Jupyter shows of a notebook's Markdown, from its cells and from their outputs."""
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    parts = []
    for cell in notebook.cells:
        parts += [cell.source] if cell.cell_type == "markdown" else []
        parts += [output.get("data", {}).get("text/markdown") for output in cell.get("outputs", ())]
    return "\n\n".join(filter(None, parts))


def article(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").article


@pytest.fixture(scope="module")
def first_build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a book {1}")
    parameters = {"size": "3", "label": LABEL, "profile": "quick", "device": "cpu"}
    page = book.build(
        ["first"], parameters=parameters, out=folder / "out", source=write_source(folder / "source")
    )
    assert page == folder / "out" / "html" / "first.html"
    return folder / "out"


@pytest.fixture
def out(first_build, tmp_path):
    return shutil.copytree(first_build, tmp_path / "out", ignore=shutil.ignore_patterns("mathjax"))


def test_the_page_shows_what_ran(first_build):
    page = article(first_build / "html" / "first.html")
    assert f"the area is 9.0 for {LABEL}" in page.text
    assert "size = 3.0  # in metres" in page.text
    assert "size = 1.0" not in page.text
    assert "twice is 6.0" in page.select_one(".solution.dropdown").text
    assert [image["alt"] for image in page.select("figure img")] == ["A rising line."]
    assert not page.select(".stderr")
    assert "SOLUTION" not in page.text
    assert "assert" not in page.text


def test_a_part_of_the_book_is_numbered_as_the_whole(first_build):
    text = " ".join(article(first_build / "html" / "first.html").text.split())
    for part in ("2. The first", "By (2.1)", "See Fig. 2.1, The second chapter, (1.1) and", "Exercise 2.1"):
        assert part in text


def test_an_artefact_lands_in_the_folder_and_beside_the_pages(first_build):
    assert (first_build / "area.csv").read_text() == (first_build / "html" / "area.csv").read_text() == "9.0"


def test_the_download_reads_as_the_page(first_build):
    text = prose(first_build / "html" / "_sources" / "first.ipynb")
    for part in (
        "# 2. The first chapter\n\nTo run this notebook",
        "\n\n> **In this chapter**",
        "The area will turn out small.",
        "A = s^2\n\\tag{2.1}",
        "By (2.1) the area is 9.0 for &#60;b&#62;&#42;my",
        "See Fig. 2.1,\n*The second chapter*, (1.1) and Wang *et al.* [2014].",
        "**Fig. 2.1** A line up to 9.",
        "### Exercise 2.1 (Double it)",
        "V = s^3\n\\tag{1.1}",
        "IEEE Transactions on Medical Imaging",
    ):
        assert part in text
    assert "}`" not in text


def test_after_papermill_the_download_tells_of_that_run(first_build, tmp_path):
    download = shutil.copy(first_build / "notebooks" / "first.ipynb", tmp_path)
    command = [sys.executable, "-m", "papermill", "first.ipynb", "again.ipynb", "-p", "size", "5000mm"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    expected = (
        prose(download).replace("is 9.0", "is 25.0").replace("to 9.", "to 25.").replace("small", "large")
    )
    timed = re.compile(r"It ran for \d+ (s|min)\.")
    assert timed.sub("", prose(tmp_path / "again.ipynb")) == timed.sub("", expected)
    cells = nbformat.read(tmp_path / "again.ipynb", as_version=4).cells
    printed = [o.text for cell in cells for o in cell.get("outputs", ()) if o.get("name") == "stdout"]
    assert "".join(printed) == "twice is 10.0\n"
    assert all(cell.metadata.jupyter.source_hidden for cell in cells if "book.prose" in cell.source)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["again.ipynb", "first.ipynb"]


def test_the_student_gets_a_gap_and_a_check_but_no_solution(first_build, capsys):
    def graded(folder):
        cells = nbformat.read(first_build / folder / "first.ipynb", as_version=4).cells
        return [cell.source for cell in cells if "nbgrader" in cell.metadata]

    hold, gap, check, answer = graded("student")
    assert gap == '# YOUR CODE HERE\nraise NotImplementedError()\nprint("twice is", twice)'
    assert answer == "YOUR ANSWER HERE"
    text = (first_build / "student" / "first.ipynb").read_text(encoding="utf-8")
    assert not re.search(r"2 \* size|twice is 6|Doubling|WRONG|says why", text)
    with pytest.raises(AssertionError, match="Double it"):
        exec(f"{hold}\ntwice = 9\n{check}", {"size": 3})
    exec("\n".join(graded("instructor")[:3]), {"size": 3})
    assert capsys.readouterr().out == "twice is 6\nCorrect.\n"


def test_only_the_instructor_gets_the_marking_points(first_build):
    cells = nbformat.read(first_build / "instructor" / "first.ipynb", as_version=4).cells
    (answer,) = (cell for cell in cells if "Model answer" in cell.source)
    assert "Doubling makes it larger." in answer.source
    assert answer.source.endswith("\n- says yes, as the area is 9\n- says why")
    assert answer.metadata.nbgrader.points == 2
    for file in ("html/first.html", "notebooks/first.ipynb"):
        assert "says why" not in (first_build / file).read_text(encoding="utf-8")


def test_without_an_address_the_site_names_no_repository(first_build):
    page = BeautifulSoup((first_build / "html" / "first.html").read_bytes(), "html.parser")
    assert page.select("a[href^=http]") == []


def test_the_repositorys_address_turns_on_its_buttons_and_links(out, tmp_path):
    source = write_source(tmp_path / "source", install=(ROOT / "chapters/install.md").read_text("utf-8"))
    manual = "  - {caption: Manual, chapters: [{file: chapters/install}, {file: docs/first}]}\n"
    (source / "_toc.yml").write_text(TOC + manual)
    (source / "docs").mkdir()
    links = "[here](../chapters/first.md#the-first-chapter) and [there](maintaining.md#checks)"
    (source / "docs" / "first.md").write_text(f"# A manual\n\n{links}\n")
    book.build(["install", "docs/first.md"], out=out, source=source, repository="https://example.org/a/b.git")
    page = BeautifulSoup((out / "html" / "first.html").read_bytes(), "html.parser")
    assert [link["href"] for link in page.select("a[href^=http]")] == [
        "https://mybinder.org/v2/git/https%3A%2F%2Fexample.org%2Fa%2Fb/HEAD?urlpath=lab/tree/chapters/first.md",
        "https://example.org/a/b",
    ]
    assert [link["href"] for link in article(out / "html" / "docs-first.html").select("p a")] == [
        "first.html#the-first-chapter",
        "https://example.org/a/b/blob/HEAD/docs/maintaining.md#checks",
    ]
    assert "oatcore[lab] @ git+https://example.org/a/b" in prose(out / "html" / "_sources" / "first.ipynb")
    # This book has no pyproject.toml.
    assert "could not make the wheel" in article(out / "html" / "install.html").text


def test_the_archive_has_the_students_notebook_as_it_was_built(first_build):
    with zipfile.ZipFile(first_build / "html" / "student-notebooks.zip") as archive:
        assert archive.namelist() == ["first.ipynb"]
        assert archive.read("first.ipynb") == (first_build / "student" / "first.ipynb").read_bytes()


def test_a_rebuild_keeps_what_a_reader_has_written(out, tmp_path, capsys):
    mine = ["student/first.ipynb", "notebooks/first.ipynb", "area.csv", "html/CNAME", "html/.git/HEAD"]
    for name in mine:
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text(name)
    book.build(["first"], out=out, source=write_source(tmp_path / "source"))
    now = [name.replace("first.", "first.kept-1.").replace("area.", "area.kept-1.") for name in mine]
    assert [(out / name).read_text() for name in now] == mine
    assert capsys.readouterr().err.count("so it was kept as") == 3
    assert "the area is 1.0" in prose(out / "student" / "first.ipynb")


def test_a_partial_build_keeps_earlier_chapters_and_prints_them(out, tmp_path):
    try:
        find_browser()
    except InputError as error:
        pytest.skip(str(error))
    (out / "student" / "first.ipynb").write_text("in progress")
    book.build(["second.md"], out=out, source=write_source(tmp_path / "source"), pdf=True)
    page = article(out / "html" / "first.html")
    assert "the area is 9.0" in page.text
    assert page.select_one('a[href="second.html"]').text == "The second chapter"
    assert (out / "html" / "area.csv").is_file()
    assert (out / "student" / "first.ipynb").read_text() == "in progress"
    assert (out / "book.pdf").read_bytes().startswith(b"%PDF")
    if shutil.which("pdftotext"):
        text = subprocess.run(["pdftotext", out / "book.pdf", "-"], capture_output=True, text=True).stdout
        assert "twice is 6.0" in text
        assert "s^2" not in text


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (
            chapter("class InputError(ValueError): ...\nraise InputError('this would take 3 hours')"),
            r"^chapter second: this would take 3 hours$",
        ),
        (
            chapter("a = 1\nb = a / 0"),
            r"^chapter second: ZeroDivisionError in a cell, at `b = a / 0`: division",
        ),
        (chapter("import os\nos._exit(1)"), "^chapter second: its Python process died"),
        (
            chapter("display({'image/png': 'AAAA'}, raw=True)"),
            "^chapter second: the image .* has no alt text",
        ),
        (HEADER + VACUOUS, "^chapter second: the check of exercise second-one meets .* with 'Correct.'"),
        ("# Second\n\n{doc}`nowhere`", "chapter second: WARNING: unknown document: 'nowhere'"),
    ],
    ids=["refusal", "exception", "death", "no alt", "vacuous check", "warning"],
)
def test_a_failure_names_its_chapter_and_leaves_the_earlier_build(second, message, out, tmp_path):
    before = files(out)
    with pytest.raises(InputError, match=message):
        book.build(["index", "second"], out=out, source=write_source(tmp_path / "source", second=second))
    assert files(out) == before


def test_a_failure_stops_the_other_chapters(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    endless = "import os, sys, time\nprint('working', file=sys.stderr, flush=True)\ntime.sleep(0.5)\n"
    endless += "open('pid', 'w').write(str(os.getpid()))\ntime.sleep(600)\nopen('finished', 'w')"
    failing = (
        "import os, time\nfor _ in range(900):\n    if os.path.exists('pid'): 1 / 0\n    time.sleep(0.1)"
    )
    source = write_source(tmp_path / "source", first=chapter(endless), second=chapter(failing))
    with pytest.raises(InputError, match="chapter second: ZeroDivisionError"):
        book.build(source=source)
    assert not (tmp_path / "finished").exists()
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert "working" in capsys.readouterr().err


def test_text_that_was_printed_in_pieces_is_joined():
    pieces = [nbformat.v4.new_output("stream", text=text) for text in ("a\n", "b", "c\n")]
    assert [output.text for output in _joined(pieces)] == ["a\nbc\n"]


def test_a_chapter_inherits_nothing_from_the_one_before(tmp_path):
    source = write_source(tmp_path / "source", second=chapter("left = 1"), first=chapter("print(left)"))
    before = psutil.Process().children()
    with pytest.raises(InputError, match="chapter first: NameError"):
        book.build(source=source, out=tmp_path / "out", jobs=1)
    assert psutil.Process().children() == before


def test_a_folder_of_someone_elses_is_not_replaced(tmp_path):
    (tmp_path / "html").mkdir()
    (tmp_path / "html" / "thesis.html").write_text("mine")
    with pytest.raises(InputError, match="not an earlier build"):
        book.build(["notation"], out=tmp_path)
    assert files(tmp_path) == {tmp_path / "html" / "thesis.html": b"mine"}


def test_two_builds_cannot_share_a_folder(tmp_path):
    with FileLock(tmp_path / ".oatcore.lock"), pytest.raises(InputError, match="another build"):
        book.build(["notation"], out=tmp_path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("blobs", "there is no chapter 'blobs'; the chapters are index,"),
        ("basis -p gama 7", "chapter basis has no parameter 'gama'; did you mean gamma?"),
        ("basis -p gamma wide", "chapter basis: gamma must be a finite number, not 'wide'"),
        ("basis -p profile fast", "chapter basis: the profile must be one of paper, class, quick"),
        ("basis -p radius -2e-4", "chapter basis: the blob's radius must be positive, not -0.0002"),
        ("basis --jobs 0", "the number of jobs must be"),
        (
            "basis --repository https://me:word@example.org/a/b",
            "the repository must be an address of the form",
        ),
        ("basis --pdf", "OATCORE_BROWSER is 'no-such-browser', which is not a program"),
    ],
)
def test_the_command_ends_with_one_message(words, message, tmp_path, capfd, monkeypatch):
    monkeypatch.setenv("OATCORE_BROWSER", "no-such-browser")
    assert main(["book", *words.split(), "--out", str(tmp_path)]) == 1
    (line,) = capfd.readouterr().err.splitlines()
    assert line.startswith(f"oatcore book: {message}")
    assert not files(tmp_path)


def test_with_only_the_core_installed_the_command_names_the_extra(tmp_path):
    # Python takes a module that is None to be absent.
    absent = "IPython bs4 docutils hatchling ipykernel jupytext markdown_it nbformat papermill yaml"
    program = f"import sys; sys.modules.update(dict.fromkeys({absent.split()})); import oatcore.cli; "
    command = [sys.executable, "-c", program + "sys.exit(oatcore.cli.main(['book']))"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert re.search(r"ipykernel is missing.*oatcore\[book\]", line)


def test_an_untrue_finding_stops_the_default_build_and_a_rerun_says_the_other_words(tmp_path):
    code = 'from oatcore import book\nbook.glue(trend=book.finding(size > 4, "It is large.", "It is not."))'
    parameters = '```{code-cell} ipython3\n:tags: [parameters]\nprofile = "paper"\nsize = 1.0\n```\n'
    text = chapter(code).replace("```{code-cell}", parameters + "\n{glue:text}`trend`\n\n```{code-cell}")
    options = {"out": tmp_path / "out", "source": write_source(tmp_path / "source", second=text)}
    with pytest.raises(InputError, match=r"second: its results do not bear out: It is large\."):
        book.build(["second"], **options)
    assert not (tmp_path / "out" / "html").exists()
    page = article(book.build(["second"], parameters={"size": "2"}, **options)).text
    assert "It is not." in page
    assert "It is large." not in page.replace('"It is large."', "")
