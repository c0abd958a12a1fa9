"""Exercises: their questions, gaps, checks and marking points, and trying each check as the chapter runs."""

import ast
import re
import symtable
from collections.abc import Iterator
from dataclasses import dataclass, field

from nbformat import NotebookNode, v4

from oatcore.errors import InputError

# The markers and the stub are nbgrader's.
_BEGIN, _END = "### BEGIN SOLUTION", "### END SOLUTION"
_GAP = re.compile(rf"^( *){_BEGIN} *\n.*?^ *{_END} *$", re.M | re.S)
_MARKER = re.compile(rf"^ *(?:{_BEGIN}|{_END}) *(?:\n|\Z)", re.M)
_SOLUTION_EDGE = re.compile(
    r"^(?:`{3,}|:{3,})\{solution-(?:start|end)\} *(\S*) *\n(?::[\w-]+:.*\n)*\s*^(?:`{3,}|:{3,}) *$", re.M
)
_WRONG = re.compile(r"^### WRONG: *(.+)\n", re.M)
# A comment to MyST, so the page leaves it out.
MARKING_POINT = re.compile(r"^% mark: *(.+)\n?", re.M)
_IMPORT = "from oatcore.book import checking\n"

# Runs in the chapter's kernel, on copies of its variables, and prints why the code failed, if it did.
_TRIAL = """\
def _trial(code):
    from IPython.utils.capture import capture_output
    from oatcore.book.checking import _Copies
    scope = _Copies(globals())
    scope["_held"] = _held
    try:
        with capture_output():
            exec(code, scope)
    except Exception as error:
        print(f"{{type(error).__name__}}: {{error}}", end="")
_trial({!r})"""


@dataclass
class Exercise:
    """One exercise. ``part`` counts the chapter's own code cells before it; ``known`` is what they set."""

    question: str
    part: int
    known: frozenset[str]
    cells: list[NotebookNode] = field(default_factory=list)
    prose: str = ""

    @property
    def check(self) -> NotebookNode | None:
        """The cell that checks the answer."""
        return next(filter(is_check, self.cells), None)

    @property
    def answers(self) -> set[str]:
        """The variables that the question names and the gaps set."""
        filled = "\n".join(code for code, in_gap in self._statements() if in_gap)
        return names_set(filled) & set(re.findall(r"`(\w+)", self.question))

    def hold_call(self) -> str:
        """Code that keeps the chapter's variables, or puts them back."""
        return f'{_IMPORT}checking.hold(globals(), {self.part}, "{" ".join(sorted(self.known))}")'

    def check_code(self) -> str:
        """The check, after the given statements that it needs, since the student can edit the originals."""
        code = _WRONG.split(self.check.source)[0].strip() if self.check else ""
        for statement, in_gap in reversed(self._statements()):
            if not in_gap and names_set(statement) & (names_read(code) - self.answers):
                code = f"{statement}\n{code}"
        return code

    def check_call(self) -> str:
        """Code that checks the answers."""
        answers = " ".join(sorted(self.answers))
        return f'{_IMPORT}checking.check(globals(), {self.part}, "{answers}", {literal(self.check_code())})'

    def wrong_answers(self) -> list[tuple[str, str]]:
        """Words of the hint that must reject each, and the code that makes it from the solution."""
        parts = _WRONG.split(self.check.source)[1:] if self.check else []
        return list(zip(map(str.strip, parts[::2]), parts[1::2], strict=True))

    def _statements(self) -> list[tuple[str, bool]]:
        """Each outermost statement that a student is handed, and whether it is in a gap or has one in it."""
        found = []
        for cell in self.cells:
            if is_check(cell):
                break
            lines = cell.source.splitlines(keepends=True)
            gaps = [gap.span() for gap in _GAP.finditer(cell.source)]
            for node in ast.parse(cell.source).body:
                start, end = (len("".join(lines[:line])) for line in (node.lineno - 1, node.end_lineno))
                found.append((ast.unparse(node), any(start < last and first < end for first, last in gaps)))
        return found


def is_check(cell: NotebookNode) -> bool:
    """Whether a cell checks an answer."""
    return "check" in cell.metadata.get("tags", ())


def has_gap(cell: NotebookNode) -> bool:
    """Whether a student fills in a part of this cell."""
    return cell.cell_type == "code" and bool(_GAP.search(cell.source))


def with_gaps(code: str) -> str:
    """Code as the student gets it."""
    return _GAP.sub(r"\1# YOUR CODE HERE\n\1raise NotImplementedError()", code)


def without_markers(code: str) -> str:
    """Code as the reader of a solution sees it."""
    return _MARKER.sub("", code).rstrip()


def literal(text: str) -> str:
    """Text as a Python string, on its own lines where it can be."""
    return repr(text) if '"""' in text else f'r"""\n{text}\n"""'


