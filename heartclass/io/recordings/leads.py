"""Choosing the leads. Names set the order in which channels are tried, and the signal decides."""

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

from heartclass.io.recordings.ecg_check import FLAT, EcgVerdict, check_ecg
from heartclass.io.recordings.source import Channel, ReadOptions, require_usable, why_unusable
from heartclass.io.tables.layout import normalised
from impls.errors import InputError

_LEAD_II = ("mlii", "ii", "ml2", "ecg_ii", "lead_ii", "ecg_mlii")
_STANDARD_LEADS = {
    *("i", "iii", "mli", "mliii", "avr", "avl", "avf", "v", "mcl1", "cm2", "cm4", "cm5", "cc5"),
    *(f"{prefix}{number}" for prefix in ("v", "mv", "d") for number in range(1, 7)),
}
_ALSO_LEAD_II = re.compile(r".*\b(ll ra|lead ii|ecg ii)\b.*")
_OTHER_BIOSIGNALS = re.compile(
    r"resp|breath|thor|abd|flow|nasal|snore|eeg|eog|emg|chin|\b(fpz?|fz|cz|pz|oz|fp\d|[fcpot]\d)\b"
)
_NEVER_ECG = re.compile(
    r"\bacc|accel|gyr|magn|motion|ppg|pleth|pulse|bvp|spo2|press|\b(abp|art|bp|pap|cvp|eda|gsr|hr|rr)\b"
    r"|status|marker|trigger|event|count|\bn?seq|quality|peaks?\b|onsets?\b|offsets?\b"
)
_MAX_LISTED = 12
PLAUSIBLE_BPM = (40, 125)  # For the mean heart rate of a whole recording.
# The share of a channel's windows that must look like an ECG. Chosen by hand, as in `ecg_check`.
_MIN_ECG_SHARE, _MIN_SHARE_IF_UNCLEAR, _MIN_SHARE_IF_MISNAMED = 0.15, 0.6, 0.75
_SAME_RATE_TOLERANCE = 0.01
_COUNT_UNITS = ("", "adu", "adc", "counts", "lsb", "au", "a_u", "nu", "no_units")


class NoEcgError(InputError):
    pass


class _Hint(IntEnum):
    LEAD_II, LEAD, NONE, OTHER_BIOSIGNAL, NOT_ECG = range(5)


_WHY = {
    _Hint.LEAD_II: "named as lead II",
    _Hint.LEAD: "named as an ECG lead",
    _Hint.NONE: "chosen by its signal alone",
    _Hint.OTHER_BIOSIGNAL: "named as something else, so check it",
}


def choose_leads(
    channels: Sequence[Channel], options: ReadOptions, source: str, max_leads: int, notes: list[str]
) -> list[Channel]:
    """Choose the main lead and perhaps a second, and add to `notes` which they are and why."""
    if not channels:
        raise InputError(f"{source} holds no signal.")
    names = options.leads or ((options.lead,) if options.lead is not None else ())
    if options.fs:
        channels = _at_given_rate(channels, options.fs, names, source, notes)
    chosen = {_named(channels, name, source): "as you asked" for name in names[:max_leads]}
    if len({channel.take for channel in chosen}) > 1 or len(chosen) < len(names[:max_leads]):
        raise InputError(f"{source}: {' and '.join(names)} are not two leads recorded together.")
    for channel in chosen:
        require_usable(source, channel.fs, channel.length)
        if not _convinces(verdict := check_ecg(channel, expected=True), _Hint.LEAD):
            notes.append(f"Warning: {channel.name} {verdict.objection}. Is it an ECG?")
    passed_over: dict[Channel, str] = {}
    for channel in (
        [] if options.leads else sorted(channels, key=_rank_by_name if options.by_names else _hint)
    ):
        main = next(iter(chosen), None)
        if len(chosen) == max_leads or channel in chosen or (main and channel.take != main.take):
            continue
        if options.by_names:
            objection = _objection_by_name(channel, main, channels)
        else:
            objection = _objection(channel, main, alone=len(channels) == 1, source=source)
        if objection:
            passed_over[channel] = objection
        else:
            chosen[channel] = (
                "by its name" if options.by_names else f"looks like an ECG, {_WHY[_hint(channel)]}"
            )
    if not chosen:
        raise NoEcgError(
            f"{source}: no beats found, as no channel looks like an ECG: {_listed(passed_over)}. "
            "If one is, name it with --leads, and check --fs."
        )
    reasons = (f"{channel.name} ({why})" for channel, why in chosen.items())
    notes.insert(0, f"Lead{'s' * (len(chosen) > 1)}: {' and '.join(reasons)}.")
    if passed_over:
        notes.insert(1, f"Not used: {_listed(passed_over)}.")
    if others := [other.name for other in channels if other.take != next(iter(chosen)).take]:
        notes.append(
            f"Recorded apart, and left out: {', '.join(others[:_MAX_LISTED])}. See --lead."
        )
    return list(chosen)


