"""Keeping a runaway contender from filling the disk, without setting any limit on its process."""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

MAX_OUTPUT_GIB = 4  # Of the files that one call adds to the scratch folder.
_RESERVE_BYTES = 2**29  # What a fast disk takes between two looks, with a margin.
_TELLING_LOSS_BYTES = 2**26  # A smaller loss of room is likely to be another program's doing.


class DiskWatch:
    """One wait for a contender. The first look sets the baseline, so a short call costs nothing."""

    def __init__(self, scratch: Path, others: Iterable[Path]) -> None:
        self._scratch, self._folders = scratch, [scratch, *others]
        self._at_first: tuple[int, list[int]] | None = None

    def trouble(self) -> str | None:
        used, free = _bytes_in(self._scratch), [_free_bytes(folder) for folder in self._folders]
        used_before, free_before = self._at_first = self._at_first or (used, free)
        if used - used_before > MAX_OUTPUT_GIB * 2**30:
            return f"It wrote over {MAX_OUTPUT_GIB} GiB in one call, and was stopped."
        for now, before in zip(free, free_before, strict=True):
            if now < _RESERVE_BYTES and before - now > _TELLING_LOSS_BYTES:
                return "It was about to fill the disk, and was stopped."
        return None


def _bytes_in(folder: Path) -> int:
    total = 0
    for place, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                total += 512 * Path(place, name).lstat().st_blocks
    return total


def _free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free if folder.exists() else 0
