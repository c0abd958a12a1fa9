"""The commands that instructors are given, from a chapter to the students' marks."""

import copy
import csv
import os
import re
import shlex
import subprocess
import sys
import sysconfig

import nbformat
import pytest

from oatcore._support.resources import ROOT
from oatcore.book._contents import Contents
from oatcore.book._editions import for_instructor, for_student
from oatcore.book._execute import execute
from oatcore.book._references import References

pytest.importorskip("nbgrader")
CHAPTER = "misprints"


def test_students_get_the_whole_prose_and_only_a_right_answer_scores(tmp_path, monkeypatch):
    # As in an activated environment, since nbgrader runs alembic by name.
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    contents = Contents(ROOT)
    generate, *marking = re.findall(r"^    (nbgrader .+)", contents.text("instructors"), re.MULTILINE)
    pages = execute({CHAPTER: contents.notebook(CHAPTER)}, {CHAPTER: {}}, tmp_path, jobs=1)
    source = for_instructor(CHAPTER, pages[CHAPTER], References(contents, pages))

    def save(notebook, folder):
        (tmp_path / folder / "week1").mkdir(parents=True)
        nbformat.write(notebook, tmp_path / folder / "week1" / f"{CHAPTER}.ipynb")

    def run(command):
        subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=tmp_path, check=True)

    save(source, "source")
    run(generate)
    released = nbformat.read(tmp_path / "release" / "week1" / f"{CHAPTER}.ipynb", as_version=4)
    for theirs, ours in zip(released.cells, for_student(source).cells, strict=True):
        assert (theirs.source, theirs.get("outputs")) == (ours.source, ours.get("outputs"))
    assert "The ratio is -108.16 at every frequency" in nbformat.writes(released)
    assert "Model answer" not in nbformat.writes(released)

    # The second would pass a check that read the notebook's own gamma.
    answers = {
        "right": "found = np.linalg.lstsq(wrong, right.sum(axis=1))[0]",
        "wrong": "gamma = 1.0\nfound = -np.ones(8)",
    }
    for student, answer in answers.items():
        notebook = copy.deepcopy(released)
        for cell in notebook.cells:
            cell.source = cell.source.replace("raise NotImplementedError()", answer)
        save(notebook, f"submitted/{student}")
    for command in marking:
        run(command)
    with (tmp_path / "grades.csv").open(encoding="utf-8") as file:
        scores = {row["student_id"]: (row["score"], row["max_score"]) for row in csv.DictReader(file)}
    assert scores == {"right": ("1.0", "3.0"), "wrong": ("0.0", "3.0")}