def names_set(code: str) -> set[str]:
    """The global variables that code sets."""
    symbols = symtable.symtable(code, "cell", "exec").get_symbols()
    return {symbol.get_name() for symbol in symbols if symbol.is_assigned() or symbol.is_imported()}


def names_read(code: str) -> set[str]:
    """The global variables that code reads, in its functions too."""
    names, tables = set(), [symtable.symtable(code, "cell", "exec")]
    for table in tables:
        tables += table.get_children()
        names |= {s.get_name() for s in table.get_symbols() if s.is_referenced() and s.is_global()}
    return names


def pieces(notebook: NotebookNode) -> Iterator[tuple[NotebookNode, str | None, bool]]:
    """Each cell, the label of the solution that it is in, and whether it is the first piece of that.

    Markdown is cut where a solution starts or ends, so there is always a first piece, if an empty one.
    """
    label = None
    for cell in notebook.cells:
        if cell.cell_type != "markdown":
            yield cell, label, False
            continue
        for index, part in enumerate(_SOLUTION_EDGE.split(cell.source)):
            if index % 2:
                label = part or None
            else:
                piece = NotebookNode(cell_type="markdown", source=part.strip(), metadata={})
                yield piece, label, bool(index and label)


def solutions(notebook: NotebookNode) -> dict[str, Exercise]:
    """The exercises, by their labels. Cells that the page drops are no part of them."""
    found: dict[str, Exercise] = {}
    own: list[str] = []
    question = ""
    for cell, label, opens_solution in pieces(notebook):
        if label and opens_solution:
            found[label] = Exercise(question, len(own), frozenset().union(*map(names_set, own)))
        if not label and cell.cell_type == "code":
            own += [] if "injected-parameters" in cell.metadata.get("tags", ()) else [cell.source]
        elif not label:
            # Without its title, which may be a question that wants no written answer.
            question = cell.source.rpartition("{exercise")[2].partition("\n")[2]
        elif cell.cell_type != "code":
            found[label].prose += f"{cell.source}\n\n"
        elif "remove-cell" not in cell.metadata.get("tags", ()):
            found[label].cells.append(cell)
    return found


def add_trials(name: str, notebook: NotebookNode) -> None:
    """Make each check run as a student's does, on the solution and each wrong answer, and stop nothing."""
    for cell, label, _ in pieces(notebook):
        markers = [marker.strip() for marker in _MARKER.findall(cell.source)]
        if cell.cell_type == "code" and markers != [_BEGIN, _END] * (len(markers) // 2):
            raise InputError(f"chapter {name}: the solution markers of {label or 'a cell'} are not in pairs")
        if not label and (has_gap(cell) or is_check(cell)):
            raise InputError(f"chapter {name}: a gap or a check is outside any solution")
    try:
        exercises = solutions(notebook)
    except SyntaxError as error:
        raise InputError(f"chapter {name}: a cell is not plain Python, at `{error.text}`") from None
    held = set()
    for label, exercise in exercises.items():
        if not (check := exercise.check):
            continue
        if sum(map(is_check, exercise.cells)) > 1 or not exercise.answers & names_read(exercise.check_code()):
            raise InputError(
                f"chapter {name}: exercise {label} needs a gap that sets a variable which its question "
                "names, and then one check that reads it"
            )
        if exercise.part not in held:
            held.add(exercise.part)
            _insert(notebook, exercise.cells[0], exercise.hold_call(), label, "")
        for hint, wrong in [("", ""), *exercise.wrong_answers()]:
            _insert(notebook, check, _TRIAL.format(f"{wrong}\n{exercise.check_call()}"), label, hint)
        check.metadata["check"], check.source = check.source, ""


def judge_trials(notebook: NotebookNode) -> list[str]:
    """Undo ``add_trials`` after the run, drop each check that did not do its job, and say what was wrong."""
    faults: dict[str, str] = {}
    for cell in notebook.cells:
        if trial := cell.metadata.get("trial"):
            said = "".join(output.get("text", "") for output in cell.outputs)
            if said and not trial.hint:
                faults.setdefault(trial.label, f"fails on its solution ({said})")
            elif trial.hint and not (said.startswith("AssertionError") and trial.hint in said):
                fault = f"meets a wrong answer with {said or 'Correct.'!r} and not with {trial.hint!r}"
                faults.setdefault(trial.label, fault)
    faulty = [cell for cell, label, _ in pieces(notebook) if label in faults and is_check(cell)]
    notebook.cells = [c for c in notebook.cells if "trial" not in c.metadata and c not in faulty]
    for cell in notebook.cells:
        cell.source = cell.metadata.pop("check", cell.source)
    return [f"the check of exercise {label} {fault}" for label, fault in faults.items()]


def _insert(notebook: NotebookNode, before: NotebookNode, code: str, label: str, hint: str) -> None:
    cell = v4.new_code_cell(code, metadata={"trial": {"label": label, "hint": hint}})
    notebook.cells.insert(next(i for i, other in enumerate(notebook.cells) if other is before), cell)
