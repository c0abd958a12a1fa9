"""A Sphinx extension that mends the API reference, and numbers a part of the book as in the whole."""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.inspect import signature, stringify_signature

from oatcore.projectors import Projector


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-signature", _projector_signature)
    app.connect("doctree-read", _dashes)
    app.add_config_value("chapter_numbers", {}, "env")
    # After Sphinx has numbered what is there.
    app.connect("env-get-updated", _renumber, priority=900)
    return {"parallel_read_safe": True}


def _renumber(app: Sphinx, env: BuildEnvironment) -> list[str]:
    for name, sections in env.toc_secnumbers.items():
        chapter = app.config.chapter_numbers[name]
        for numbers in (sections, *env.toc_fignumbers.get(name, {}).values()):
            numbers.update({key: (chapter, *number[1:]) for key, number in numbers.items() if number})
        for node in (env.titles[name], *env.tocs[name].findall(nodes.reference)):
            if node.get("secnumber"):
                node["secnumber"] = [chapter, *node["secnumber"][1:]]
    return []


def _dashes(app: Sphinx, page: nodes.document) -> None:
    """Sphinx puts two hyphens after a parameter's type, and our smart quotes leave hyphens alone."""
    for body in page.findall(nodes.field_body):
        for text in [text for text in body.findall(nodes.Text) if text.startswith(" -- ")]:
            text.parent.replace(text, nodes.Text(text.replace("--", "–", 1)))


def _projector_signature(app: Sphinx, kind: str, name: str, target: Any, *_: Any) -> tuple[str, None] | None:
    """Autodoc would show the ``(*args, **kwargs)`` of SciPy's ``LinearOperator.__new__``."""
    if kind == "class" and issubclass(target, Projector):
        app.emit("autodoc-before-process-signature", target.__init__, True)
        return stringify_signature(signature(target.__init__, bound_method=True), show_annotation=False), None
    return None
