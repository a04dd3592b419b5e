"""What every recording format offers, and how its leads and units are understood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from heartclass.tables.layout import normalised
from impls.errors import InputError
from impls.interface import Floats

LOWEST_RATE, HIGHEST_RATE = 100, 1000
MAX_DAYS = 31
MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "nv": 1e-6}
MILLIVOLTS |= {"volt": 1e3, "millivolt": 1.0, "microvolt": 1e-3}

_PREFERRED_LEADS = ("mlii", "ii", "ml2", "ecg_ii", "lead_ii", "ecg_mlii")
_STANDARD_LEADS = {
    *("i", "iii", "mli", "mliii", "avr", "avl", "avf", "v", "mcl1", "cm2", "cm4", "cm5", "cc5"),
    *(f"{prefix}{number}" for prefix in ("v", "mv", "d") for number in range(1, 7)),
}


@dataclass(frozen=True)
class ReadOptions:
    lead: str | None = None
    fs: float | None = None
    units: str | None = None


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str  # Empty if the file does not say.
    fs: float
    length: int
    read: Callable[[int, int], Floats]  # From sample to sample. Gaps are NaN.

    @property
    def millivolts(self) -> float | None:
        return MILLIVOLTS.get(self.unit.strip().casefold().removesuffix("s"))


def require_usable(source: str, fs: float, length: float) -> None:
    if not LOWEST_RATE <= fs <= HIGHEST_RATE:
        raise InputError(
            f"{source}: {fs:g} samples a second is outside {LOWEST_RATE} to {HIGHEST_RATE:,}."
        )
    if length / fs > MAX_DAYS * 86_400:
        raise InputError(f"{source} is longer than the limit of {MAX_DAYS} days. Split it.")


def choose_leads(channels: Sequence[Channel], wanted: str | None, source: str) -> list[Channel]:
    """The main lead, then the other channels that may be ECG leads, likeliest first."""
    ranked = sorted(channels, key=_rank)
    if not ranked:
        raise InputError(f"{source} holds no signal.")
    main = ranked[0]
    if wanted is not None:
        named = [channel for channel in channels if normalised(channel.name) == normalised(wanted)]
        if not named:
            names = ", ".join(channel.name for channel in channels)
            raise InputError(f"{source} has no lead {wanted!r}. It has: {names}.")
        main = named[0]
    elif _rank(main) == _NO_VOLTAGE and len(ranked) > 1:
        names = ", ".join(channel.name for channel in channels)
        raise InputError(f"{source}: no channel looks like an ECG ({names}). Name one with --lead.")
    # Beside a known ECG lead, an unknown channel may well be an EEG or a breathing belt.
    worst = _KNOWN if _rank(ranked[0]) <= _KNOWN else _UNKNOWN
    others = [c for c in ranked if c is not main and c.fs == main.fs and _rank(c) <= worst]
    return [main, *others]


_PREFERRED, _KNOWN, _UNKNOWN, _NO_VOLTAGE = range(4)


def _rank(channel: Channel) -> int:
    name = normalised(channel.name)
    if name in _PREFERRED_LEADS:
        return _PREFERRED
    if name.removeprefix("lead_") in _STANDARD_LEADS or "ecg" in name or "ekg" in name:
        return _KNOWN
    return _UNKNOWN if channel.millivolts or not channel.unit else _NO_VOLTAGE
