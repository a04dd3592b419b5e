"""Matching detected beats to annotated ones, as AAMI EC57 and de Chazal and others (2004) do."""

import numpy as np
from numpy.typing import ArrayLike

from impls.interface import Ints

MATCH_WINDOW_S = 0.15  # From EC57.
NO_BEAT = ""  # The truth of a false detection, and the prediction for a missed beat.


def excused_as(name: str, ec57: bool) -> list[str]:
    """List the true classes whose beats are no false positives of this class."""
    return {"V": ["F", "Q"], "S": ["Q"] * ec57}.get(name, [])


def match(found_s: ArrayLike, annotated_s: ArrayLike) -> Ints:
    """Return each found beat's annotation, or −1. Pairs are one to one, the closest first."""
    found, annotated = np.asarray(found_s, dtype=float), np.asarray(annotated_s, dtype=float)
    partners = np.full(len(found), -1, dtype=np.intp)
    if not len(annotated):
        return partners
    after = np.searchsorted(annotated, found)
    nearby = np.clip(after[:, None] + np.arange(-2, 2), 0, len(annotated) - 1)
    gaps = np.abs(annotated[nearby] - found[:, None])
    beats, sides = np.nonzero(gaps <= MATCH_WINDOW_S + 1e-9)
    order = np.argsort(gaps[beats, sides], kind="stable")
    taken: set[int] = set()
    for beat, annotation in zip(
        beats[order].tolist(), nearby[beats, sides][order].tolist(), strict=True
    ):
        if partners[beat] < 0 and annotation not in taken:
            partners[beat] = annotation
            taken.add(annotation)
    return partners
