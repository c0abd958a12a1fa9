"""An executed chapter as the notebooks that we hand out: the reader's, the instructor's and the student's."""

import ast
import copy
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from nbformat import NotebookNode, from_dict, v4

from oatcore.book import _exercises
from oatcore.book._live import filled, quoted
from oatcore.book._notebook import GLUE_PREFIX
from oatcore.book._parameters import declared
from oatcore.book._plain import Translator, passages
from oatcore.book._references import References, figure_of

_FOLDED = {"jupyter": {"source_hidden": True}}
_FOLDING_TAGS = {"hide-input", "remove-input", "hide-cell", "remove-cell"}
_ANSWER = "YOUR ANSWER HERE"
_HOLD = "Run this cell: it undoes what earlier answers did to the chapter's variables."


def for_reader(name: str, executed: NotebookNode, references: References) -> NotebookNode:
    """The page as a plain notebook, which still reads as the page after a run with other parameters."""
    edition = _Edition(name, executed, references)
    for cell, _, opens_solution in _exercises.pieces(executed):
        if cell.cell_type != "code":
            edition.add_text(
                "**Solution.**\n\n" * opens_solution + _exercises.MARKING_POINT.sub("", cell.source)
            )
        elif not _exercises.is_check(cell):
            edition.add_code(cell).source = _exercises.without_markers(cell.source)
            edition.add_caption(cell)
    return edition.finished()


def for_instructor(name: str, executed: NotebookNode, references: References) -> NotebookNode:
    """What nbgrader calls the source: the student's notebook, with the solutions and the model answers."""
    edition = _Edition(name, executed, references)
    exercises = _exercises.solutions(executed)
    latest = None
    for cell, label, opens_solution in _exercises.pieces(executed):
        if label and opens_solution:
            latest = exercises[label]
            _add_exercise(edition, label, latest)
        elif not label and cell.cell_type == "code":
            if latest and cell.source:
                edition.add_folded(_HOLD, latest.hold_call())
                latest = None
            edition.add_code(cell)
            edition.add_caption(cell)
            if "parameters" in cell.metadata.get("tags", ()):
                # A run from the top keeps the chapter's variables afresh.
                edition.cells[-1].source += "\n_held = {}"
        elif not label:
            edition.add_text(cell.source)
    return edition.finished()


def for_student(instructors: NotebookNode) -> NotebookNode:
    """The instructor's notebook with gaps for its solutions."""
    notebook = copy.deepcopy(instructors)
    for cell in notebook.cells:
        if cell.metadata.get("nbgrader", {}).get("solution"):
            cell.source = _exercises.with_gaps(cell.source) if cell.cell_type == "code" else _ANSWER
    return notebook


def _add_exercise(edition: "_Edition", label: str, exercise: _exercises.Exercise) -> None:
    # Without markers there is no telling what is given, so all of it is held back.
    cells = exercise.cells if any(map(_exercises.has_gap, exercise.cells)) else []
    edition.add_folded(_HOLD, exercise.hold_call()).metadata.update(_graded(f"{label}-hold"))
    for index, cell in enumerate(cells):
        added = edition.add_code(cell)
        added.update(outputs=[], execution_count=None)
        if _exercises.is_check(cell):
            added.source = f"# Run this cell to check your answer.\n{exercise.check_call()}"
            added.metadata.update(_FOLDED | _graded(f"{label}-check", points=1))
        elif _exercises.has_gap(cell):
            added.metadata = from_dict(_graded(f"{label}-{index}", solution=True))
    points = _exercises.MARKING_POINT.findall(exercise.prose)
    if points or "?" in exercise.question or not cells:
        answer = _exercises.MARKING_POINT.sub("", exercise.prose).strip()
        scheme = "".join(f"\n- {point}" for point in points)
        text = edition.as_it_ran(f"**Model answer.** {answer}\n\n**A point for each of these:**\n{scheme}")
        metadata = _graded(f"{label}-answer", solution=True, points=len(points) or 1)
        edition.cells.append(_cell("markdown", text, metadata))


def _graded(name: str, *, solution: bool = False, points: int = 0) -> dict[str, Any]:
    roles = {"grade": points > 0, "solution": solution, "locked": not solution, "task": False}
    marks = {"points": points} if points else {}
    return {"nbgrader": {"schema_version": 3, "grade_id": name} | roles | marks}


