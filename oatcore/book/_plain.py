"""The notebook that a reader downloads: the chapter in the plain Markdown that every Jupyter can show."""

import ast
import copy
import re
from collections.abc import Mapping
from typing import Any

from nbformat import NotebookNode, v4

from oatcore.book._notebook import GLUE_PREFIX

_DIRECTIVE = re.compile(
    r"^(?P<fence>`{3,}|:{3,})\{(?P<kind>[\w:-]+)\} *(?P<title>[^\n]*)\n"
    r"(?::[\w-]+:[^\n]*\n)*(?P<body>.*?)^(?P=fence) *$",
    re.MULTILINE | re.DOTALL,
)
_ROLE = re.compile(r"\{(?P<kind>[\w:]+)\}`(?P<target>[^`]+)`")
_EQUATION_LABEL = re.compile(r"\$\$ *\(([\w:-]+)\) *$", re.MULTILINE)
_TARGET = re.compile(r"^\([\w:-]+\)= *\n", re.MULTILINE)
_MARKUP = re.compile(r"[\\`*_\[\]<>$&|~]")


def plain_notebook(executed: NotebookNode, titles: Mapping[str, str]) -> NotebookNode:
    """A copy with glued values written in, captions as text, and no MyST. ``titles`` are by chapter name."""
    prose = _Prose(executed, titles)
    notebook = copy.deepcopy(executed)
    notebook.metadata.pop("jupytext", None)
    cells = []
    for cell in notebook.cells:
        cells.append(cell)
        if cell.cell_type != "code":
            cell.source = prose.plain(cell.source)
            continue
        cell.outputs = [output for output in cell.outputs if not _is_glue(output)]
        if cell.outputs and (caption := _figure(cell).get("caption")):
            number = prose.figures.get(_figure(cell).get("name"), "Figure")
            cells.append(v4.new_markdown_cell(f"**{number}.** {prose.plain(caption)}"))
    notebook.cells = [cell for cell in cells if cell.source.strip()]
    return notebook


def _figure(cell: NotebookNode) -> dict[str, Any]:
    return cell.metadata.get("mystnb", {}).get("figure", {})


def _is_glue(output: NotebookNode) -> bool:
    return f"{GLUE_PREFIX}text/plain" in output.get("data", ())


class _Prose:
    def __init__(self, notebook: NotebookNode, titles: Mapping[str, str]) -> None:
        self.titles = titles
        self.glued = {
            output.metadata["scrapbook"]["name"]: output.data[f"{GLUE_PREFIX}text/plain"]
            for cell in notebook.cells
            for output in filter(_is_glue, cell.get("outputs", ()))
        }
        figures = [_figure(cell)["name"] for cell in notebook.cells if "name" in _figure(cell)]
        self.figures = {name: f"Figure {number}" for number, name in enumerate(figures, 1)}
        text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
        self.equations = {label: number for number, label in enumerate(_EQUATION_LABEL.findall(text), 1)}

    def plain(self, text: str) -> str:
        text = _EQUATION_LABEL.sub(lambda found: rf"\tag{{{self.equations[found[1]]}}} $$", text)
        return _ROLE.sub(self._role, _DIRECTIVE.sub(self._directive, _TARGET.sub("", text))).strip()

    def _directive(self, found: re.Match[str]) -> str:
        kind, title = found["kind"], found["title"]
        body = _DIRECTIVE.sub(self._directive, found["body"]).strip()
        match kind:
            case "solution-end" | "exercise-end":
                return ""
            case "solution-start" | "solution":
                return f"**Solution.** {body}"
            case "math":
                return f"$$\n{body}\n$$"
            case "code" | "code-block":
                return f"```{title}\n{body}\n```"
            case "admonition" | "dropdown":
                heading = title
            case _:
                heading = ": ".join(filter(None, [kind.removesuffix("-start").capitalize(), title]))
        return "\n".join(f"> {line}".rstrip() for line in [f"**{heading}**", "", *body.splitlines()])

    def _role(self, found: re.Match[str]) -> str:
        target = found["target"]
        if worded := re.fullmatch(r"(.+?)\s*<[^<>]+>", target, re.DOTALL):
            return worded[1]
        match found["kind"]:
            case "glue:text":
                return _MARKUP.sub(lambda mark: f"&#{ord(mark[0])};", self._glued(target))
            case "numref":
                return self.figures.get(target, f"the book's *{target}*")
            case "eq":
                return f"({self.equations.get(target, target)})"
            case "doc":
                return f"*{self.titles.get(target, target)}*"
            case "cite" | "cite:p" | "cite:t":
                sources = re.sub(r"([a-z]+)(\d{4})", lambda key: f"{key[1].title()} {key[2]}", target)
                return sources if found["kind"] == "cite:t" else f"({sources.replace(',', ', ')})"
            case _:
                return f"`{target.lstrip('~')}`"

    def _glued(self, target: str) -> str:
        name, _, spec = target.partition(":")
        try:
            return format(ast.literal_eval(self.glued[name]), spec)
        except (KeyError, ValueError):
            # A value such as nan is no literal, and one from another chapter is not here.
            return self.glued.get(name, name)
