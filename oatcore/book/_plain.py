"""MyST as the plain Markdown that every Jupyter can show."""

import itertools
import re
import textwrap
from collections.abc import Iterator

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token
from mdit_py_plugins.colon_fence import colon_fence_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from mdit_py_plugins.myst_blocks import myst_block_plugin
from mdit_py_plugins.myst_role import myst_role_plugin

from oatcore.book._live import quoted
from oatcore.book._references import ROLE, References, Target, cited_keys

_BLOCKS = MarkdownIt("commonmark").enable("table").disable("inline")
_BLOCKS.use(dollarmath_plugin).use(colon_fence_plugin).use(myst_block_plugin)
# Only roles, and what can hide one. Links and emphasis are left as text, so that a role in them is found.
_SPANS = MarkdownIt("zero").enable(["escape", "backticks"]).use(dollarmath_plugin).use(myst_role_plugin)


class Translator:
    """Turns the text of the page ``name`` into templates for ``prose``, and notes what it refers to."""

    def __init__(self, name: str, references: References) -> None:
        self._name, self._references = name, references
        self._cited: list[str] = []
        self._borrowed: list[Target] = []

    def plain(self, text: str) -> str:
        """Without roles, directives or labels. All else stays as it was written."""
        lines = text.split("\n")
        # By their lines, which the cells of a table's row share, and from the end, so that those stay valid.
        leaves = {tuple(token.map): token for token in _BLOCKS.parse(text) if token.map and not token.nesting}
        for (first, last), token in reversed(leaves.items()):
            if token.type == "inline":
                lines[first:last] = [self._without_roles("\n".join(lines[first:last]))]
            elif token.type == "myst_target":
                del lines[first:last]
            elif (block := self._block(token)) is not None:
                lines[first:last] = [_with_margin(block, lines[first].partition(token.markup)[0])]
        return "\n".join(lines).strip()

    def appendix(self) -> str:
        """What the text so far has taken from other pages, so that a notebook can be read by itself."""
        borrowed = sorted(
            set(self._borrowed), key=lambda target: list(map(int, re.findall(r"\d+", target.text)))
        )
        parts = ["Equations from other chapters:", *map(_tagged, borrowed)] if borrowed else []
        if entries := self._references.bibliography(self._cited):
            parts += ["Works cited:", "\n".join(f"- {entry}" for entry in entries)]
        return "\n\n".join(["## References", *parts]) if parts else ""

    def _block(self, token: Token) -> str | None:
        """What replaces a labelled equation or a directive. Any other block stays."""
        if token.type == "math_block_label":
            return _tagged(self._references.targets[token.info])
        if token.type not in ("fence", "colon_fence") or not token.info.startswith("{"):
            return None
        kind, _, title = token.info[1:].partition("}")
        lines, options = token.content.split("\n"), {}
        while lines and lines[0].startswith(":") and not lines[0].startswith("::"):
            name, _, value = lines.pop(0)[1:].partition(":")
            options[name] = value.strip()
        return self._directive(kind.removesuffix("-start"), title.strip(), options, "\n".join(lines).strip())

    def _directive(self, kind: str, title: str, options: dict[str, str], body: str) -> str:
        match kind:
            case "exercise-end":
                return ""
            case "exercise":
                number = self._references.targets[options["label"]].text if "label" in options else "Exercise"
                return self.plain(f"### {number}{f' ({title})' if title else ''}\n\n{body}")
            case "math":
                return f"$$\n{body}\n$$"
            case "code" | "code-block":
                return f"```{title}\n{body}\n```"
            case "admonition" | "dropdown":
                heading = title
            case _:
                heading = kind.capitalize()
        return textwrap.indent(self.plain(f"**{heading}**\n\n{body}"), "> ", lambda line: True)

    def _without_roles(self, text: str) -> str:
        # Inline tokens do not say where they are in the text, so the parser is stepped through it.
        state, pieces = StateInline(text, _SPANS, {}, []), []
        while (start := state.pos) < len(text):
            _SPANS.inline.skipToken(state)
            role = ROLE.fullmatch(text, start, state.pos)
            pieces.append(self._role(role) if role else text[start : state.pos])
        return "".join(pieces)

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


def _with_margin(block: str, margin: str) -> str:
    """Within a list or a quotation. Only the first line has the list's marker."""
    return margin + block.replace("\n", "\n" + "".join(mark if mark == ">" else " " for mark in margin))


def _tagged(equation: Target) -> str:
    return f"$$\n{equation.tex}\n\\tag{{{equation.text.strip('()')}}}\n$$"
