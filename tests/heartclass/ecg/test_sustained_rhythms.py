"""Rhythms that only context tells apart, and artefacts that must raise no alarm."""

import numpy as np
import pytest
import wfdb
from synthetic import NORMAL, drawn, ecg

import heartclass
from heartclass.ecg.sustained_svt import sustained_svt

FS = 360


def analysed(times, waves, **options):
    return heartclass.analyse(drawn(times, waves, int(times[-1]) + 1), fs=FS, **options)


def spans(analysis, *kinds):
    episodes = analysis.episodes
    return episodes.loc[episodes["kind"].isin(kinds), ["start_s", "end_s"]].to_numpy()


def test_a_tachycardia_of_minutes_is_svt_from_its_onset_to_its_end():
    rr = np.r_[[0.8] * 80, [0.4] * 600, 1.1, [0.8] * 80]
    times = np.cumsum(rr + np.random.default_rng(0).normal(0, 0.004, len(rr)))
    is_fast = rr == 0.4
    analysis = analysed(times, [NORMAL[1:] if fast else NORMAL for fast in is_fast])
    np.testing.assert_allclose(spans(analysis, "svt"), [times[is_fast][[0, -1]]], atol=0.9)
    assert np.mean((analysis.beats["class"] == "S") == is_fast) > 0.99


def test_a_gradual_rise_is_no_svt_even_with_ectopic_beats_at_its_top():
    rr = np.r_[[0.8] * 40, np.geomspace(0.8, 0.42, 150), [0.42] * 100, np.geomspace(0.42, 0.8, 200)]
    times, classes = np.cumsum(rr), np.full(len(rr), "N")
    classes[230:234] = "S"
    assert not sustained_svt(times, classes, np.zeros(len(rr) - 1, bool)).any()
    assert set(analysed(times, [NORMAL] * len(rr)).beats["class"]) == {"N"}


def test_punctual_beats_after_blocked_p_waves_are_normal():
    times = np.arange(0.6, 60, 0.85)
    analysis = analysed(times, [NORMAL[:1] if at % 4 == 3 else NORMAL for at in range(len(times))])
    assert analysis.beats["class"].tolist() == ["N"] * (len(times) - len(times) // 4)
    assert not len(spans(analysis, "af"))


def test_an_infants_narrow_beats_are_normal():
    times = np.arange(0.6, 58, 0.85)
    analysis = heartclass.analyse(drawn(times, [NORMAL] * len(times), 59)[:, 0], fs=2 * FS)
    assert analysis.beats["class"].tolist() == ["N"] * len(times)


def settling(clock):
    return np.clip(30 * np.exp(-(clock % 4) / 0.3), -4, 4)


def hum(clock):
    return np.sin(2 * np.pi * 50 * clock) + np.clip(9 * np.exp(-clock / 0.4), -3, 3)


@pytest.mark.parametrize("artefact", [settling, hum])
@pytest.mark.parametrize("start_s", [0, 30, 48])
def test_lost_contact_is_unreadable_and_no_alarm(artefact, start_s):
    lead, clock = ecg()[0][:, 0], np.arange(12 * FS) / FS
    noise = np.random.default_rng(0).normal(0, 0.01, len(clock))
    lead[start_s * FS :][: len(clock)] = artefact(clock) + noise
    analysis = heartclass.analyse(lead, fs=FS)
    assert not len(spans(analysis, "vf", "vt", "pause"))
    assert np.diff(spans(analysis, "unreadable")).sum() == pytest.approx(12, abs=2.5)


def test_an_asystole_is_still_a_pause():
    times = np.r_[np.arange(0.6, 30, 0.8), np.arange(41, 60, 0.8)]
    analysis = analysed(times, [NORMAL] * len(times))
    np.testing.assert_allclose(spans(analysis, "pause"), [[29.4, 41]], atol=0.02)
    assert not len(spans(analysis, "unreadable"))


def test_an_unnamed_recording_that_is_mostly_vf_is_an_ecg(data):
    signal = wfdb.rdrecord(str(data / "cudb/cu07"), sampfrom=150 * 250).p_signal[:, 0]
    assert np.diff(spans(heartclass.analyse(signal, fs=250), "vf", "vt")).sum() > 200
