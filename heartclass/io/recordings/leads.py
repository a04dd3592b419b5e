"""Choosing the leads. Names set the order in which channels are tried, and the signal decides."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from heartclass.io.recordings.ecg_check import (
    FLAT,
    EcgVerdict,
    check_ecg,
    rate_if_too_fast,
    shows_beats_of,
)
from heartclass.io.recordings.lead_names import Hint, hint_of, named, rank_by_name
from heartclass.io.recordings.source import Channel, ReadOptions, require_usable, why_unusable
from impls.errors import InputError

_MAX_LISTED = 12
PLAUSIBLE_BPM = (40, 125)  # For the mean heart rate of a whole recording.
# The share of a channel's windows that must look like an ECG. Chosen by hand, as in `ecg_check`.
_MIN_ECG_SHARE, _MIN_SHARE_IF_UNCLEAR, _MIN_SHARE_IF_MISNAMED = 0.15, 0.6, 0.75
_SAME_RATE_TOLERANCE = 0.01
_MIN_SHARE_OF_LONGEST = 0.6  # A resting ECG's leads last 2.5 or 5 s beside its 10 s rhythm strip.


class NoEcgError(InputError):
    pass


_WHY = {
    Hint.LEAD_II: "named as lead II",
    Hint.LEAD: "named as an ECG lead",
    Hint.NONE: "chosen by its signal alone",
    Hint.OTHER_BIOSIGNAL: "named as something else, so check it",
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
    chosen = {named(channels, name, source): "as you asked" for name in names[:max_leads]}
    if len({channel.take for channel in chosen}) > 1 or len(chosen) < len(names[:max_leads]):
        raise InputError(f"{source}: {' and '.join(names)} are not two leads recorded together.")
    judge = _Judge(channels, source, options.by_names)
    for channel in chosen:
        require_usable(source, channel.fs, channel.length)
        if objection := judge.doubt(channel):
            notes.append(f"Warning: {channel.name} {objection}. Is it an ECG?")
    if not chosen and (main := judge.main_lead()):
        chosen[main] = judge.why(main)
    for channel in list(chosen)[:1] or judge.examined[:_MAX_LISTED]:
        _require_human_rate(channel, source)
    if not chosen:
        raise NoEcgError(
            f"{source}: no beats found, as no channel looks like an ECG: "
            f"{_listed(judge.passed_over)}. If one is, name it with --leads, and check --fs."
        )
    main = next(iter(chosen))
    if len(chosen) < max_leads and not options.leads and (second := judge.second_lead(main)):
        chosen[second] = judge.why(second)
    reasons = (f"{channel.name} ({why})" for channel, why in chosen.items())
    notes.insert(0, f"Lead{'s' * (len(chosen) > 1)}: {' and '.join(reasons)}.")
    if passed_over := {c: why for c, why in judge.passed_over.items() if c not in chosen}:
        notes.insert(1, f"Not used: {_listed(passed_over)}.")
    if others := [other.name for other in channels if other.take != main.take]:
        notes.append(
            f"Recorded apart, and left out: {', '.join(others[:_MAX_LISTED])}. See --lead."
        )
    return list(chosen)


class _Judge:
    """The channels in the order to try them, with the objection to each that is passed over."""

    def __init__(self, channels: Sequence[Channel], source: str, by_names: bool) -> None:
        self._channels = sorted(channels, key=rank_by_name) if by_names else _ranked(channels)
        self._source, self._by_names = source, by_names
        self._verdict = cache(_verdict)
        self.passed_over: dict[Channel, str] = {}
        self.examined: list[Channel] = []  # Those whose signal was read.

    def main_lead(self) -> Channel | None:
        if self._by_names:
            return next(self._acceptable(None), None)
        doubtful = None
        for channel in self._acceptable(None):
            # Without a name to go by, a clear ECG further on beats a doubtful one.
            if hint_of(channel) != Hint.NONE:
                return doubtful or channel
            if self._verdict(channel, False).clear:
                return channel
            doubtful = doubtful or channel
        return doubtful or next(self._acceptable(None, lenient=True), None)

    def second_lead(self, main: Channel) -> Channel | None:
        lenient = not _convinces(self._verdict(main, False), min(hint_of(main), Hint.NONE))
        return next(self._acceptable(main, lenient), None)

    def doubt(self, channel: Channel) -> str | None:
        """Object to a lead that the user named, if nothing speaks for it."""
        verdicts = (check_ecg(channel, expected=True, lenient=lenient) for lenient in (False, True))
        first = next(verdicts)
        passes = _convinces(first, Hint.LEAD) or _convinces(next(verdicts), Hint.LEAD)
        return None if passes else first.objection

    def why(self, channel: Channel) -> str:
        return "by its name" if self._by_names else f"looks like an ECG, {_WHY[hint_of(channel)]}"

    def _acceptable(self, main: Channel | None, lenient: bool = False) -> Iterator[Channel]:
        for channel in self._channels:
            if main and (channel is main or channel.take != main.take):
                continue
            if self._by_names:
                objection = _objection_by_name(channel, main, self._channels)
            else:
                objection = self._objection(channel, main, lenient)
            if objection:
                self.passed_over.setdefault(channel, objection)
            else:
                yield channel

    def _objection(self, channel: Channel, main: Channel | None, lenient: bool) -> str | None:
        hint, unusable = hint_of(channel), why_unusable(channel.fs, channel.length)
        alone = len(self._channels) == 1
        if hint == Hint.NOT_ECG or (main and hint == Hint.OTHER_BIOSIGNAL):
            return "is another kind of signal by its name or unit"
        try:
            if unusable and alone:
                require_usable(self._source, channel.fs, channel.length)
            if unusable:
                return f"cannot be used ({unusable})"
            verdict = self._verdict(channel, lenient)
        except InputError as error:
            # A damaged lead must not pass in silence to a worse one.
            if alone or hint <= Hint.LEAD:
                raise
            return f"cannot be read ({str(error).rstrip('.')})"
        self.examined += [channel] * (not lenient)
        if not _convinces(verdict, hint):
            return verdict.objection
        if main and _seconds(channel) < _MIN_SHARE_OF_LONGEST * _seconds(main):
            return f"lasts only {_seconds(channel):.3g} s"
        if main and hint == Hint.NONE and not shows_beats_of(main, channel):
            return f"does not show the beats of {main.name} as an ECG would"
        return None


def _verdict(channel: Channel, lenient: bool) -> EcgVerdict:
    return check_ecg(channel, expected=hint_of(channel) <= Hint.LEAD, lenient=lenient)


def _seconds(channel: Channel) -> float:
    return channel.length / channel.fs if channel.fs > 0 else 0


def _ranked(channels: Sequence[Channel]) -> list[Channel]:
    """Sort by name, but put any whole lead before a lead II that is only a short part."""
    longest = max((_seconds(c) for c in channels if hint_of(c) <= Hint.LEAD), default=0)

    def rank(channel: Channel) -> tuple[Hint, bool, Hint]:
        hint = hint_of(channel)
        is_short = hint <= Hint.LEAD and _seconds(channel) < _MIN_SHARE_OF_LONGEST * longest
        return max(hint, Hint.LEAD), is_short, hint

    return sorted(channels, key=rank)


def _require_human_rate(channel: Channel, source: str) -> None:
    if bpm := rate_if_too_fast(channel):
        raise InputError(
            f"{source}: {channel.name} has about {bpm:.0f} bpm, as a small animal's heart does. "
            "heartclass is made for human hearts, and would miss most of these beats. If it is a "
            f"human's, the sampling rate is lower than {channel.fs:g} Hz: set it with --fs."
        )


def _convinces(verdict: EcgVerdict, hint: Hint) -> bool:
    """Accept a named lead even if it is mostly noise, and ask more of a channel without a name."""
    if hint <= Hint.LEAD:
        return verdict.clear or verdict.share >= _MIN_ECG_SHARE
    if hint == Hint.NONE:
        return verdict.share >= (_MIN_ECG_SHARE if verdict.clear else _MIN_SHARE_IF_UNCLEAR)
    return verdict.clear and verdict.share >= _MIN_SHARE_IF_MISNAMED


def _listed(objections: dict[Channel, str]) -> str:
    lines = [f"{channel.name} {why}" for channel, why in objections.items()]
    more = [f"and {len(lines) - _MAX_LISTED} more"] if len(lines) > _MAX_LISTED else []
    return "; ".join(lines[:_MAX_LISTED] + more)


def _at_given_rate(
    channels: Sequence[Channel], given: float, names: Sequence[str], source: str, notes: list[str]
) -> Sequence[Channel]:
    """Apply --fs, which overrules only a file whose rate gives no plausible heart rate."""
    main = named(channels, names[0], source) if names else min(channels, key=hint_of)
    if any(
        abs(given / other.fs - 1) <= _SAME_RATE_TOLERANCE
        for other in channels
        if other.fs and hint_of(other) <= hint_of(main)
    ):
        return channels
    factor = given / main.fs if main.fs > 0 else None
    corrected = [replace(other, fs=other.fs * factor if factor else given) for other in channels]

    def has_plausible_heart_rate(channel: Channel) -> bool:
        usable = not why_unusable(channel.fs, channel.length)
        return usable and PLAUSIBLE_BPM[0] <= check_ecg(channel).bpm <= PLAUSIBLE_BPM[1]

    likely = [at for at, other in enumerate(channels) if hint_of(other) == hint_of(main)][
        :_MAX_LISTED
    ]
    if any(has_plausible_heart_rate(channels[at]) for at in likely):
        raise InputError(f"{source} is sampled at {main.fs:g} Hz, but --fs is {given:g}.")
    notes.append(
        f"The file gives {main.fs:g} Hz, which fits no ordinary heart rate, so --fs is used."
    )
    return corrected


def _objection_by_name(
    channel: Channel, main: Channel | None, channels: Sequence[Channel]
) -> str | None:
    worst = Hint.LEAD if min(map(rank_by_name, channels)) <= Hint.LEAD else Hint.NONE
    if main and (channel.fs != main.fs or rank_by_name(channel) > worst):
        return "was not used for this review"
    require_usable(channel.name, channel.fs, channel.length)
    verdict = check_ecg(channel, expected=True)
    return FLAT if not verdict.share and verdict.objection == FLAT else None
