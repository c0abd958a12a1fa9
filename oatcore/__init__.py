"""Kaiser-Bessel imaging models and fast projectors for 3D optoacoustic tomography, in SI units."""

from oatcore import metrics as metrics
from oatcore._version import __version__ as __version__
from oatcore.attenuation import Attenuation
from oatcore.basis import KaiserBessel, RadialBasis, RadialProfile, Trilinear
from oatcore.body import Body
from oatcore.defaults import default_extent, default_spacing
from oatcore.eir import EIR, BandPass, ButterworthEIR, GaussianEIR, SampledEIR
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.focus import SoundSpeedSweep, sweep_sound_speed
from oatcore.grids import Grid
from oatcore.io import (
    Scan,
    Series,
    Volume,
    describe_scan,
    read_eir,
    read_repeats,
    read_scan,
    read_series,
    read_volume,
    write_scan,
    write_series,
    write_volume,
)
from oatcore.phantom import Phantom, Sphere, Tube, add_noise
from oatcore.preparation import (
    bad_channels,
    band_pass,
    drop_channels,
    negate,
    remove_baseline,
    remove_pickup,
    time_window,
)
from oatcore.projectors import (
    AnalyticTrilinearProjector,
    BlobProjector,
    DirectProjector,
    ElementProjector,
    FaceProjector,
    Projector,
    SpectralProjector,
    TrilinearProjector,
    dot_test,
    make_projector,
)
from oatcore.reconstruction import reconstruct
from oatcore.sampling import mesh, sample, sampling_matrix
from oatcore.scanner import Scanner
from oatcore.series import reconstruct_series
from oatcore.solvers import (
    BetaChoice,
    Penalty,
    Solution,
    cg,
    choose_beta,
    coefficients_of,
    lattice_denoiser,
    non_negative,
    on_grid,
    proximal_gradient,
    stack_operators,
    sweep_beta,
    total_variation,
    universal_backprojection,
)
from oatcore.speed_map import SpeedMap
from oatcore.unmixing import Unmixed, unmix

__all__ = [
    "EIR",
    "AnalyticTrilinearProjector",
    "Attenuation",
    "BandPass",
    "BetaChoice",
    "BlobProjector",
    "Body",
    "ButterworthEIR",
    "DirectProjector",
    "ElementProjector",
    "FaceProjector",
    "Faces",
    "GaussianEIR",
    "Grid",
    "InputError",
    "KaiserBessel",
    "Penalty",
    "Phantom",
    "Projector",
    "RadialBasis",
    "RadialProfile",
    "SampledEIR",
    "Scan",
    "Scanner",
    "Series",
    "Solution",
    "SoundSpeedSweep",
    "SpectralProjector",
    "SpeedMap",
    "Sphere",
    "Trilinear",
    "TrilinearProjector",
    "Tube",
    "Unmixed",
    "Volume",
    "add_noise",
    "bad_channels",
    "band_pass",
    "cg",
    "choose_beta",
    "coefficients_of",
    "default_extent",
    "default_spacing",
    "describe_scan",
    "dot_test",
    "drop_channels",
    "lattice_denoiser",
    "make_projector",
    "mesh",
    "negate",
    "non_negative",
    "on_grid",
    "proximal_gradient",
    "read_eir",
    "read_repeats",
    "read_scan",
    "read_series",
    "read_volume",
    "reconstruct",
    "reconstruct_series",
    "remove_baseline",
    "remove_pickup",
    "sample",
    "sampling_matrix",
    "stack_operators",
    "sweep_beta",
    "sweep_sound_speed",
    "time_window",
    "total_variation",
    "universal_backprojection",
    "unmix",
    "write_scan",
    "write_series",
    "write_volume",
]
