"""What a variable's name says of its role and unit."""

import re
from functools import lru_cache

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.variable import Variable

# For each role, its kind of unit and the names that laboratories give it, less case and underscores.
ROLES = {
    "signals": (
        None,
        "signals signal sensordata sinogram sino rawdata rfdata rf padata timeseries sigmat data p",
    ),
    "positions": (
        "length",
        "positions position pos detectors detectorpositions detectorpos detpos sensorpositions sensorpos "
        "sensorxyz sensormask cartsensormask transducerpos transducerpositions elementpositions elementpos "
        "geometry coordinates coords xyz",
    ),
    "normals": (None, "normals orientations"),
    "sampling_rate": (
        "frequency",
        "samplingrate samplerate fs samplingfrequency samplingfreq samplefrequency fsample fsampling",
    ),
    "time_step": ("time", "timestep dt samplinginterval sampleinterval samplingperiod"),
    "times": ("time", "times time t tarray timeaxis timevector"),
    "sound_speed": ("speed", "soundspeed speedofsound sos c c0 vs"),
    "start_time": ("time", "starttime t0 tstart timeoffset"),
    "eir": (None, "eir irf impulseresponse"),
    "wavelengths": ("length", "wavelengths wavelength"),
    "timestamps": ("time", "timestamps frametimes"),
    "extent": ("length", "extent fieldofview"),
    "gains": (None, "gains gain detectorgains sensitivity sensitivities"),
    "delays": ("time", "delays delay detectordelays"),
    "energies": (None, "energies energy pulseenergy pulseenergies laserenergy laserenergies"),
    "sample_count": (None, "nt nsamples numsamples"),
    "detector_count": (None, "ndetectors numdetectors nsensors numsensors nchannels numchannels"),
    **{step: ("length", step) for step in ("dx", "dy", "dz")},
}


def words_of(name: str) -> list[str]:
    """``acq.triggerDelay_us`` as acq, trigger, delay and us."""
    return re.findall(r"[a-z]+0?", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def role_of(variable: Variable) -> str | None:
    return "positions" if variable.name.lower().endswith("sensor.mask") else _role_named(leaf(variable))


def leaf(variable: Variable) -> str:
    return variable.name.rsplit(".", 1)[-1].rstrip("@")


def scale_of(variable: Variable, kind: str | None) -> float | None:
    """The SI value of the unit that a variable's name, or the text beside it, declares."""
    if kind is None:
        return None
    named = _split_unit(leaf(variable), kind)[1]
    if variable.unit is None or not variable.unit.text().strip():
        return named
    try:
        scale = _units.required_factor(variable.unit.text(), kind)
    except InputError as error:
        raise InputError(f"in {variable.unit}, {error}") from None
    if named not in (None, scale):
        raise InputError(
            f"the name of {variable} gives one unit, and {variable.unit} another, {variable.unit.text()!r}: "
            f"pass over the second with {_units.option('ignore')}, or correct the file"
        )
    return scale


@lru_cache(maxsize=4096)
def _role_named(name: str) -> str | None:
    for role, (kind, names) in ROLES.items():
        if _split_unit(name, kind)[0].lower() in names.split():
            return role
    return None


def _split_unit(name: str, kind: str | None) -> tuple[str, float | None]:
    """``fs_MHz`` as ``fs`` and 1e6."""
    words = name.split("_")
    for start in range(1, len(words)) if kind else ():
        tail = words[start:]
        for unit in ("_".join(tail), "/".join(tail)):
            if kind and (scale := _units.factor(unit, kind)):
                return "".join(words[:start]), scale
    return "".join(words), None
