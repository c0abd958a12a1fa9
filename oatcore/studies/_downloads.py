"""Other people's data files, which oatcore uses but does not ship."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from oatcore.errors import InputError


@dataclass(frozen=True)
class Download:
    """The file that ``oatcore fetch`` knows as ``name``, and keeps at ``place`` in the data folder."""

    name: str
    title: str
    url: str
    sha256: str
    place: str
    credit: str

    @property
    def path(self) -> Path:
        folder = os.environ.get("OATCORE_DATA") or platformdirs.user_cache_dir("oatcore")
        return Path(folder).expanduser() / self.place

    def verified_path(self) -> Path:
        """The path, if the published file is there."""
        if not self._is_intact():
            exists = self.path.exists()
            fault = f"is not the published {self.title} (its hash differs)" if exists else "does not exist"
            raise InputError(f"{self.path} {fault}: run 'oatcore fetch {self.name}'")
        return self.path

    def fetch(self, *, progress: bool = False) -> Path:
        """Download the file and check its hash, unless an intact copy is already there."""
        import pooch

        path = self.path
        if self._is_intact():
            return path
        pooch.get_logger().setLevel("WARNING")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            pooch.retrieve(self.url, f"sha256:{self.sha256}", path.name, path.parent, progressbar=progress)
        except ValueError:
            raise InputError(
                f"what {self.url} sent does not have the expected hash, so it was discarded"
            ) from None
        except OSError as error:
            raise InputError(
                f"could not download {self.url} ({type(error).__name__}); if you get it another way, "
                f"save it as {path}"
            ) from error
        return path

    def _is_intact(self) -> bool:
        return self.path.is_file() and hashlib.sha256(self.path.read_bytes()).hexdigest() == self.sha256


MOUSE = Download(
    "mouse",
    "scan",
    "https://raw.githubusercontent.com/BohndiekLab/patato/4a2ac0379d50ad2544cafb94145db419fc5c953d/tests/test_data.hdf5",
    "c23845056311732a4dbb7ca773f5cd74bb8661d2f1d38dbf20572998f1847d5c",
    "mouse/test_data.hdf5",
    "The mouse was scanned at the University of Cambridge on an iThera inVision 256. The scan is published "
    "with PATATO (github.com/BohndiekLab/patato), copyright Thomas Else, under the MIT licence.",
)
PROTEUS = Download(
    "proteus",
    "impulse response",
    "https://raw.githubusercontent.com/PROTEUS-SIM/PROTEUS/fc24fcb/example_custom_data/measured_receive_impulse_response.mat",
    "4b2e97681e0da1e04106b0287dd04ce067f903caae6dc149b4fc8f4817fc33a3",
    "eir_proteus/measured_receive_impulse_response.mat",
    "The measured impulse response is published with PROTEUS (github.com/PROTEUS-SIM/PROTEUS), copyright "
    "Nathan Blanken, under the MIT licence.",
)
DOWNLOADS = {download.name: download for download in (MOUSE, PROTEUS)}
