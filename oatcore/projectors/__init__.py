"""Projectors: system matrices that take an image's coefficients to signals, with their exact adjoints."""

from oatcore.projectors.base import Projector, dot_test
from oatcore.projectors.blob import AnalyticTrilinearProjector, BlobProjector
from oatcore.projectors.direct import DirectProjector
from oatcore.projectors.elements import ElementProjector
from oatcore.projectors.faces import FaceProjector
from oatcore.projectors.models import MODELS, basis_of, estimate_memory, make_projector
from oatcore.projectors.spectral import SpectralProjector
from oatcore.projectors.trilinear import TrilinearProjector

# isort: split
# For oatcore's other packages. What users may rely on is in __all__.
from oatcore.projectors._agreement import FLOAT32_TOLERANCE, disagreement, relative_error  # noqa: F401
from oatcore.projectors._device import DEVICES, gpu_name, resolve_device, timed_normal, why_no_gpu  # noqa: F401
from oatcore.projectors._pipeline.geometry import check_box, check_geometry, sample_distance  # noqa: F401
from oatcore.projectors._pipeline.gpu_memory import within_gpu_memory  # noqa: F401
from oatcore.projectors.models import ANALYTIC_TENTS, NAMED_MODELS, Model, ProjectorPlan, model_of, tents  # noqa: F401

__all__ = [
    "MODELS",
    "AnalyticTrilinearProjector",
    "BlobProjector",
    "DirectProjector",
    "ElementProjector",
    "FaceProjector",
    "Projector",
    "SpectralProjector",
    "TrilinearProjector",
    "basis_of",
    "dot_test",
    "estimate_memory",
    "make_projector",
]
