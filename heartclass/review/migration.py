"""Carrying a review of format 2 over, so that its beats and episodes stay as they were.

In that format, an added VT, SVT or pause had no effect on the beats. A stretch of VF or unreadable
signal outranked any other edit, took the detected beat at its start, and left the added beats.
"""

from dataclasses import replace

import numpy as np

from heartclass.ecg.analysis import REMOVED, Analysis
from heartclass.ecg.edits import EpisodeEdit
from heartclass.ecg.episodes import KINDS_FROM_BEATS, KINDS_WITHOUT_BEATS, inside
from heartclass.ecg.spans import Span, united, without

ROOM_FOR_A_BEAT_S = 0.15  # On each side of a beat that stands inside a stretch without any.


def from_format_2(analysis: Analysis) -> Analysis:
    """Take an analysis whose review has been read as if it were of the present format."""
    fs, edits, labels = analysis.info.fs, [], analysis.review_labels.copy()
    marked: dict[str, list[Span]] = {kind: [] for kind in KINDS_WITHOUT_BEATS}
    for edit in analysis.episode_edits:
        is_added = edit.action == "add"
        if edit.kind in marked:
            others = without(marked[edit.kind], [edit[:2]])
            marked[edit.kind] = united([*others, *[edit[:2]] * is_added])
        if not (is_added and edit.kind in marked):
            is_listed = is_added and edit.kind in KINDS_FROM_BEATS
            edits.append(edit._replace(action="list") if is_listed else edit)
    around_added = [
        (sample / fs - ROOM_FOR_A_BEAT_S, sample / fs + ROOM_FOR_A_BEAT_S)
        for sample in analysis.added_beats
    ]
    for kind, spans in marked.items():
        edits += [EpisodeEdit(*span, kind, "add") for span in without(spans, around_added)]
    migrated = replace(analysis, episode_edits=edits)

    all_spans = np.reshape([span for spans in marked.values() for span in spans], (-1, 2))
    was_hidden = inside(analysis.samples / fs, all_spans)
    labels[was_hidden & np.isin(analysis.samples, migrated.beats.samples)] = REMOVED
    return replace(migrated, review_labels=labels)
