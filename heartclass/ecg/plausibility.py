"""Checking the beats against physiology, which exposes a wrong sampling rate or unit."""

from collections.abc import Sequence

from heartclass.io.recordings.leads import PLAUSIBLE_BPM
from heartclass.io.recordings.recording import Stretch
from heartclass.io.recordings.units import PLAUSIBLE_MV
from impls.errors import InputError

MIN_BEATS = 3  # Fewer give no two RR intervals to compare.


def rate_and_unit_warnings(fs: float, mean_rr_s: float, qrs_amplitude_mv: float) -> list[str]:
    warnings, bpm = [], 60 / mean_rr_s
    if not PLAUSIBLE_BPM[0] <= bpm <= PLAUSIBLE_BPM[1]:
        direction = "higher" if bpm < PLAUSIBLE_BPM[0] else "lower"
        warnings.append(
            f"Warning: the heart rate averages {bpm:.0f} bpm. If that is not so, the "
            f"sampling rate is {direction} than {fs:g} Hz: set it with --fs."
        )
    if not PLAUSIBLE_MV[0] <= qrs_amplitude_mv <= PLAUSIBLE_MV[1]:
        warnings.append(
            f"Warning: the beats are {qrs_amplitude_mv:.3g} mV high, and a heart's are about 1 mV. "
            "If the unit is wrong, set it with --units."
        )
    return warnings


def skipped_notes(skipped: Sequence[Stretch]) -> list[str]:
    notes = []
    for cause in sorted({stretch.cause for stretch in skipped}):
        stretches = [stretch for stretch in skipped if stretch.cause == cause]
        seconds = sum(stretch.end_s - stretch.start_s for stretch in stretches)
        count = f", in {len(stretches)} stretches" if len(stretches) > 1 else ""
        notes.append(f"Skipped {seconds:.1f} s ({cause}) from {stretches[0].start_s:.1f} s{count}.")
    return notes


def too_few_beats(name: str, lead: str, skipped: Sequence[Stretch]) -> InputError:
    causes = sorted({stretch.cause for stretch in skipped})
    why = f" Skipped: {', '.join(causes)}." if causes else ""
    return InputError(
        f"{name}: no beats found in lead {lead}, or fewer than {MIN_BEATS}.{why} "
        "Check --lead, --fs and --units."
    )
