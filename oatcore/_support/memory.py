"""How much memory a job may take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from oatcore.errors import InputError

_OWN_GROUPS = Path("/proc/self/cgroup")
_ALL_GROUPS = Path("/sys/fs/cgroup")
# By controller, which version 2 of control groups leaves empty: the file with a group's limit, and the entry
# of its memory.stat that counts what the kernel cannot reclaim.
_GROUP_FILES = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def available() -> float:
    """The bytes that this process can still allocate."""
    process = psutil.Process()
    limits = [psutil.virtual_memory().available, *_left_in_groups(process.memory_info().rss)]
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        limits.append(cap - process.memory_info().vms)
    return max(0, min(limits))


def _left_in_groups(own_bytes: int) -> Iterator[int]:
    """Under the limit of each control group round this process, such as a container's or a Slurm job's."""
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            for controller in _GROUP_FILES.keys() & controllers.split(","):
                limit_file, used_entry = _GROUP_FILES[controller]
                group = Path(path.lstrip("/"))
                for folder in (_ALL_GROUPS / controller / part for part in (group, *group.parents)):
                    used = own_bytes
                    with suppress(OSError, KeyError, ValueError):
                        entries = (folder / "memory.stat").read_text().splitlines()
                        used = int(dict(map(str.split, entries))[used_entry])
                    # A group without a limit says "max", and one outside a container is not there.
                    with suppress(OSError, ValueError):
                        yield int((folder / limit_file).read_text()) - used


def require(size: float, what: str) -> None:
    if size > (free := available()):
        raise InputError(f"{what} needs {readable(size)} of memory, but only {readable(free)} is free")


def readable(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e6:.0f} MB"
