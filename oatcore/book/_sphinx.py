"""A Sphinx extension that mends the API reference and the pages, and numbers a part as the whole book."""

from itertools import pairwise
from typing import Any
from urllib.parse import quote

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.inspect import signature, stringify_signature

from oatcore.projectors import Projector


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-signature", _projector_signature)
    app.connect("doctree-read", _parameter_lists)
    app.connect("html-page-context", _without_the_lab)
    # After the theme has made its own buttons.
    app.connect("html-page-context", _repository_buttons, priority=900)
    app.add_config_value("repository", "", "html")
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


def _without_the_lab(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Jupyter Book puts every script and style of ``_static`` on every page."""
    if page != "lab":
        for kind in ("script_files", "css_files"):
            context[kind] = [file for file in context[kind] if "_static/lab/" not in str(file.filename)]


def _repository_buttons(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """The theme's own would look for the executed notebook, which the repository does not hold."""
    if not (address := app.config.repository):
        return
    buttons = [("repository", "Source repository", "fab fa-git-alt", address)]
    if context.get("page_source_suffix") == ".ipynb":
        binder = f"https://mybinder.org/v2/git/{quote(address, '')}/HEAD?urlpath=lab/tree/chapters/{page}.md"
        buttons.append(("launch", "Launch on Binder", "fas fa-rocket", binder))
    for label, tooltip, icon, url in buttons:
        button = {"type": "link", "label": f"{label}-button", "tooltip": tooltip, "icon": icon, "url": url}
        context["header_buttons"].insert(0, button)


def _parameter_lists(app: Sphinx, page: nodes.document) -> None:
    for body in page.findall(nodes.field_body):
        # Napoleon repeats the sentence that describes "x, y, z" for each of them.
        for first, second in pairwise([item[0] for item in body.findall(nodes.list_item)]):
            if [part.astext() for part in first[1:]] == [part.astext() for part in second[1:]] != []:
                second[0].insert(0, nodes.Text(f"{first[0].astext()}, "))
                first.parent.parent.remove(first.parent)
        # Sphinx puts two hyphens after a parameter's type, and our smart quotes leave hyphens alone.
        for text in [text for text in body.findall(nodes.Text) if text.startswith(" -- ")]:
            text.parent.replace(text, nodes.Text(text.replace("--", "–", 1)))


def _projector_signature(app: Sphinx, kind: str, name: str, target: Any, *_: Any) -> tuple[str, None] | None:
    """Autodoc would show the ``(*args, **kwargs)`` of SciPy's ``LinearOperator.__new__``."""
    if kind == "class" and issubclass(target, Projector):
        app.emit("autodoc-before-process-signature", target.__init__, True)
        return stringify_signature(signature(target.__init__, bound_method=True), show_annotation=False), None
    return None
