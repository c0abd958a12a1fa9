"""MyST as the plain Markdown that every Jupyter can show."""

import itertools
import re
import textwrap
from collections.abc import Iterator

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from oatcore.book._live import quoted
from oatcore.book._references import EQUATION, ROLE, References, Target, cited_keys

_DIRECTIVE = re.compile(
    r"^(?P<fence>`{3,}|:{3,})\{(?P<kind>[\w:-]+)\} *(?P<title>[^\n]*)\n"
    r"(?P<options>(?::[\w-]+:[^\n]*\n)*)(?P<body>.*?)^(?P=fence) *$",
    re.MULTILINE | re.DOTALL,
)
_TARGET = re.compile(r"^\([\w:-]+\)= *\n", re.MULTILINE)
_BLOCKS = MarkdownIt("commonmark").enable("table").use(dollarmath_plugin).disable("inline")


class Translator:
    """Turns the text of the page ``name`` into templates for ``prose``, and notes what it refers to."""

    def __init__(self, name: str, references: References) -> None:
        self._name, self._references = name, references
        self._cited: list[str] = []
        self._borrowed: list[Target] = []

    def plain(self, text: str) -> str:
        """Without roles, directives or labels."""
        text = EQUATION.sub(self._equation, _TARGET.sub("", text))
        return ROLE.sub(self._role, _DIRECTIVE.sub(self._directive, text)).strip()

    def appendix(self) -> str:
        """What the text so far has taken from other pages, so that a notebook can be read by itself."""
        borrowed = sorted(
            set(self._borrowed), key=lambda target: list(map(int, re.findall(r"\d+", target.text)))
        )
        parts = ["Equations from other chapters:", *map(_tagged, borrowed)] if borrowed else []
        if entries := self._references.bibliography(self._cited):
            parts += ["Works cited:", "\n".join(f"- {entry}" for entry in entries)]
        return "\n\n".join(["## References", *parts]) if parts else ""

    def _equation(self, found: re.Match[str]) -> str:
        return _tagged(self._references.targets[found["label"]]) if found["label"] else found[0]

    def _directive(self, found: re.Match[str]) -> str:
        kind, title = found["kind"].removesuffix("-start"), found["title"]
        body = _DIRECTIVE.sub(self._directive, found["body"]).strip()
        match kind:
            case "exercise-end":
                return ""
            case "exercise":
                label = re.search(r":label: *(\S+)", found["options"])
                number = self._references.targets[label[1]].text if label else "Exercise"
                return f"### {number}{f' ({title})' if title else ''}\n\n{body}"
            case "math":
                return f"$$\n{body}\n$$"
            case "code" | "code-block":
                return f"```{title}\n{body}\n```"
            case "admonition" | "dropdown":
                heading = title
            case _:
                heading = kind.capitalize()
        return textwrap.indent(f"**{heading}**\n\n{body}", "> ", lambda line: True)

    def _role(self, role: re.Match[str]) -> str:
        if role["kind"] == "glue:text":
            return f"«{role[0].split('`')[1]}»"
        self._cited += cited_keys(role)
        if role["kind"] == "eq" and self._references.page_of(role) not in (None, self._name):
            self._borrowed.append(self._references.targets[role["target"]])
        return self._references.text(role)


def passages(template: str) -> Iterator[str]:
    """The text cut between paragraphs, so that those which quote a value are apart from the rest."""
    lines = template.split("\n")
    starts = [token.map[0] for token in _BLOCKS.parse(template) if token.level == 0 and token.map]
    blocks = ["\n".join(lines[first:last]) for first, last in itertools.pairwise([*starts, len(lines)])]
    for _, run in itertools.groupby(blocks, key=lambda block: bool(quoted(block))):
        yield "\n".join(run).rstrip()


def _tagged(equation: Target) -> str:
    return f"$$\n{equation.tex}\n\\tag{{{equation.text.strip('()')}}}\n$$"
