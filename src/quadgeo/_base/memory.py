"""Refusing work that cannot fit in memory, before any of it is allocated."""

import math
import os
from contextlib import suppress
from pathlib import Path

# A container's limit, in the two versions of Linux's control groups.
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> float:
    """The bytes that the machine, its container and `ulimit` allow; infinity if the system does not say."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _GROUP_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(name).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def check_memory(needed: float, what: str, remedy: str = "") -> None:
    """Raise ValueError if `what`, such as "a grid of 9 x 9 nodes", needs more bytes than there are."""
    usable = usable_memory()
    if needed > usable:
        raise ValueError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and there are {usable / 1e9:,.1f} GB"
            + (f": {remedy}" if remedy else "")
        )
