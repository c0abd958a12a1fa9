"""From an option's text to its value. Argparse shows the message of an ArgumentTypeError alone."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

from oatcore.errors import InputError
from oatcore.io import units


def quantities(kind: str, form: str = "") -> Callable[[str], Any]:
    """The parser of one quantity, or of as many as a form such as X,Y,Z lists."""

    def parse(text: str) -> Any:
        try:
            return units.quantities(text, kind, form) if "," in form else units.quantity(text, kind)
        except InputError as error:
            raise ArgumentTypeError(str(error)) from None

    return parse


def index_or_word(text: str) -> float | str:
    return float(text) if re.fullmatch(units.NUMBER, text) else text.replace("center", "centre")


def frames(text: str) -> int | str | list[range | str]:
    if text == "all":
        return text
    return int(text) if re.fullmatch(r"[-+]?\d+", text) else indices(text)


def wavelength(text: str) -> float | str:
    if text == "all":
        return text
    return int(text) if re.fullmatch(r"-?\d+", text) else quantities("length")(text)


def role_and_name(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"expected ROLE=NAME, such as signals={text}")
    return role, name


def beta(text: str) -> float | str:
    try:
        return "auto" if text.strip().lower() == "auto" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a number or the word auto, not {text!r}") from None


def indices(text: str, word: str | None = None) -> list[range | str]:
    parts: list[range | str] = []
    for part in text.replace(" ", "").split(","):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part)
        if match and int(match[2] or match[1]) >= int(match[1]):
            parts.append(range(int(match[1]), int(match[2] or match[1]) + 1))
        elif part == word:
            parts.append(part)
        else:
            expected = f"channels such as 3,10-12 or the word {word}" if word else "frames such as 0,2-5"
            raise ArgumentTypeError(f"expected {expected}, not {part!r}")
    return parts


def channels(text: str) -> list[range | str]:
    return indices(text, "bad")
