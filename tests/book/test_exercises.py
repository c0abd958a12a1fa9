"""What every exercise promises, and that an answer cannot change its own check."""

import builtins
import re

import numpy as np
import pytest

from oatcore import InputError
from oatcore._support.resources import ROOT
from oatcore.book import checking
from oatcore.book._contents import Contents
from oatcore.book._exercises import MARKING_POINT, is_check, names_read, names_set, solutions, with_gaps

CONTENTS = Contents(ROOT)
NOTEBOOKS = filter(None, map(CONTENTS.notebook, CONTENTS.paths))
EXERCISES = {label: found for notebook in NOTEBOOKS for label, found in solutions(notebook).items()}
BUILT_IN = set(dir(builtins)) | {"display"}
every_exercise = pytest.mark.parametrize("exercise", EXERCISES.values(), ids=EXERCISES)


@every_exercise
def test_a_student_is_told_every_name_that_a_gap_must_set(exercise):
    given = "\n".join(with_gaps(cell.source) for cell in exercise.cells if not is_check(cell))
    named = set(re.findall(r"`(\w+)", exercise.question))
    assert names_read(given) <= BUILT_IN | exercise.known | names_set(given) | named


@every_exercise
def test_a_check_reads_only_the_answers_and_the_chapters_variables(exercise):
    code = exercise.check_code()
    assert exercise.answers & names_read(code)
    assert names_read(code) - names_set(code) <= BUILT_IN | exercise.known | exercise.answers


@every_exercise
def test_an_answer_takes_no_name_of_the_chapters(exercise):
    assert not exercise.answers & exercise.known


@every_exercise
def test_a_check_has_a_wrong_answer_for_the_build_to_try(exercise):
    assert exercise.wrong_answers()
    assert all(names_set(code) & exercise.answers for _, code in exercise.wrong_answers())


@every_exercise
def test_a_written_question_has_a_model_answer_and_marking_points(exercise):
    assert ("?" in exercise.question) == bool(MARKING_POINT.search(exercise.prose))
    assert "?" not in exercise.question or MARKING_POINT.sub("", exercise.prose).strip()


@pytest.fixture
def notebook():
    variables = {"__name__": "__main__", "np": np}
    exec("f = np.ones(3)\nparts = {'all': [f]}\ndef total(): return sum(x for x in f)", variables)
    checking.hold(variables, 1, "np f parts total")
    return variables


@pytest.mark.parametrize(
    "change", ["f = np.zeros(3)", "f *= 0", "total = lambda: 0", "f *= 0; del parts, np"]
)
def test_what_a_student_changes_reaches_neither_the_check_nor_the_next_exercise(notebook, change, capsys):
    code = "assert answer == total() == np.sum(parts['all']), 'Add them.'"
    exec(f"{change}\nanswer = total()", notebook)
    with pytest.raises(AssertionError, match="Add them"):
        checking.check(notebook, 1, "answer", code)
    checking.hold(notebook, 1, "np f parts total")
    exec("answer = total()", notebook)
    checking.check(notebook, 1, "answer", code)
    assert (notebook["answer"], capsys.readouterr().out) == (3, "Correct.\n")


def test_a_students_function_reads_their_own_variables_and_spoils_no_argument(notebook, capsys):
    exec("f = 2\ndef scaled(x):\n    x *= f\n    return x", notebook)
    for _ in range(2):
        checking.check(notebook, 1, "scaled", "assert scaled(f).sum() == 6")
    assert capsys.readouterr().out == "Correct.\n" * 2


def test_a_check_that_is_run_too_soon_says_what_is_missing(notebook):
    with pytest.raises(AssertionError, match="Set `answer`"):
        checking.check(notebook, 1, "answer", "")
    with pytest.raises(InputError, match="run every cell above"):
        checking.check({"answer": 3}, 1, "answer", "")
