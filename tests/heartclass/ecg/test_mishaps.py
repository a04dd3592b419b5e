"""What a recorder writes that is no ECG, and true rhythms that look much the same."""

import numpy as np
import pytest
import synthetic
from synthetic import NORMAL, VENTRICULAR

import heartclass
from heartclass.ecg.findings_text import finding_lines

FS = 500
TIMES = np.arange(0.6, 89.5, 0.8)
CLOCK = np.arange(90 * FS) / FS


def sinus(times=TIMES, waves=NORMAL, seconds=90):
    return synthetic.drawn(times, [waves] * len(times), seconds, FS)[:, 0]


def assert_only_unreadable(lead, *spans):
    result = heartclass.analyse(lead, fs=FS, units="mV")
    assert set(result.beats["class"]) == {"N"}
    assert result.episodes["kind"].tolist() == ["unreadable"] * len(spans)
    np.testing.assert_allclose(result.episodes[["start_s", "end_s"]], spans, atol=1.3)


@pytest.mark.parametrize(("hz", "duty"), [(1, 0.2), (2, 0.5)])
def test_a_calibration_signal_is_unreadable(hz, duty):
    pulses = (CLOCK * hz % 1 < duty) + np.random.default_rng(0).normal(0, 0.005, len(CLOCK))
    assert_only_unreadable(np.where(CLOCK < 51, pulses, sinus()), (0, 51))


@pytest.mark.parametrize("held", [0, 0.4])
def test_a_dropout_is_no_pause(held):
    assert_only_unreadable(np.where(abs(CLOCK - 30.2) < 0.75, held, sinus()), (29.45, 30.95))


@pytest.mark.parametrize("step_mv", [0.001, 0.04])
def test_an_asystole_is_still_a_pause(step_mv):
    lead = sinus(TIMES[abs(TIMES - 30) > 2]) - 0.1 * np.sin(CLOCK)
    result = heartclass.analyse(np.round(lead / step_mv) * step_mv, fs=FS, units="mV")
    assert result.episodes["kind"].tolist() == ["pause"]


@pytest.mark.parametrize("hum_mv", [0.3, 1.5])
def test_an_asystole_under_steady_hum_is_a_pause(hum_mv):
    lead = sinus(TIMES[abs(TIMES - 30) > 3]) + hum_mv * np.sin(2 * np.pi * 50.1 * CLOCK)
    assert heartclass.analyse(lead, fs=FS, units="mV").episodes["kind"].tolist() == ["pause"]


@pytest.mark.parametrize("rail_mv", [3, 8])
def test_clipped_motion_is_unreadable(rail_mv):
    noise = np.convolve(np.random.default_rng(0).normal(size=len(CLOCK)), np.hanning(60), "same")
    motion = np.clip(0.8 * rail_mv * noise / noise.std(), -rail_mv, rail_mv)
    assert_only_unreadable(sinus() + motion * (CLOCK < 30), (0, 30))


def test_an_atrial_pacing_spike_is_no_beat():
    lead = sinus(waves=[(shift + 0.06, *rest) for shift, *rest in VENTRICULAR])
    for delay_s in (-0.22, 0):
        lead[np.round((TIMES + delay_s) * FS).astype(int)] += 3
    result = heartclass.analyse(lead, fs=FS, units="mV")
    np.testing.assert_allclose(result.beats["time_s"], TIMES + 0.05, atol=0.06)
    assert set(result.beats["class"]) == {"Q"}


@pytest.mark.parametrize("hz", [50, 59.9])
def test_strong_mains_hum_is_subtracted(hz):
    result = heartclass.analyse(sinus() + 20 * np.sin(2 * np.pi * hz * CLOCK), fs=FS, units="mV")
    np.testing.assert_allclose(result.beats["time_s"], TIMES, atol=0.02)


def test_slow_wide_beats_are_an_ecg():
    times = np.arange(0.7, 9, 1.5)
    lead = sinus(times, [(0, 0.05, 0.9), (0.13, 0.04, -0.4), (0.35, 0.08, -0.3)], 10)
    np.testing.assert_allclose(heartclass.analyse(lead, fs=FS).beats["time_s"], times, atol=0.06)


@pytest.mark.parametrize(("rr_s", "count"), [(0.36, 1), (0.5, 0)])
def test_a_tachycardia_whose_onset_was_not_seen_is_a_finding(rr_s, count):
    lead = sinus(np.arange(0.3, 14.8, rr_s), [*NORMAL[1:-1], (0.17, 0.03, 0.3)], 15)
    findings = heartclass.analyse(lead, fs=FS).findings
    assert findings["tachycardia_without_onset"]["count"] == count
    assert "".join(finding_lines(findings)).count("sustained, 167 bpm for 14 s") == count
