"""The training of the bundled model, on a few of its records."""

from dataclasses import replace
from pathlib import Path
from zlib import crc32

import numpy as np
from synthetic import ecg

from heartclass import reference
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.networks import (
    SequenceNetwork,
    format_networks,
    read_context_networks,
    read_networks,
)
from heartclass.ecg.pipeline import Settings, analyse_recording
from heartclass.evaluation.patient_sets import PATIENT_SETS
from heartclass.io.model_files import read_model
from heartclass.io.recordings.arrays import open_array
from heartclass.io.recordings.source import ReadOptions
from heartclass.training.bundled.classifier import classifier_examples, fit_classifier
from heartclass.training.bundled.context import held_out
from heartclass.training.bundled.corpus import FOLDS, View, records
from heartclass.training.bundled.detector import detector_examples, fit_detector
from heartclass.training.bundled.sequence_examples import Design, Sequence, Weighted
from heartclass.training.bundled.sequence_fitting import fit_member
from heartclass.training.bundled.validation import validation_views
from impls.registry import load_backend


def test_a_seed_follows_from_values_alone():
    view = View(Path("anywhere"), "mitdb", "101", 3, ("1",), "noise")
    expected = np.random.default_rng(crc32(b"mitdb|101|1|noise|1.0|0"))
    assert view.random.random() == expected.random()


def test_ds2_is_no_part_of_the_corpus(data):
    names = {view.name for view in records(data) if view.database == "mitdb"}
    assert names >= set(PATIENT_SETS["DS1"])
    assert not names & set(PATIENT_SETS["DS2"])


def test_a_model_from_five_records_is_stored_and_finds_the_beats(data, tmp_path):
    plain = [
        View(data, "mitdb", name, 0, max_s=600) for name in ("106", "119", "201", "208", "209")
    ]
    kinds = "", "harsh", "runs"
    views = [replace(view, augmentation=kind) for view in plain for kind in kinds]
    views += [View(data, "vfdb", "426", 0, max_s=900)]
    detector = fit_detector([detector_examples(view) for view in views])
    networks = fit_classifier([classifier_examples(view, detector) for view in plain], detector)
    (tmp_path / "networks.json").write_text(format_networks(networks))
    settings = Settings(
        read_model(reference.BEAT_MODEL),
        load_backend("auto"),
        networks=read_networks(tmp_path / "networks.json"),
    )
    signal, times, _ = ecg()
    analysis = analyse_recording(open_array(signal, ReadOptions(fs=360)), settings)
    np.testing.assert_allclose(analysis.samples / 360, times, atol=0.01)


def test_a_fitted_sequence_network_learns_from_its_neighbours_and_runs_without_torch():
    values = np.random.default_rng(0).normal(5, 2, (4000, 1)).astype(np.float32)
    features = FeatureTable(("x",), values)
    targets = (np.roll(values, 2, axis=0) > 5).astype(np.float32)
    example = Weighted(Sequence(features, targets), np.ones_like(targets), np.ones(len(values)))
    design = Design(width=8, dilations=(1, 2), window=32, steps=400, input_noise=0, input_shift=0)
    network = SequenceNetwork(("x",), ("y",), design.dilations, [fit_member([example], design, 0)])
    assert np.mean((network.outputs(features).values > 0) == targets) > 0.9


def test_a_training_patient_is_validated_by_the_member_that_never_saw_them(data):
    views = validation_views(data)
    folds = {(view.database, view.name): view.fold for view in records(data)}
    assert all(view.fold == folds.get((view.database, view.name), FOLDS) for view in views)
    context = read_context_networks()
    assert held_out(context, 2).beats.members[0] is context.beats.members[2]
