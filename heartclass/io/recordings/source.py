"""What every recording format offers."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from impls.errors import InputError
from impls.interface import Floats
from impls.validation import require_positive

LOWEST_RATE, HIGHEST_RATE = 50, 32_000
MAX_DAYS = 31
MAX_CHANNELS = 256
TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
BEST_COMPRESSION = 1100  # zlib can do no better.
MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "nv": 1e-6, "мв": 1.0, "мкв": 1e-3}
MILLIVOLTS |= {"volt": 1e3, "millivolt": 1.0, "microvolt": 1e-3, "毫伏": 1.0, "微伏": 1e-3}

Read = Callable[[int, int], Floats]  # From sample to sample. Gaps are NaN.


@dataclass(frozen=True)
class ReadOptions:
    lead: str | None = None
    fs: float | None = None
    units: str | None = None
    leads: tuple[str, ...] = ()
    by_names: bool = False  # Leads and units as the first release chose them: by names alone.

    def __post_init__(self) -> None:
        if self.lead is not None and self.leads:
            raise InputError("Give either --lead or --leads.")
        if len(self.leads) > 2:
            raise InputError(f"--leads takes one lead or two, got {len(self.leads)}.")
        if self.fs is not None:
            require_positive("fs", self.fs)
        if self.units is not None and str(self.units).casefold() not in MILLIVOLTS:
            raise InputError(f"units must be uV, mV or V, got {self.units!r}.")


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    unit: str  # Empty if the file does not say.
    fs: float
    length: int
    read: Read  # It raises InputError if the channel is damaged.
    take: int = 0  # Channels of different takes were not recorded at the same time.
    start_s: float | None = None  # The time of day, if the file has it.
    # The samples from and to which it was recorded, between its long gaps. Empty if it has none.
    recorded: tuple[tuple[int, int], ...] = ()

    @property
    def stretches(self) -> tuple[tuple[int, int], ...]:
        return self.recorded or ((0, self.length),)

    @property
    def millivolts(self) -> float | None:
        return millivolts_in(self.unit)


def millivolts_in(unit: str) -> float | None:
    return MILLIVOLTS.get(unit.strip().casefold().removesuffix("s"))


def require_size(path: Path, max_bytes: int) -> None:
    if path.stat().st_size > max_bytes:
        raise InputError(f"{path} holds more than its format's limit of {max_bytes >> 20} MiB.")


def time_of_day(text: str) -> float | None:
    """Parse h:m:s, h.m.s or hhmmss. Exactly midnight is what writers put for an unknown time."""
    found = re.fullmatch(r"(\d\d?)[:.](\d\d?)[:.](\d\d?(?:\.\d+)?)", text)
    found = found or re.match(r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)", text)
    hours, minutes, seconds = map(float, found.groups()) if found else (0, 0, 0)
    valid = hours < 24 and minutes < 60 and seconds < 60
    return (3600 * hours + 60 * minutes + seconds or None) if valid else None


def header_text(raw: bytes) -> str:
    """Decode a header. Formats that call for ASCII hold µ in UTF-8 or Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def from_array(values: Floats, scale: float = 1.0, offset: float = 0.0) -> Read:
    return lambda start, stop: np.asarray(values[start:stop], dtype=np.float64) * scale + offset


def unreadable(message: str) -> Read:
    """Stand in for a damaged channel, which stops the work only if it is needed."""

    def read(start: int, stop: int) -> Floats:
        raise InputError(message)

    return read


def why_unusable(fs: float, length: float) -> str | None:
    if not LOWEST_RATE <= fs <= HIGHEST_RATE:
        return f"{fs:g} samples a second is outside {LOWEST_RATE} to {HIGHEST_RATE:,}"
    if length / fs > MAX_DAYS * 86_400:
        return f"it is longer than the limit of {MAX_DAYS} days"
    return "it is shorter than a second, so no beats can be found" if length < fs else None


def require_usable(source: str, fs: float, length: float) -> None:
    if reason := why_unusable(fs, length):
        raise InputError(f"{source}: {reason}.")
