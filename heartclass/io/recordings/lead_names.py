"""What a channel's name and unit say about it, and finding the channel that a user names."""

import re
from collections.abc import Sequence
from enum import IntEnum

from heartclass.io.recordings.source import Channel, unreadable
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
    r"|pcg|phono|sound|audio|\b(mic|scg|bcg)\b|seismo"
    r"|status|marker|trigger|event|count|\bn?seq|quality|peaks?\b|onsets?\b|offsets?\b"
)
_COUNT_UNITS = ("", "adu", "adc", "counts", "lsb", "au", "a_u", "nu", "no_units")


class Hint(IntEnum):
    """How likely a name makes an ECG, the likeliest first."""

    LEAD_II, LEAD, NONE, OTHER_BIOSIGNAL, NOT_ECG = range(5)


def hint_of(channel: Channel) -> Hint:
    name = normalised(channel.name)
    words = re.sub(r"(?<=[a-z]{3})(?=\d)", " ", name.replace("_", " "))
    is_ecg = any(word in name for word in ("ecg", "ekg", "экг", "心电", "心電"))
    counts = normalised(channel.unit) in _COUNT_UNITS
    if _NEVER_ECG.search(words) or not (channel.millivolts or counts or is_ecg):
        return Hint.NOT_ECG
    # Shimmer calls all of one chip's channels ECG_EMG.
    if _OTHER_BIOSIGNALS.search(words.replace("ecg emg", "ecg")):
        return Hint.OTHER_BIOSIGNAL
    if name in _LEAD_II or _ALSO_LEAD_II.fullmatch(words):
        return Hint.LEAD_II
    return Hint.LEAD if is_ecg or name.removeprefix("lead_") in _STANDARD_LEADS else Hint.NONE


def named(channels: Sequence[Channel], wanted: str, source: str) -> Channel:
    exact = [channel for channel in channels if channel.name == wanted]
    loose = [channel for channel in channels if normalised(channel.name) == normalised(wanted)]
    bare = [channel for channel in channels if _bare(channel.name) == _bare(wanted) != ""]
    numbered = [channel for at, channel in enumerate(channels, 1) if str(at) == wanted]
    if found := exact or loose or numbered or bare:
        return max(found, key=lambda channel: channel.length)  # A rhythm strip repeats a name.
    names = ", ".join(channel.name for channel in channels)
    raise InputError(f"{source} has no lead {wanted!r}. It has: {names}.")


def _bare(name: str) -> str:
    """Reduce a name such as "ECG Lead I (Einthoven)" to its lead."""
    words = normalised(re.sub(r"\(.*?\)", "", name)).split("_")
    return "_".join(word for word in words if word not in ("mdc", "ecg", "ekg", "lead"))


def names_ecg(name: str) -> bool:
    return hint_of(Channel(name, "", 0, 0, unreadable(""))) <= Hint.LEAD


def names_other_signal(name: str) -> bool:
    hint = hint_of(Channel(name, "", 0, 0, unreadable("")))
    return hint >= Hint.OTHER_BIOSIGNAL or bool(re.search(r"heart.?rate|batt|temp", name.lower()))


def rank_by_name(channel: Channel) -> Hint:
    """Rank a channel as the first release did, since its reviews are tied to the leads it chose."""
    name = normalised(channel.name)
    if name in _LEAD_II:
        return Hint.LEAD_II
    if name.removeprefix("lead_") in _STANDARD_LEADS or "ecg" in name or "ekg" in name:
        return Hint.LEAD
    return Hint.NONE if channel.millivolts or not channel.unit else Hint.NOT_ECG
