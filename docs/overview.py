"""Draws the README's pictures: models.png from the front page, and overview.png from stored results."""

from pathlib import Path

import jupytext
import numpy as np

import oatcore as oat
from oatcore import plots
from oatcore.studies import Noiseless, regions, run_study
from oatcore.studies.mouse import stored_mouse

DOCS = Path(__file__).parent
plots.use_style()

cells = jupytext.read(DOCS.parent / "chapters" / "index.md").cells
sketch = {"np": np, "oat": oat, "plots": plots}
exec(next(cell.source for cell in cells if "mystnb" in cell.metadata), sketch)
sketch["figure"].savefig(DOCS / "models.png", dpi=150)

study, mouse = Noiseless(), stored_mouse()
axis = study.simulation.display_axis
truth = study.simulation.phantom().values(regions.plane_points(axis))
blobs = run_study(study, minutes=0)["kb"]["best"]

figure, panels = plots.figure(1, 3, height=2.9)
for panel, image in zip(panels, (truth, blobs), strict=False):
    plots.show_image(panel, image, axis, axis, window=(-0.1, 1.1))
image = mouse.images["kb"]
plots.show_image(panels[2], image / np.percentile(image, 99.9), mouse.x, mouse.y, window=(-0.2, 1))
for panel, title in zip(
    panels, ("The object", "Blobs, simulated scan", "Blobs, measured mouse"), strict=True
):
    panel.set_title(title)
figure.savefig(DOCS / "overview.png", dpi=120)
