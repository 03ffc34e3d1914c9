"""How many cores this process may keep busy."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def usable_cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or fewer if a container's CPU quota would throttle that many."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = filter(None, map(_quota, _control_groups(root)))
    return min([cores, *quotas])


def _control_groups(root: Path) -> Iterator[Path]:
    """The folders of this process's groups, and of those above them, whose quotas bind it too."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in memberships:
        controllers, _, name = line.partition(":")[2].partition(":")
        # Version 2 has one hierarchy without a name. Version 1 mounts each under the names of its controllers.
        if not controllers or "cpu" in controllers.split(","):
            mount, group = root / "sys/fs/cgroup" / controllers, PurePosixPath(name.lstrip("/"))
            yield from (mount / level for level in (group, *group.parents))


def _quota(group: Path) -> int | None:
    """In whole cores. No limit is written as "max" or as -1."""
    try:
        names = ["cpu.max"] if (group / "cpu.max").exists() else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        quota, period = (int(word) for name in names for word in (group / name).read_text().split())
    except (OSError, ValueError):
        return None
    return max(1, quota // period) if quota > 0 and period > 0 else None
