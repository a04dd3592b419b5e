"""Checking the beats against nature, which a wrong rate or unit defies."""

from collections.abc import Sequence

from heartclass.io.recordings.leads import ORDINARY_PACE
from heartclass.io.recordings.recording import Stretch
from heartclass.io.recordings.units import ORDINARY_MV
from impls.errors import InputError

MIN_BEATS = 3


def doubts(fs: float, interval_s: float, height_mv: float) -> list[str]:
    found = []
    if not ORDINARY_PACE[0] <= (pace := 60 / interval_s) <= ORDINARY_PACE[1]:
        direction = "higher" if pace < ORDINARY_PACE[0] else "lower"
        found.append(
            f"Warning: the heart rate averages {pace:.0f} a minute. If that is not so, the "
            f"sampling rate is {direction} than {fs:g} Hz: set it with --fs."
        )
    if not ORDINARY_MV[0] <= height_mv <= ORDINARY_MV[1]:
        found.append(
            f"Warning: the beats are {height_mv:.3g} mV high, and a heart's are about 1 mV. "
            "If the unit is wrong, set it with --units."
        )
    return found


def note_skipped(skipped: Sequence[Stretch]) -> list[str]:
    notes = []
    for cause in sorted({stretch.cause for stretch in skipped}):
        own = [stretch for stretch in skipped if stretch.cause == cause]
        seconds = sum(stretch.end_s - stretch.start_s for stretch in own)
        where = f"from {own[0].start_s:.1f} s" + (f", in {len(own)} stretches" if own[1:] else "")
        notes.append(f"Skipped {seconds:.1f} s ({cause}) {where}.")
    return notes


def too_few_beats(name: str, lead: str, skipped: Sequence[Stretch]) -> InputError:
    causes = sorted({stretch.cause for stretch in skipped})
    why = f" Skipped: {', '.join(causes)}." if causes else ""
    return InputError(
        f"{name}: no beats found in lead {lead}, or fewer than {MIN_BEATS}.{why} "
        "Check --lead, --fs and --units."
    )
