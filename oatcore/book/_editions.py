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


def for_reader(name: str, executed: NotebookNode, references: References) -> NotebookNode:
    """The page as a plain notebook, which still reads as the page after a run with other parameters."""
    edition = _Edition(name, executed, references)
    for cell, _, opens_solution in _exercises.pieces(executed):
        if cell.cell_type != "code":
            edition.add_text("**Solution.**\n\n" * opens_solution + cell.source)
        elif not _exercises.is_check(cell):
            edition.add_code(cell).source = _exercises.without_markers(cell.source)
            edition.add_caption(cell)
    return edition.finished()


def for_instructor(name: str, executed: NotebookNode, references: References) -> NotebookNode:
    """What nbgrader calls the source: the student's notebook, with the solutions' code between markers."""
    edition = _Edition(name, executed, references)
    solutions = _exercises.solutions(executed)
    question = ""
    for cell, label, opens_solution in _exercises.pieces(executed):
        if label and opens_solution:
            _add_exercise(edition, label, solutions[label], question)
        elif not label and cell.cell_type == "code":
            edition.add_code(cell)
            edition.add_caption(cell)
        elif not label:
            edition.add_text(cell.source)
            question = cell.source.rpartition("{exercise")[2]
    return edition.finished()


def for_student(instructors: NotebookNode) -> NotebookNode:
    """The instructor's notebook with gaps for its solutions."""
    notebook = copy.deepcopy(instructors)
    for cell in filter(_exercises.has_gap, notebook.cells):
        cell.source = _exercises.with_gaps(cell.source)
    return notebook


def _add_exercise(edition: "_Edition", label: str, solution: list[NotebookNode], question: str) -> None:
    # Without markers there is no telling what is given, so all of it is held back.
    cells = solution if any(map(_exercises.has_gap, solution)) else []
    for index, cell in enumerate(cells):
        if "remove-cell" in cell.metadata.get("tags", ()):
            continue
        added = edition.add_code(cell)
        added.update(outputs=[], execution_count=None)
        if _exercises.is_check(cell):
            added.source = f'# Run this cell to check your answer.\n{cell.source}\nprint("Correct.")'
            added.metadata.update(_FOLDED | _graded(f"{label}-check", grade=True, solution=False))
        elif _exercises.has_gap(cell):
            added.metadata = from_dict(_graded(f"{label}-{index}", grade=False, solution=True))
    if "?" in question or not cells:
        metadata = _graded(f"{label}-answer", grade=True, solution=True)
        edition.cells.append(_cell("markdown", _ANSWER, metadata))


def _graded(name: str, *, grade: bool, solution: bool) -> dict[str, Any]:
    roles = {"grade": grade, "solution": solution, "locked": not solution, "task": False}
    return {"nbgrader": {"schema_version": 3, "grade_id": name} | roles | ({"points": 1} if grade else {})}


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
            literal = repr(passage) if '"""' in passage else f'r"""\n{passage}\n"""'
            self._add_folded("text", f"book.prose({literal})", [output])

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
            self._add_folded("read the parameters", f"book.read_parameters(globals(), {keywords})", [])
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

    def _add_folded(self, title: str, code: str, outputs: list[Any]) -> None:
        # JupyterLab shows a folded cell's first line.
        source, self._import = f"# {title}\n{self._import}{code}", ""
        metadata = _FOLDED | {"tags": ["hide-input"]}
        self.cells.append(_cell("code", source, metadata, outputs=outputs, execution_count=0))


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