class _Edition:
    """A notebook in the making."""

    def __init__(self, name: str, executed: NotebookNode, references: References) -> None:
        self.cells: list[NotebookNode] = []
        self._name, self._executed, self._references = name, executed, references
        self._translator = Translator(name, references)
        self._values = dict(_glued(executed))
        self._import = "from oatcore import book\n\n"

    def add_text(self, text: str) -> None:
        for passage in passages(self._translator.plain(text)):
            if not quoted(passage):
                self.cells.append(_cell("markdown", passage, {}))
                continue
            output = {
                "output_type": "display_data",
                "data": {"text/markdown": filled(passage, self._values)},
                "metadata": {},
            }
            self.add_folded("text", f"book.prose({_exercises.literal(passage)})").outputs = [
                from_dict(output)
            ]

    def as_it_ran(self, text: str) -> str:
        return filled(self._translator.plain(text), self._values)

    def add_code(self, cell: NotebookNode) -> NotebookNode:
        tags = set(cell.metadata.get("tags", ()))
        silenced = bool(tags & {"remove-cell", "remove-output"})
        outputs = [] if silenced else [output for output in cell.outputs if not _is_glue(output)]
        added = _cell("code", cell.source, {}, outputs=outputs, execution_count=0)
        if tags:
            added.metadata.tags = cell.metadata.tags
        if tags & _FOLDING_TAGS:
            added.metadata.update(_FOLDED | ({"collapsed": True} if "remove-output" in tags else {}))
        self.cells.append(added)
        if "parameters" in tags:
            # Papermill puts its own cell in between.
            defaults = self._executed.metadata.get("defaults") or declared(self._name, self._executed)
            keywords = ", ".join(f"{name}={default!r}" for name, default in defaults.items())
            self.add_folded("read the parameters", f"book.read_parameters(globals(), {keywords})")
        return added

    def add_caption(self, cell: NotebookNode) -> None:
        if caption := figure_of(cell).get("caption"):
            target = self._references.targets.get(figure_of(cell).get("name", ""))
            self.add_text(f"**{target.text if target else 'Figure'}** {textwrap.dedent(caption)}")

    def finished(self) -> NotebookNode:
        self.add_text(self._translator.appendix())
        cells = [cell for cell in self.cells if cell.source.strip()]
        for count, cell in enumerate((c for c in cells if c.get("execution_count") is not None), 1):
            for counted in (cell, *(output for output in cell.outputs if "execution_count" in output)):
                counted.execution_count = count
        if number := self._references.chapters.get(self._name):
            cells[0].source = re.sub("^# ", f"# {number}. ", cells[0].source)
        for index, cell in enumerate(cells):
            cell.id = f"cell-{index}"
        metadata = {key: self._executed.metadata.get(key, {}) for key in ("kernelspec", "language_info")}
        return v4.new_notebook(cells=cells, metadata=metadata)

    def add_folded(self, title: str, code: str) -> NotebookNode:
        # JupyterLab shows a folded cell's first line.
        source, self._import = f"# {title}\n{self._import}{code}", ""
        metadata = _FOLDED | {"tags": ["hide-input"]}
        self.cells.append(_cell("code", source, metadata, outputs=[], execution_count=0))
        return self.cells[-1]


def _cell(kind: str, source: str, metadata: dict[str, Any], **fields: Any) -> NotebookNode:
    """A copy of its parts. Unlike nbformat's constructors it does not validate, which writing does anyway."""
    return from_dict({"cell_type": kind, "source": source, "metadata": metadata} | fields)


def _is_glue(output: NotebookNode) -> bool:
    return f"{GLUE_PREFIX}text/plain" in output.get("data", ())


def _glued(executed: NotebookNode) -> Iterator[tuple[str, Any]]:
    for cell in executed.cells:
        for output in filter(_is_glue, cell.get("outputs", ())):
            text = output.data[f"{GLUE_PREFIX}text/plain"]
            value = float(text) if text in ("nan", "inf", "-inf") else ast.literal_eval(text)
            yield output.metadata["scrapbook"]["name"], value
