"""A Sphinx extension that indexes the pages' passages for ``_static/search.js``, in place of Sphinx's search.

That one finds pages and not sections, and its excerpts show TeX and code, or nothing if read from disk.
"""

import json
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from docutils.utils.math.tex2unichar import mathalpha
from sphinx.application import Sphinx

_NOT_PROSE = "div.math, pre, style, form, thead, .headerlink, .solution, .admonition-title, .toctree-wrapper"
_PASSAGES = ":is(h1, h2, h3, p, caption, tr):not(tr *), dl:not(.field-list) > dt"


def setup(app: Sphinx) -> dict[str, bool]:
    bodies: dict[str, str] = {}

    def collect(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
        bodies[page] = context.get("body", "")

    def write(app: Sphinx, error: Exception | None) -> None:
        if error or app.builder.name != "html":
            return
        # In the book's order, which decides between equal matches.
        index = [list(_passages(page, bodies[page])) for page in app.env.collect_relations()]
        Path(app.outdir, "searchindex.js").write_text(f"searchBook({json.dumps(index)});", encoding="utf-8")
        Path(app.outdir, "_static", "searchtools.js").write_text("")

    app.connect("html-page-context", collect)
    app.connect("build-finished", write)
    return {"parallel_read_safe": True}


def _passages(page: str, body: str) -> Iterator[dict[str, str]]:
    """Each heading, paragraph, caption and row, with the ``terms`` that it defines."""
    article = BeautifulSoup(body, "html.parser")
    for element in article.select(_NOT_PROSE):
        element.extract()
    for element in article.find_all("span", class_="math"):
        element.replace_with(_symbol(element.text))
    # Every exercise has this same id, and a parameter's name defines no term.
    for element in article.select("#exercise-content, .field-list strong"):
        element.unwrap()
    for element in article.select("td, th, td :is(p, div, small, summary)"):
        element.insert_before(" ")
        element.insert_after(" ")
    for passage in article.select(_PASSAGES):
        # In the API reference, a function's text lies beside the signature that has its anchor.
        holders = (part.find_previous_sibling("dt") or part for part in (passage, *passage.parents))
        place = next(part for part in chain([passage], holders) if part.get("id"))
        text, terms = _text(passage), " | ".join(map(_text, passage.find_all("strong")))
        if passage.name == "dt":
            terms = str(passage.get("id", text))
            text = f"{terms}: {_text(passage.find_next('p'))}"
        yield {
            "url": f"{page}.html#{place['id']}",
            "title": _title(place),
            "kind": "caption" if passage.find_parent("figcaption") else passage.name,
            "text": text,
            "terms": terms,
        }


def _title(place: Tag) -> str:
    if place.name == "dt":
        return str(place["id"])
    section = place if place.name == "section" else place.find_parent("section")
    return _text(section and section.find(re.compile(r"^h\d")))


def _text(element: Tag | None) -> str:
    return " ".join(element.text.split()) if element else ""


def _symbol(tex: str) -> str:
    """Inline maths as text if it needs no typesetting, and otherwise as an ellipsis."""
    text = re.sub(r"\\(?:mathbf|mathrm|boldsymbol) ?", "", tex[2:-2])
    text = re.sub(r"\\(\w+)", lambda command: mathalpha.get(command[1], command[0]), text)
    return "…" if re.search(r"[\\_^{]", text) else text
