"""MyST as plain Markdown."""

import pytest

from oatcore.book._contents import Contents
from oatcore.book._plain import Translator
from oatcore.book._references import References

PAGE = """# Waves

$$
p = 1
$$ (wave)

```{exercise} Echo
:label: echo
Why?
```
"""
EQUATION = "$$\np = 1\n\\tag{1}\n$$"


@pytest.fixture
def plain(tmp_path):
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: index\nparts: []\n")
    (tmp_path / "index.md").write_text(PAGE)
    return Translator("index", References(Contents(tmp_path), {})).plain


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PAGE, f"# Waves\n\n{EQUATION}\n\n### Exercise 1 (Echo)\n\nWhy?"),
        ("(label)=\n## See {eq}`wave`", "## See (1)"),
        (
            "| {glue:text}`a:.1f` | {eq}`wave` |\n|---|---|\n| 1 | {eq}`wave` |",
            "| «a:.1f» | (1) |\n|---|---|\n| 1 | (1) |",
        ),
        ("*[{func}`~oatcore.cg`](a.html)* and {ref}`two\nlines <echo>`", "*[`cg`](a.html)* and two\nlines"),
        (
            "::::{note}\n:::{dropdown} On {eq}`wave`\n:open:\nText\n:::\n::::",
            "> **Note**\n> \n> > **On (1)**\n> > \n> > Text",
        ),
        ("- ```{tip}\n  Text\n  ```\n- Next", "- > **Tip**\n  > \n  > Text\n- Next"),
        ("1. So\n\n   $$\n   p = 1\n   $$ (wave)", "1. So\n\n   " + EQUATION.replace("\n", "\n   ")),
        ("```{code-block} text\n{eq}`wave`\n```", "```text\n{eq}`wave`\n```"),
    ],
)
def test_myst_is_translated(plain, text, expected):
    assert plain(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Write `` {eq}`wave` `` or \\{eq}`wave`.",
        "$x_{eq}`a`$",
        "````md\n(label)=\n```{note}\n{eq}`wave`\n```\n$$ x $$ (nowhere)\n````",
    ],
)
def test_code_and_maths_stay_as_written(plain, text):
    assert plain(text) == text
