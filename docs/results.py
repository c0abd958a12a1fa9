"""Write the README's results from the scorecard: python docs/results.py"""

import re
import textwrap
from pathlib import Path

from oatcore.studies import scorecard
from oatcore.studies.scorecard._words import CUBES_PLACE, _leads

README = Path(__file__).parents[1] / "README.md"
_BLOCK = re.compile(r"(?<=<!-- docs/results.py writes this part -->\n).*(?=<!-- up to here -->)", re.DOTALL)
_COMPARISONS = {
    "advantage.plane": "without noise, at its least, in the paper's test plane",
    "advantage.edge": "the same at a sharp edge",
    "noisy.mse.ratio": "with noise, in that plane, at the paper's ratio of smoothness penalties",
}


def with_results(readme: str, rows: list[scorecard.Row]) -> str:
    """The README's text, with its results as these rows give them."""
    by_id = {row.id: row for row in rows}
    lines = [textwrap.fill(f"**{scorecard.headline(rows)}**", 120), ""]
    lines += ["| the blobs' error, over the voxels' | the paper | our default | readings where blobs lead |"]
    lines += ["|---|---|---|---|"]
    for name, title in _COMPARISONS.items():
        row = by_id[name]
        title += " (it depends on where that region lies)" * (CUBES_PLACE in row.decided_by)
        lines.append(f"| {title} | {row.paper:.0%} | {row.ours:.0%} | {_leads(row)} |")
    # The condition without which the last row would say too much.
    lines += ["", textwrap.fill(scorecard.summary(rows)[-1].rpartition(". ")[2], 120)]
    before, after = _BLOCK.split(readme)
    return before + "\n".join(lines) + "\n\n" + after


if __name__ == "__main__":
    README.write_text(with_results(README.read_text(encoding="utf-8"), scorecard.stored()), encoding="utf-8")
