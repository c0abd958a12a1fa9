"""An EIR from a file of its own."""

from os import PathLike
from pathlib import Path

from oatcore.eir import EIR, SampledEIR
from oatcore.errors import InputError
from oatcore.io import _responses, _units
from oatcore.io._containers import container_of
from oatcore.io._source import _open


def read_eir(
    path: str | PathLike[str], *, sampling_rate: float | None = None, time_zero: float | str | None = None
) -> EIR:
    """An electrical impulse response from a text, MATLAB, HDF5, ``.npy`` or ``.npz`` file."""
    path = Path(path).expanduser()
    if container_of(path) is None:
        stored = _responses.response_in_table(path, sampling_rate)
    else:
        contents = _open(path, {})
        found = contents.eir()
        if found is None and len(contents.variables) != 1:
            raise InputError(f"{path} has no variable named as an EIR; it has {contents.listing()}")
        value = found.value if found else contents.response(next(iter(contents.variables.values())))
        if isinstance(value, EIR):
            return value
        stored = value
    rate = stored.rate if sampling_rate is None else sampling_rate
    if rate is None:
        raise InputError(f"{path} does not give the EIR's sampling rate: give it with sampling_rate=")
    zero, _ = _responses.time_zero(stored.values, stored.zero if time_zero is None else time_zero)
    return SampledEIR(stored.values, _units.plausible_rate(rate, "eir_rate"), zero, stored.normalise)
