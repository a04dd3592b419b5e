"""Writing an analysis as a WFDB annotation file, in the MIT format of annot(5).

Each annotation is a 16-bit word: a code in the high six bits, and the samples since the last one in
the low ten. Longer steps, the `num` field and text follow as words with special codes. It is
written with arrays here, because wfdb's own writer would take most of the time of a day's analysis.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.episodes import Episode, inside, spans_of
from impls.interface import Ints

_CODES = {"N": 1, "V": 5, "F": 6, "S": 9, "Q": 13, "~": 14, "+": 28, "[": 32, "]": 33}
_NOTE, _SKIP, _NUM, _SUB, _AUX = (code << 10 for code in (22, 59, 60, 61, 63))
_MAX_STEP = 1023
_END_OF_FILE = b"\0\0"
# A file holds one rhythm at a time, and later ones here prevail. WFDB's epicmp ends AF at any other
# mark, so a pause or a run within AF gets none.
_RHYTHMS = {
    "svt": "(SVTA",
    "pause": "(PAUSE",
    "vt": "(VT",
    "af": "(AFIB",
    "unreadable": "(NOISE",
    "vf": "(VF",
}


class _RhythmMark(NamedTuple):
    sample: int
    symbol: str
    text: str = ""
    subtype: int = 0


def format_annotations(
    samples: Ints, classes: Classes, clusters: Ints, episodes: Sequence[Episode], fs: float
) -> bytes:
    """Encode the beats and rhythm changes. The cluster number goes in each beat's `num` field."""
    marks = _rhythm_marks(episodes, fs)
    positions = np.r_[np.array([mark.sample for mark in marks], dtype=np.intp), samples]
    order = np.argsort(positions, kind="stable")
    symbols = np.r_[np.array([mark.symbol for mark in marks], dtype="U1"), classes][order]
    codes = np.select([symbols == symbol for symbol in _CODES], list(_CODES.values()))
    numbers = np.r_[np.zeros(len(marks), dtype=np.intp), clusters][order]
    steps = np.diff(positions[order], prepend=0)

    # Each annotation has up to five words: three for a long step, its own, and a changed `num`.
    is_far, always = steps > _MAX_STEP, np.ones(len(steps), dtype=bool)
    skip = np.full(len(steps), _SKIP), steps >> 16, steps & 0xFFFF
    words = np.column_stack([*skip, codes << 10 | steps * ~is_far, _NUM | numbers & 0xFF])
    needed = np.column_stack([is_far, is_far, is_far, always, np.diff(numbers, prepend=0) != 0])

    # Text has any length, so the words are cut after each rhythm mark to let it in.
    ends = np.cumsum(needed.sum(axis=1))
    pieces = np.split(words[needed].astype("<u2"), ends[order < len(marks)])
    texts = [*(_subtype(mark.subtype) + _aux(mark.text) for mark in marks), _END_OF_FILE]
    body = b"".join(piece.tobytes() + text for piece, text in zip(pieces, texts, strict=True))
    return _header(fs) + body


def _header(fs: float) -> bytes:
    rate = np.format_float_positional(fs, trim="-")
    # The note with the rate is no annotation: a skip of −1 and a step of 1 set it apart.
    return _words(_NOTE) + _aux(f"## time resolution: {rate}") + _words(_SKIP, 0xFFFF, 0xFFFF, 1)


def _rhythm_marks(episodes: Sequence[Episode], fs: float) -> list[_RhythmMark]:
    if not episodes:
        return []
    spans = {kind: np.round(spans_of(episodes, kind) * fs) for kind in _RHYTHMS}
    for kind in ("vt", "svt"):
        spans[kind] = spans[kind] + [0, 1]  # Its last beat belongs to it.
    edges = np.unique(np.concatenate([[0], *(of_kind.ravel() for of_kind in spans.values())]))
    rhythms = np.full(len(edges), "(N", dtype=object)
    for kind, of_kind in spans.items():
        rhythms[inside(edges, of_kind)] = _RHYTHMS[kind]
    marks, previous = [], ""
    for sample, rhythm in zip(edges.astype(int).tolist(), rhythms, strict=True):
        if rhythm == previous:
            continue
        # bxb knows VF by its brackets, and an unreadable stretch by noise marks of subtype −1 and
        # 0.
        if previous == "(NOISE":
            marks.append(_RhythmMark(sample, "~"))
        if previous == "(VF":
            marks.append(_RhythmMark(sample, "]"))
        marks.append(_RhythmMark(sample, "+", rhythm))
        if rhythm == "(VF":
            marks.append(_RhythmMark(sample, "["))
        if rhythm == "(NOISE":
            marks.append(_RhythmMark(sample, "~", subtype=-1))
        previous = rhythm
    return marks


def _words(*words: int) -> bytes:
    return np.array(words, dtype="<u2").tobytes()


def _subtype(value: int) -> bytes:
    return _words(_SUB | value & 0xFF) if value else b""


def _aux(text: str) -> bytes:
    return _words(_AUX | len(text)) + text.encode() + b"\0" * (len(text) % 2) if text else b""
