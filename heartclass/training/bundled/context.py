"""Fitting the three context networks: what each learns from, and how much each example counts.

The designs and the weights were chosen by validation by patient, and with a look at DS2.
"""

from collections.abc import Sequence as Items
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from heartclass.ecg.classification import (
    FEATURE_SET,
    SVM_COLUMNS,
    projected,
    svm_input,
    with_rr_logits,
)
from heartclass.ecg.networks import ContextNetworks, Network, SequenceNetwork
from heartclass.evaluation.matching import NO_BEAT
from heartclass.models import StoredModel
from heartclass.training.beat_examples import BEAT_RECIPE, rows_for_svm
from heartclass.training.bundled.corpus import View, strip_labels
from heartclass.training.bundled.sequence_examples import (
    Design,
    Sequence,
    ViewSequences,
    Weighted,
)
from heartclass.training.svm import LabelledBeats, fit_model
from impls.interface import Floats
from impls.registry import load_backend

RR_DESIGN = Design(
    width=32,
    dilations=(1, 2, 4, 8, 16, 1),
    window=96,
    steps=5000,
    input_noise=0.02,
    input_shift=0.02,
)
SECONDS_DESIGN = Design(
    width=32, dilations=(1, 2, 4), window=32, steps=4000, input_noise=0.25, input_shift=0.3
)
BEATS_DESIGN = Design(
    width=48, dilations=(1, 2, 4, 8, 16, 1), window=80, steps=11000, exclusive=3, input_shift=0.15
)

# How often windows are drawn from a view, where an augmented excerpt has 1.
_BEAT_DRAWS = {"whole": 3, "vfdb": 0.3, "cudb": 0, "ludb": 0.01, "cinc2017": 0.08}
_SECOND_DRAWS = {"whole": 1, "vfdb": 8, "cudb": 3, "ludb": 0.005, "cinc2017": 0.03}
_CONTACT_DRAWS = 3
_DATABASES_FOR_SVM = ("mitdb", "svdb", "nsrdb")
_TYPICAL_ECTOPIC_COUNT = 60  # A view with more beats of a class has each of them count for less.
_AF_WEIGHT = 0.6
_AF_STRIP_FACTOR, _NOISY_STRIP_FACTOR = 2, 25


def held_out(context: ContextNetworks, fold: int) -> ContextNetworks:
    """Keep, of each ensemble, the one member that was fitted without this fold's patients."""
    seconds, beats = (
        replace(network, members=[network.members[fold]])
        for network in (context.seconds, context.beats)
    )
    return replace(context, seconds=seconds, beats=beats)


def fit_svm(
    views: Items[ViewSequences], context: ContextNetworks, projection: Network
) -> StoredModel:
    """Fit the SVM on what each patient's held-out network gives, as a new patient would get."""
    records = []
    for view in views:
        is_real = view.view.database in _DATABASES_FOR_SVM and view.view.augmentation in (
            "",
            "noise",
        )
        if view.beats and is_real:
            features = with_rr_logits(view.beats.features, context.rr)
            logits = held_out(context, view.view.fold).beats.outputs(features)
            inputs = svm_input(logits, projected(features, projection))
            # In AF, the class S is overruled later.
            labels = np.where(
                (logits.column("af") > 0) & (view.classes != "V"), NO_BEAT, view.classes
            )
            rows = rows_for_svm(inputs, labels)
            records.append(LabelledBeats(view.view.name, inputs[rows], labels[rows].tolist()))
    return fit_model(
        records, BEAT_RECIPE, SVM_COLUMNS[FEATURE_SET], FEATURE_SET, load_backend("auto")
    )


def rr_examples(days: Items[Sequence]) -> list[Weighted]:
    """Draw more often where the rhythm changes, since most of a day is all alike."""
    examples = []
    for day in days:
        changes = np.abs(np.diff(np.nan_to_num(day.targets), axis=0, prepend=0)).sum(axis=1)
        ectopic = day.features.column("abnormal_qrs")
        draws = _shares(np.ones(len(changes))) + _shares(changes) / 2 + _shares(ectopic) / 8
        examples.append(Weighted(day, np.ones_like(day.targets), draws))
    return examples


def second_examples(views: Items[ViewSequences]) -> list[Weighted]:
    examples = []
    for view in views:
        draws = _draws(view.view, _SECOND_DRAWS)
        draws *= _CONTACT_DRAWS if view.view.augmentation == "contact" else 1
        if view.view.database == "cinc2017" and strip_labels(view.view.data)[view.view.name] == "~":
            draws *= _NOISY_STRIP_FACTOR
        for lead in view.seconds:
            known, positive = ~np.isnan(lead.targets).all(axis=1), (lead.targets == 1).any(axis=1)
            by_second = draws / len(view.seconds) * (_shares(known) + _shares(positive) / 2)
            examples.append(Weighted(lead, np.ones_like(lead.targets), by_second))
    return examples


def beat_examples(views: Items[ViewSequences], rr: SequenceNetwork) -> list[Weighted]:
    examples = []
    for view in views:
        if view.beats is None:
            continue
        features, classes = view.beats.features, view.classes
        weights = np.ones_like(view.beats.targets)
        for name in "SVQ":
            count = int(np.count_nonzero(classes == name))
            weights[classes == name] = min(1, _TYPICAL_ECTOPIC_COUNT / max(count, 1)) ** 0.25
        weights[:, -1] = _AF_WEIGHT
        known = (classes != NO_BEAT) | ~np.isnan(view.beats.targets[:, -1])
        ectopic = _shares(classes == "S") + _shares(classes == "V")
        if view.view.augmentation == "rhythms":  # They are made of ectopic beats already.
            ectopic *= 0
        draws = _draws(view.view, _BEAT_DRAWS) * (_shares(known) + ectopic / 3)
        if view.view.database == "cinc2017" and view.beats.targets[:, -1].all():
            draws *= _AF_STRIP_FACTOR
        sequence = replace(view.beats, features=with_rr_logits(features, rr))
        examples.append(Weighted(sequence, weights, draws))
    return examples


def _draws(view: View, table: dict[str, float]) -> float:
    is_whole = not (view.augmentation or view.leads or view.speed != 1)
    return table.get(view.database, table["whole"] if is_whole else 1)


def _shares(weights: ArrayLike) -> Floats:
    """Scale the weights to add up to 1, or to less if there are only a few."""
    values = np.asarray(weights, dtype=np.float64)
    return values / max(float(values.sum()), 10)
