"""The training of the bundled model, on a few of its records."""

from dataclasses import replace
from pathlib import Path
from zlib import crc32

import numpy as np
from synthetic import ecg

from heartclass.ecg.networks import format_networks, read_networks
from heartclass.ecg.pipeline import Settings, analyse_recording
from heartclass.evaluation.patient_sets import PATIENT_SETS
from heartclass.io.recordings.arrays import open_array
from heartclass.io.recordings.source import ReadOptions
from heartclass.training.bundled import augmentation
from heartclass.training.bundled.classifier import classifier_examples, fit_classifier
from heartclass.training.bundled.corpus import View, records
from heartclass.training.bundled.detector import detector_examples, fit_detector
from impls.registry import load_backend


def test_a_seed_follows_from_values_alone():
    view = View(Path("anywhere"), "mitdb", "101", 3, ("1",), "noise")
    expected = np.random.default_rng(crc32(b"mitdb|101|1|noise|1.0|0"))
    assert view.random.random() == expected.random()


def test_ds2_is_no_part_of_the_corpus(data):
    names = {view.name for view in records(data) if view.database == "mitdb"}
    assert names >= set(PATIENT_SETS["DS1"])
    assert not names & set(PATIENT_SETS["DS2"])


def test_a_model_from_five_records_is_stored_and_finds_the_beats(data, tmp_path, monkeypatch):
    monkeypatch.setattr(augmentation, "_MAX_TRAINING_VIEW_S", 900)
    plain = [View(data, "mitdb", name, 0) for name in ("106", "119", "201", "207", "209")]
    views = [replace(view, augmentation=kind) for view in plain for kind in ("", "harsh", "runs")]
    detector = fit_detector([detector_examples(view) for view in views])
    networks, svm = fit_classifier([classifier_examples(v, detector) for v in plain], detector)
    (tmp_path / "networks.json").write_text(format_networks(networks))
    settings = Settings(
        svm, load_backend("auto"), networks=read_networks(tmp_path / "networks.json")
    )
    signal, times, classes = ecg()
    analysis = analyse_recording(open_array(signal, ReadOptions(fs=360)), settings)
    np.testing.assert_allclose(analysis.samples / 360, times, atol=0.01)
    assert (analysis.classes[classes == "V"] == "V").all()
