"""Write the README's results from the scorecard: python docs/results.py"""

import re
import textwrap
from pathlib import Path

from oatcore.studies import REGIONS, scorecard

README = Path(__file__).parents[1] / "README.md"
_BLOCK = re.compile(r"(?<=<!-- docs/results.py writes this part -->\n).*(?=<!-- up to here -->)", re.DOTALL)


def with_results(readme: str, rows: list[scorecard.Row]) -> str:
    """The README's text, with its results as these rows give them."""
    by_id = {row.id: row for row in rows}
    lines = [textwrap.fill(f"**{scorecard.headline(rows)}**", 120), ""]
    lines += [textwrap.fill(f"- {text}", 120, subsequent_indent="  ") for text in scorecard.summary(rows)]
    lines += [
        "",
        "| the paper's Table II: least MSE × 10⁻⁴ | blobs | paper | trilinear | paper |",
        "|---|---|---|---|---|",
    ]
    for region, title in REGIONS.items():
        cells = (by_id[f"emse.{region}.{model}"] for model in ("kb", "trilinear"))
        numbers = (f"{1e4 * value:.3g}" for cell in cells for value in (cell.ours, cell.paper))
        lines.append(f"| {title} | {' | '.join(numbers)} |")
    before, after = _BLOCK.split(readme)
    return before + "\n".join(lines) + "\n\n" + after


if __name__ == "__main__":
    README.write_text(with_results(README.read_text(encoding="utf-8"), scorecard.stored()), encoding="utf-8")
