"""Each step of the pipeline by itself, on signals whose right answer is known."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from synthetic import NORMAL, VENTRICULAR, drawn, ecg

from heartclass import InputError, reference
from heartclass.ecg import numerics
from heartclass.ecg.beat_groups import group_beats
from heartclass.ecg.chunk_analysis import process_chunk
from heartclass.ecg.chunks import ANALYSIS_FS, PADDING, chunk_spans, read_chunk
from heartclass.ecg.classification import classify_beats, weigh_beats
from heartclass.ecg.clustering import cluster_beats, cluster_features
from heartclass.ecg.detection.candidates import find_candidates
from heartclass.ecg.detection.detector import detect_beats
from heartclass.ecg.feature_table import FeatureTable
from heartclass.ecg.features.rr_intervals import log_rr_intervals, rr_features
from heartclass.ecg.levels import measure_levels
from heartclass.ecg.networks import read_context_networks, read_networks
from heartclass.ecg.plausibility import rate_and_unit_warnings
from heartclass.io.model_files import read_model
from heartclass.io.recordings.arrays import open_array
from heartclass.io.recordings.source import ReadOptions
from impls.registry import load_backend

FS = 360


def chunk_of(signal, fs=FS):
    recording = open_array(signal, ReadOptions(fs=fs, units="mV", leads=("1", "2")))
    return read_chunk(recording, 0, len(signal) // fs)


def beats_of(signal):
    return process_chunk(chunk_of(signal), read_networks(), read_context_networks())[1]


@pytest.fixture(scope="module")
def steps():
    signal, times, classes = ecg()
    chunk = chunk_of(signal)
    levels = measure_levels(chunk)
    candidates = find_candidates(chunk, levels)
    beats = beats_of(signal)
    return SimpleNamespace(**locals())


def test_chunks_cover_a_recording_once_in_nearly_equal_spans():
    spans = chunk_spans(10_000.3)
    assert [start for start, _ in spans] == [0, *(end for _, end in spans[:-1])]
    assert spans[-1][1] == 10_001
    assert np.ptp(np.diff(spans)) <= 1


@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_the_filter_keeps_a_wave_in_place_and_removes_wander_and_hum(fs):
    def wave(hz, rate):
        return np.sin(2 * np.pi * hz * np.arange(30 * rate) / rate)

    lead = wave(10, fs) + wave(0.05, fs) + 0.5 * wave(50, fs)
    filtered = chunk_of(np.c_[lead, lead], fs).ecg_band[0, PADDING:-PADDING]
    inner = slice(5 * ANALYSIS_FS, -5 * ANALYSIS_FS)
    np.testing.assert_allclose(filtered[inner], wave(10, ANALYSIS_FS)[inner], atol=0.01)


def test_missing_samples_become_a_gap(steps):
    signal = steps.signal.copy()
    signal[10 * FS : 14 * FS] = np.nan
    [gap] = chunk_of(signal).gaps
    assert (gap.start_s, gap.end_s) == pytest.approx((10, 14), abs=0.02)


def test_the_cleaner_lead_gets_the_weight_and_the_noisy_one_a_low_quality(steps):
    signal = steps.signal.copy()
    signal[30 * FS :, 0] = np.random.default_rng(0).normal(0, 0.5, 30 * FS)
    chunk = chunk_of(signal)
    weights = measure_levels(chunk).lead_weights
    assert weights[0, :25].min() > 0.4
    assert weights[0, 35:].max() < 0.1
    quality, _ = process_chunk(chunk, read_networks(), read_context_networks())
    assert quality.lead_quality[0, :25].min() > 0.9 > 0.2 > quality.lead_quality[0, 35:].max()
    assert not quality.noisy.any()


def test_noise_in_every_lead_is_unreadable_and_has_no_beats(steps):
    signal = steps.signal.copy()
    signal[20 * FS : 35 * FS] = np.random.default_rng(0).normal(0, 0.5, (15 * FS, 2))
    quality, beats = process_chunk(chunk_of(signal), read_networks(), read_context_networks())
    assert quality.noisy[22:33].all()
    assert not quality.noisy[:18].any()
    assert not ((beats.times > 22) & (beats.times < 33)).any()


def test_the_detector_keeps_the_beats_among_the_candidates(steps):
    accepted, _ = detect_beats(steps.chunk, steps.candidates, read_networks())
    assert len(steps.candidates.positions) > len(accepted)
    found = steps.candidates.positions[accepted] / ANALYSIS_FS
    np.testing.assert_allclose(found, steps.times, atol=0.06)


def test_groups_give_the_r_peaks_and_the_normal_shape(steps):
    accepted, _ = detect_beats(steps.chunk, steps.candidates, read_networks())
    positions, fits = steps.candidates.positions[accepted], steps.candidates.fits.of_beats(accepted)
    groups = group_beats(steps.chunk, steps.levels, positions, fits)
    np.testing.assert_allclose(groups.r_peaks / ANALYSIS_FS, steps.times, atol=0.006)
    np.testing.assert_array_equal(groups.normal_shape, steps.classes == "N")
    assert not groups.paced.any()


def test_a_spike_before_each_qrs_is_pacing():
    times = np.arange(0.6, 29, 0.8)
    signal = drawn(times, [VENTRICULAR] * len(times), 30)
    assert not beats_of(signal).paced.any()
    signal[np.round((times - 0.09) * FS).astype(int)] += 2
    assert beats_of(signal).paced.all()


def test_rr_features_mark_a_premature_beat_and_its_pause():
    times = np.arange(40.0)
    times[20] -= 0.3
    features = rr_features(log_rr_intervals(times, np.zeros(39, bool)), np.arange(40) != 20)
    assert features["prematurity"].argmin() == features["compensatory_pause"].argmax() == 20
    assert features["pre_rr_over_median_nn"][20] == pytest.approx(np.tanh(np.log(0.7) / 0.6))


def test_an_interval_across_a_gap_is_not_an_rr_interval():
    times = np.r_[0:10, 30:40] * 0.8
    np.testing.assert_allclose(np.exp(log_rr_intervals(times, np.diff(times) > 1)), 0.8)


def test_morphology_sets_the_wide_beats_apart(steps):
    features, is_v = steps.beats.features, steps.classes == "V"
    values = features.for_classes.select(("qrs_distance", "qrs_duration_ratio"))
    assert (values[is_v].min(axis=0) > values[~is_v].max(axis=0)).all()
    np.testing.assert_array_equal(features.abnormal_qrs, is_v)


def test_irregular_beats_without_p_waves_look_like_atrial_fibrillation(steps):
    times = 0.5 + np.cumsum(np.random.default_rng(0).uniform(0.45, 1.05, 70))
    irregular = beats_of(drawn(times, [NORMAL[1:]] * len(times), int(times[-1]) + 1))
    af = read_networks().af
    assert np.median(af.logits(irregular.features.for_af)) > 0
    assert af.logits(steps.beats.features.for_af).max() < 0


def test_classes_and_clusters_tell_the_two_shapes_apart(steps):
    networks, backend = read_networks(), load_backend("numpy")
    model = read_model(reference.BEAT_MODEL)
    classes = classify_beats(
        weigh_beats(steps.beats, networks, read_context_networks()), model, backend
    )
    np.testing.assert_array_equal(classes, steps.classes)
    labels = cluster_beats([cluster_features(steps.beats, networks)], backend, 25, 1).labels
    assert not set(labels[classes == "V"]) & set(labels[classes == "N"])


def test_only_an_implausible_rate_or_amplitude_gets_a_warning():
    assert rate_and_unit_warnings(360, 0.8, 1.0) == []
    slow, large = rate_and_unit_warnings(360, 2.0, 900.0)
    assert "higher than 360 Hz" in slow
    assert "--units" in large


def test_a_network_takes_its_features_by_name(steps):
    network, features = read_networks().projection, steps.beats.features.for_classes
    reversed_order = FeatureTable(features.names[::-1], features.values[:, ::-1])
    np.testing.assert_allclose(
        network.outputs(reversed_order), network.outputs(features), atol=1e-5
    )
    with pytest.raises(KeyError, match=features.names[0]):
        network.outputs(replace(features, names=("renamed", *features.names[1:])))


def test_weights_that_do_not_match_their_feature_names_are_refused(tmp_path):
    stored = json.loads(reference.BEAT_NETWORKS.read_text())
    stored["networks"]["af"]["inputs"].pop()
    (tmp_path / "networks.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="af is damaged"):
        read_networks(tmp_path / "networks.json")


def test_the_array_operations_on_small_cases():
    kept = numerics.non_max_suppression(np.array([0, 3, 9, 11]), np.array([1, 2, 5, 5]), 3)
    assert kept.tolist() == [False, True, True, False]
    assert numerics.rolling_percentile(np.array([1.0, 9, 2, 3, 4]), 3)[1:4].tolist() == [2, 3, 3]
    parabola = -((np.arange(5.0) - 2.25) ** 2)
    assert numerics.parabolic_peak_offset(parabola, np.array(2)) == pytest.approx(0.25, abs=1e-5)
    mask = np.array([1, 1, 0, 1, 0, 0, 0, 1], dtype=bool)
    assert numerics.drop_short_runs(mask, 2, 2).tolist() == [True] * 4 + [False] * 4
