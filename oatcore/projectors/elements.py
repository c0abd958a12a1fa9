"""Detectors that differ in gain, delay and EIR, with any model."""

from collections.abc import Callable

from oatcore.elements import ElementFilter, made_alike
from oatcore.projectors._filtered import FilteredProjector
from oatcore.projectors.base import Projector
from oatcore.scanner import Scanner

__all__ = ["ElementProjector"]


class ElementProjector(FilteredProjector):
    r"""Any model, followed by each detector's own gain, delay and EIR.

    .. math:: u_q(t) = g_q \, (h_q * v_q)(t - \tau_q)

    where v is what the model gives for detectors that are all alike. The model keeps its symmetries, and the
    extra cost is two FFTs per detector. ``make_projector`` returns this wherever the scanner needs it.

    Parameters
    ----------
    scanner : Scanner
        With any of ``gains``, ``delays`` and ``eirs``.
    model : callable
        Makes the projector for a scanner without them, such as ``lambda s: BlobProjector(s, grid, basis)``.
    """

    def __init__(self, scanner: Scanner, model: Callable[[Scanner], Projector]) -> None:
        alike = model(made_alike(scanner))
        super().__init__(scanner, alike, ElementFilter(scanner, alike.xp, alike.dtype))
