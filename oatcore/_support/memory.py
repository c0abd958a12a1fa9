"""How much memory a job may take."""

from contextlib import suppress
from pathlib import Path

import psutil

from oatcore.errors import InputError

# A container's limit, which psutil does not see: control groups version 2, then version 1.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available() -> float:
    """The bytes that this process can still allocate."""
    process = psutil.Process()
    limits = [psutil.virtual_memory().available]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()) - process.memory_info().rss)
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        limits.append(cap - process.memory_info().vms)
    return max(0, min(limits))


def require(size: float, what: str) -> None:
    if size > (free := available()):
        raise InputError(f"{what} needs {readable(size)} of memory, but only {readable(free)} is free")


def readable(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e6:.0f} MB"
