"""An analysis as WFDB annotations. wfdb's own writer would take most of a day's analysis."""

from collections.abc import Sequence

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.episodes import Episode, inside, spans_of
from impls.interface import Ints

_CODES = {"N": 1, "V": 5, "F": 6, "S": 9, "Q": 13, "+": 28, "[": 32, "]": 33}
_NOTE, _SKIP, _NUM, _AUX = (code << 10 for code in (22, 59, 60, 63))
_LONGEST_STEP = 1023
# A file holds one rhythm at a time. Later ones here prevail.
_RHYTHMS = {"af": "(AFIB", "pause": "(PAUSE", "vt": "(VT", "unreadable": "(NOISE", "vf": "(VF"}


def format_annotations(
    samples: Ints, classes: Classes, clusters: Ints, episodes: Sequence[Episode], fs: float
) -> bytes:
    """The cluster number goes in each beat's `num` field."""
    marks = _rhythm_marks(episodes, fs)
    places = np.r_[np.array([place for place, _, _ in marks], dtype=np.intp), samples]
    symbols = np.r_[np.array([symbol for _, symbol, _ in marks], dtype="U1"), classes]
    order = np.argsort(places, kind="stable")
    codes = np.select([symbols[order] == symbol for symbol in _CODES], list(_CODES.values()))
    steps = np.diff(places[order], prepend=0)
    numbers, far = (
        np.r_[np.zeros(len(marks), dtype=np.intp), clusters][order],
        steps > _LONGEST_STEP,
    )
    words = (
        _SKIP + 0 * steps,
        steps >> 16,
        steps & 0xFFFF,
        codes << 10 | steps * ~far,
        _NUM | numbers,
    )
    needed = np.column_stack([far, far, far, steps >= 0, np.diff(numbers, prepend=0) != 0])
    data, ends = np.column_stack(words)[needed].astype("<u2"), np.cumsum(needed.sum(axis=1))
    pieces = np.split(data, ends[order < len(marks)])
    remarks = [*(_aux(remark) for _, _, remark in marks), b"\0\0"]
    rate = np.format_float_positional(fs, trim="-")
    # The note with the rate is no annotation: a skip of −1 and a step of 1 set it apart.
    start = _words(_NOTE) + _aux(f"## time resolution: {rate}") + _words(_SKIP, 0xFFFF, 0xFFFF, 1)
    return start + b"".join(own.tobytes() + text for own, text in zip(pieces, remarks, strict=True))


def _rhythm_marks(episodes: Sequence[Episode], fs: float) -> list[tuple[int, str, str]]:
    if not episodes:
        return []
    spans = {kind: np.round(spans_of(episodes, kind) * fs) for kind in _RHYTHMS}
    spans["vt"] = spans["vt"] + [0, 1]  # Its last beat belongs to it.
    edges = np.unique(np.concatenate([[0], *(own.ravel() for own in spans.values())]))
    names = np.full(len(edges), "(N", dtype=object)
    for kind, own in spans.items():
        names[inside(edges, own)] = _RHYTHMS[kind]
    marks = []
    for place, name, last in zip(edges.astype(int).tolist(), names, ["", *names], strict=False):
        if name != last:
            # bxb knows ventricular fibrillation by its brackets.
            marks += [(place, "]", "")] * (last == "(VF") + [(place, "+", name)]
            marks += [(place, "[", "")] * (name == "(VF")
    return marks


def _words(*words: int) -> bytes:
    return np.array(words, dtype="<u2").tobytes()


def _aux(text: str) -> bytes:
    return _words(_AUX | len(text)) + text.encode() + b"\0" * (len(text) % 2) if text else b""
