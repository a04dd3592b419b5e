"""A container's CPU quota, which stops its processes without taking any core from them."""

from contextlib import suppress
from pathlib import Path

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_THROTTLED_UNITS_S = {"throttled_usec": 1e-6, "throttled_time": 1e-9}  # Of versions 2 and 1.


def quota_cores() -> float | None:
    """Give the cores' worth of CPU time that this process may use, if that is limited."""
    quotas = []
    for folder in _groups():
        files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
        words = [word for file in files for word in _words(folder / file)]
        if len(words) == 2 and words[0].isdecimal():  # No limit is "max" or -1.
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas, default=None)


def throttled_s() -> float:
    """Give the seconds for which a quota has stopped our group so far, summed over the cores."""
    total_s = 0.0
    for folder in _groups():
        words = _words(folder / "cpu.stat")
        for key, value in zip(words[::2], words[1::2], strict=False):
            total_s += _THROTTLED_UNITS_S.get(key, 0.0) * int(value)
    return total_s


def _groups() -> set[Path]:
    """List our control group's folder and those above it. A container sees only the top one."""
    folders = set()
    for line in _words(_MEMBERSHIP):
        _, controllers, path = (*line.split(":", 2), "", "")[:3]
        if not controllers or "cpu" in controllers.split(","):
            own = Path(path.lstrip("/"))
            folders |= {_GROUPS / controllers / each for each in (own, *own.parents)}
    return folders


def _words(file: Path) -> list[str]:
    with suppress(OSError):
        return file.read_text().split()
    return []
