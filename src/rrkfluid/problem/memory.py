"""Refuses a run that cannot fit in memory, before it is allocated."""

import math
import resource
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from rrkfluid.errors import InputError

_CGROUPS = Path("/sys/fs/cgroup")


def size(count: float) -> str:
    """Return a number of bytes such as "3.2 GB"."""
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if count >= scale:
            return f"{count / scale:,.1f} {unit}"
    return f"{count / 1e6:.0f} MB" if count >= 1e7 else f"{max(count / 1e6, 0.1):.1f} MB"


def _of_machine() -> float:
    """Return the bytes that the machine has free, or that a queue or a container allows."""
    limits = [math.inf]
    with suppress(OSError, ValueError, KeyError):
        lines = Path("/proc/meminfo").read_text().splitlines()
        limits.append(1024 * int(dict(line.split()[:2] for line in lines)["MemAvailable:"]))
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            file = "memory.limit_in_bytes" if controllers else "memory.max"
            for level in (group, *group.parents) if controllers in ("", "memory") else ():
                with suppress(OSError, ValueError):
                    limits.append(int((_CGROUPS / controllers / level / file).read_text()))
    return min(limits)


def available(comm: MPI.Intracomm) -> float:
    """Return the bytes that the ranks can take in all, in equal shares. Collective."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = _of_machine() / machine.size
    machine.Free()
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit != resource.RLIM_INFINITY:
        share = min(share, limit)
    return comm.allreduce(share, MPI.MIN) * comm.size


def require(comm: MPI.Intracomm, needed: float, what: str) -> None:
    """Raise on all ranks unless this many bytes, over all ranks, can be had."""
    free = available(comm)
    if needed > free:
        raise InputError(
            f"A run on {what} needs about {size(needed)} of memory, and {size(free)} is available. "
            "Use fewer cells or a lower degree, or spread the run over more machines."
        )
