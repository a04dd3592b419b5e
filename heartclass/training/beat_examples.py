"""What the beat SVM learns from an annotated recording."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from heartclass.aami import Classes
from heartclass.ecg.chunk_analysis import Found, survey
from heartclass.ecg.chunks import read_part, spans
from heartclass.ecg.networks import Sieves
from heartclass.evaluation.annotated import Annotated
from heartclass.evaluation.matching import NO_BEAT, match
from heartclass.training.noise import bursts, made_up_noise, with_noise
from heartclass.training.svm import LabelledBeats, Recipe
from impls.interface import Ints

# The shared records have their F beats in too few patients to learn from.
BEAT_RECIPE = Recipe(cost=1.5, gamma=0.7, weights={"N": 1.5}, classes=("N", "S", "V", "Q"))
# From each view, so that no patient dominates.
DRAWN = {"N": 130, "S": 40, "V": 35, "F": 35, "Q": 5}


def labelled_parts(annotated: Annotated, sieves: Sieves) -> Iterator[tuple[Found, Classes]]:
    """The beats that are found, with their classes. NO_BEAT is for those not to learn from."""
    times, classes = annotated.times, annotated.classes
    for span in spans(annotated.opened.seconds):
        _, found = survey(read_part(annotated.opened, *span), sieves)
        if found is None:
            continue
        labels = np.append(classes, "Q")[match(found.times, times)]  # A false one must not be V.
        # An aberrant S beat looks ventricular, and would teach that V beats are S.
        unfit = found.paced | (found.measured.misshapen & (labels == "S"))
        unfit |= annotated.marks.in_flutter(found.times)
        unfit |= (found.times < times.min(initial=np.inf) - 0.2) | (
            found.times > times.max(initial=0) + 0.2
        )
        yield found, np.where(unfit, NO_BEAT, labels)


def drawn_rows(labels: Classes, most: Mapping[str, int]) -> Ints:
    random = np.random.default_rng(len(labels))
    rows = [random.permutation(np.flatnonzero(labels == name))[:n] for name, n in most.items()]
    return np.sort(np.concatenate(rows))


def training_beats(
    annotated: Annotated, sieves: Sieves, *, thinned: bool = True
) -> list[LabelledBeats]:
    """As recorded, under bursts of noise, and in each lead alone."""
    opened, random = annotated.opened, np.random.default_rng(len(annotated.times))
    annotated.require_beats()
    noise = made_up_noise(random).at_rate(opened.fs)
    views = [opened, with_noise(opened, annotated.times, noise, bursts(random, opened.seconds))]
    views += [opened.only(lead) for lead in range(2) if len(opened.leads) > 1]
    lessons = []
    for view in views:
        if parts := list(labelled_parts(replace(annotated, opened=view), sieves)):
            inputs = np.concatenate([found.measured.svm_input(sieves) for found, _ in parts])
            labels = np.concatenate([own for _, own in parts])
            rows = drawn_rows(labels, DRAWN) if thinned else np.arange(len(labels))
            lessons.append(LabelledBeats(opened.name, inputs[rows], labels[rows].tolist()))
    return lessons
