"""The paper's experiments, as functions from parameters to arrays."""

from oatcore.studies.assumptions import Assumptions
from oatcore.studies.laboratory import Laboratory
from oatcore.studies.noiseless import Noiseless
from oatcore.studies.noisy import Noisy
from oatcore.studies.regions import REGIONS
from oatcore.studies.repeats import Repeats
from oatcore.studies.running import Results, run_study
from oatcore.studies.simulation import Simulation
from oatcore.studies.store import read_entry
from oatcore.studies.study import Study
from oatcore.studies.sweep import Sweep
from oatcore.studies.twin import Twin
from oatcore.studies.why_blobs import WhyBlobs

# isort: split
# For oatcore's other packages. What users may rely on is in __all__.
from oatcore.studies._downloads import DOWNLOADS  # noqa: F401

STUDIES: dict[str, type[Study]] = {
    study.name: study for study in (Noiseless, Noisy, Laboratory, WhyBlobs, Assumptions, Repeats)
}

__all__ = [
    "REGIONS",
    "STUDIES",
    "Assumptions",
    "Laboratory",
    "Noiseless",
    "Noisy",
    "Repeats",
    "Results",
    "Simulation",
    "Study",
    "Sweep",
    "Twin",
    "WhyBlobs",
    "read_entry",
    "run_study",
]
