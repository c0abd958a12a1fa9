"""A Sphinx extension that lists every command's options in the book, as the parser has them."""

import argparse
import importlib
import re
from collections.abc import Iterator
from typing import Any

from oatcore.cli import _COMMANDS

_PLACE = "<!-- the build lists the options here -->"


def setup(app: Any) -> dict[str, bool]:
    app.connect("source-read", _fill_in)
    return {"parallel_read_safe": True}


def _fill_in(app: Any, page: str, source: list[str]) -> None:
    if _PLACE in source[0]:
        source[0] = source[0].replace(_PLACE, "\n\n".join(_blocks()))


def _blocks() -> Iterator[str]:
    """In Markdown. A group of options that several commands share is listed under the first."""
    groups_seen: dict[str, str] = {}
    for name, summary in sorted(_COMMANDS.items(), key=lambda command: command[0] != "reconstruct"):
        parser = argparse.ArgumentParser(prog=f"oatcore {name}", add_help=False)
        importlib.import_module(f"oatcore.cli.{name}").add_arguments(parser)
        yield f"### oatcore {name}"
        yield _escaped(f"{summary[0].upper()}{summary[1:]}. {parser.epilog or ''}")
        for group in parser._action_groups:
            entries = "\n\n".join(_entry(action, parser) for action in group._group_actions)
            if group not in (parser._positionals, parser._optionals):
                yield f"**{_escaped(str(group.title).capitalize())}**"
                if (first := groups_seen.setdefault(entries, name)) != name:
                    entries = f"As for [oatcore {first}](#oatcore-{first})."
            yield entries


def _entry(action: argparse.Action, parser: argparse.ArgumentParser) -> str:
    formatter = parser._get_formatter()
    description = formatter._expand_help(action) if action.help else ""
    return f"`{formatter._format_action_invocation(action)}`\n: {_escaped(description)}"


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_$<\[{]", r"\\\g<0>", text)