def _objection(channel: Channel, main: Channel | None, *, alone: bool, source: str) -> str | None:
    hint, unusable = _hint(channel), why_unusable(channel.fs, channel.length)
    if hint == _Hint.NOT_ECG or (main and hint == _Hint.OTHER_BIOSIGNAL):
        return "is another kind of signal by its name or unit"
    try:
        if unusable and alone:
            require_usable(source, channel.fs, channel.length)
        if unusable:
            return f"cannot be used ({unusable})"
        verdict = check_ecg(channel, expected=hint <= _Hint.LEAD)
    except InputError as error:
        # A damaged lead must not pass in silence to a worse one.
        if alone or hint <= _Hint.LEAD:
            raise
        return f"cannot be read ({str(error).rstrip('.')})"
    return None if _convinces(verdict, hint) else verdict.objection


def _convinces(verdict: EcgVerdict, hint: _Hint) -> bool:
    """Accept a named lead even if it is mostly noise, and ask more of a channel without a name."""
    if hint <= _Hint.LEAD:
        return verdict.clear or verdict.share >= _MIN_ECG_SHARE
    if hint == _Hint.NONE:
        return verdict.share >= (_MIN_ECG_SHARE if verdict.clear else _MIN_SHARE_IF_UNCLEAR)
    return verdict.clear and verdict.share >= _MIN_SHARE_IF_MISNAMED


def _hint(channel: Channel) -> _Hint:
    name = normalised(channel.name)
    words = re.sub(r"(?<=[a-z]{3})(?=\d)", " ", name.replace("_", " "))
    is_ecg = any(word in name for word in ("ecg", "ekg", "экг", "心电", "心電"))
    counts = normalised(channel.unit) in _COUNT_UNITS
    if _NEVER_ECG.search(words) or not (channel.millivolts or counts or is_ecg):
        return _Hint.NOT_ECG
    # Shimmer calls all of one chip's channels ECG_EMG.
    if _OTHER_BIOSIGNALS.search(words.replace("ecg emg", "ecg")):
        return _Hint.OTHER_BIOSIGNAL
    if name in _LEAD_II or _ALSO_LEAD_II.fullmatch(words):
        return _Hint.LEAD_II
    return _Hint.LEAD if is_ecg or name.removeprefix("lead_") in _STANDARD_LEADS else _Hint.NONE


def _named(channels: Sequence[Channel], wanted: str, source: str) -> Channel:
    exact = [channel for channel in channels if channel.name == wanted]
    loose = [channel for channel in channels if normalised(channel.name) == normalised(wanted)]
    numbered = [channel for at, channel in enumerate(channels, 1) if str(at) == wanted]
    if found := exact or loose or numbered:
        return found[0]
    names = ", ".join(channel.name for channel in channels)
    raise InputError(f"{source} has no lead {wanted!r}. It has: {names}.")


def _listed(objections: dict[Channel, str]) -> str:
    lines = [f"{channel.name} {why}" for channel, why in objections.items()]
    more = [f"and {len(lines) - _MAX_LISTED} more"] if len(lines) > _MAX_LISTED else []
    return "; ".join(lines[:_MAX_LISTED] + more)


def _at_given_rate(
    channels: Sequence[Channel], given: float, names: Sequence[str], source: str, notes: list[str]
) -> Sequence[Channel]:
    """Apply --fs, which overrules only a file whose rate gives no plausible heart rate."""
    main = _named(channels, names[0], source) if names else min(channels, key=_hint)
    if any(
        abs(given / other.fs - 1) <= _SAME_RATE_TOLERANCE
        for other in channels
        if other.fs and _hint(other) <= _hint(main)
    ):
        return channels
    factor = given / main.fs if main.fs > 0 else None
    corrected = [replace(other, fs=other.fs * factor if factor else given) for other in channels]

    def has_plausible_heart_rate(channel: Channel) -> bool:
        usable = not why_unusable(channel.fs, channel.length)
        return usable and PLAUSIBLE_BPM[0] <= check_ecg(channel).bpm <= PLAUSIBLE_BPM[1]

    likely = [at for at, other in enumerate(channels) if _hint(other) == _hint(main)][:_MAX_LISTED]
    if any(has_plausible_heart_rate(channels[at]) for at in likely):
        raise InputError(f"{source} is sampled at {main.fs:g} Hz, but --fs is {given:g}.")
    notes.append(
        f"The file gives {main.fs:g} Hz, which fits no ordinary heart rate, so --fs is used."
    )
    return corrected


def _rank_by_name(channel: Channel) -> _Hint:
    """Rank a channel as the first release did, since its reviews are tied to the leads it chose."""
    name = normalised(channel.name)
    if name in _LEAD_II:
        return _Hint.LEAD_II
    if name.removeprefix("lead_") in _STANDARD_LEADS or "ecg" in name or "ekg" in name:
        return _Hint.LEAD
    return _Hint.NONE if channel.millivolts or not channel.unit else _Hint.NOT_ECG


def _objection_by_name(
    channel: Channel, main: Channel | None, channels: Sequence[Channel]
) -> str | None:
    worst = _Hint.LEAD if min(map(_rank_by_name, channels)) <= _Hint.LEAD else _Hint.NONE
    if main and (channel.fs != main.fs or _rank_by_name(channel) > worst):
        return "was not used for this review"
    require_usable(channel.name, channel.fs, channel.length)
    verdict = check_ecg(channel, expected=True)
    return FLAT if not verdict.share and verdict.objection == FLAT else None
