"""Exercises: where their solutions are, their gaps and checks, and trying one on the other."""

import re
from collections.abc import Iterator, Sequence

from nbformat import NotebookNode, v4

from oatcore.errors import InputError

# The markers and the stub are nbgrader's.
_BEGIN, _END = "### BEGIN SOLUTION", "### END SOLUTION"
_GAP = re.compile(rf"^( *){_BEGIN} *\n.*?^ *{_END} *$", re.M | re.S)
_MARKER = re.compile(rf"^ *(?:{_BEGIN}|{_END}) *(?:\n|\Z)", re.M)
_SOLUTION_EDGE = re.compile(
    r"^(?:`{3,}|:{3,})\{solution-(?:start|end)\} *(\S*) *\n(?::[\w-]+:.*\n)*\s*^(?:`{3,}|:{3,}) *$", re.M
)

# Runs in the chapter's kernel, on a copy of its variables, and prints why the last source failed, if it did.
_TRIAL = """\
def _trial(sources):
    from IPython.utils.capture import capture_output
    variables = dict(globals())
    for source in sources:
        try:
            with capture_output():
                exec(source, variables)
            failure = ""
        except Exception as error:
            failure = f"{{type(error).__name__}}: {{error}}"
    print(failure, end="")
_trial({!r})"""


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


def solutions(notebook: NotebookNode) -> dict[str, list[NotebookNode]]:
    """The code cells of each solution, by its exercise's label."""
    found: dict[str, list[NotebookNode]] = {}
    for cell, label, _ in pieces(notebook):
        if label:
            found.setdefault(label, []).extend([cell] if cell.cell_type == "code" else [])
    return found


def add_trials(name: str, notebook: NotebookNode) -> None:
    """Make each check run twice without stopping the chapter: after the gaps, and after the solution."""
    for cell, label, _ in pieces(notebook):
        markers = [marker.strip() for marker in _MARKER.findall(cell.source)]
        if cell.cell_type == "code" and markers != [_BEGIN, _END] * (len(markers) // 2):
            raise InputError(f"chapter {name}: the solution markers of {label or 'a cell'} are not in pairs")
        if not label and (has_gap(cell) or is_check(cell)):
            raise InputError(f"chapter {name}: a gap or a check is outside any solution")
    for label, solution in solutions(notebook).items():
        cells = [cell for cell in solution if "remove-cell" not in cell.metadata.get("tags", ())]
        gaps, checks = ([i for i, cell in enumerate(cells) if test(cell)] for test in (has_gap, is_check))
        if not checks:
            continue
        if len(checks) > 1 or not gaps or gaps[-1] > checks[0]:
            raise InputError(f"chapter {name}: exercise {label} needs gaps, and then one check")
        attempt = [with_gaps(cell.source) for cell in cells[gaps[0] : checks[0] + 1]]
        _insert(notebook, cells[gaps[0]], _trial(label, attempt, should_fail=True))
        check = cells[checks[0]]
        _insert(notebook, check, _trial(label, [check.source], should_fail=False))
        check.metadata["check"], check.source = check.source, ""


def judge_trials(notebook: NotebookNode) -> list[str]:
    """Undo ``add_trials`` after the run, drop each check that did not do its job, and say what was wrong."""
    faults: dict[str, str] = {}
    for cell in notebook.cells:
        if trial := cell.metadata.get("trial"):
            failure = "".join(output.get("text", "") for output in cell.outputs)
            if bool(failure) != trial["should_fail"]:
                faults[trial["label"]] = (
                    f"fails on its solution ({failure})" if failure else "passes on its gap"
                )
    unsound = [cell for label in faults for cell in solutions(notebook)[label] if is_check(cell)]
    notebook.cells = [c for c in notebook.cells if "trial" not in c.metadata and c not in unsound]
    for cell in notebook.cells:
        cell.source = cell.metadata.pop("check", cell.source)
    return [f"the check of exercise {label} {fault}" for label, fault in faults.items()]


def _trial(label: str, sources: Sequence[str], *, should_fail: bool) -> NotebookNode:
    metadata = {"trial": {"label": label, "should_fail": should_fail}}
    return v4.new_code_cell(_TRIAL.format(list(sources)), metadata=metadata)


def _insert(notebook: NotebookNode, before: NotebookNode, cell: NotebookNode) -> None:
    notebook.cells.insert(next(i for i, other in enumerate(notebook.cells) if other is before), cell)
