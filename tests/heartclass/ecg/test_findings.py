"""The findings, against counts made another way."""

import re

import numpy as np
import pytest
import wfdb

from heartclass.aami import AAMI_OF_SYMBOL
from heartclass.ecg.edits import apply_edits
from heartclass.ecg.episodes import Episode
from heartclass.ecg.findings import compute_findings


def findings_of(samples, letters, fs, marked=(), start_s=None):
    classes, seconds = np.array(list(letters)), samples[-1] / fs + 1
    episodes = apply_edits(samples / fs, classes, list(marked), [], seconds).episodes
    return compute_findings(samples, fs, classes, episodes, seconds, start_s)


def assert_counts(findings, samples, letters, fs):
    for name, key in (("V", "ventricular"), ("S", "supraventricular")):
        lengths = [len(run) for run in re.findall(f"{name}+", letters)]
        assert findings[key] == {
            "beats": letters.count(name),
            "burden_percent": pytest.approx(100 * letters.count(name) / len(letters)),
            "singles": lengths.count(1),
            "couplets": lengths.count(2),
            "runs": sum(length > 2 for length in lengths),
            "longest_run": max((length for length in lengths if length > 2), default=0),
            "bigeminy": len(re.findall(f"(?:N{name}){{3,}}", letters)),
        }
    places = samples.tolist()
    rates = [480 * fs / (last - first) for first, last in zip(places, places[8:], strict=False)]
    rate, longest = findings["heart_rate"], int(np.diff(samples).argmax())
    assert rate["mean_bpm"] == pytest.approx(60 * fs * (len(places) - 1) / (places[-1] - places[0]))
    for name, bpm in (("lowest", min(rates)), ("highest", max(rates))):
        assert rate[name]["bpm"] == pytest.approx(bpm)
        assert rate[name]["time_s"] == round(places[rates.index(bpm) + 4] / fs, 3)
    assert findings["longest_pause"]["seconds"] == pytest.approx(np.diff(samples).max() / fs)
    assert findings["longest_pause"]["time_s"] == round(places[longest] / fs, 3)
    assert findings["episodes"]["pause"]["count"] == (np.diff(samples) >= 2 * fs).sum()


def assert_variability(findings, samples, letters, fs):
    import neurokit2

    ends = np.array([found.start() + 1 for found in re.finditer("(?=NN)", letters)])
    # On a binary grid, a change of exactly 50 ms stays exact.
    milliseconds = np.round((samples[ends] - samples[ends - 1]) * 1000 / fs * 2**24) / 2**24
    theirs = neurokit2.hrv_time({"RRI": milliseconds, "RRI_Time": samples[ends] / fs}).iloc[0]
    ours = [findings["hrv"][key] for key in ("sdnn_ms", "rmssd_ms", "pnn50_percent")]
    # NeuroKit divides by the successive differences, and the Task Force by all NN intervals.
    nn50 = (np.abs(np.diff(milliseconds))[np.diff(ends) == 1] > 50).sum()
    assert ours == pytest.approx([theirs["HRV_SDNN"], theirs["HRV_RMSSD"], 100 * nn50 / len(ends)])


@pytest.mark.parametrize(("beats", "has_figures"), [(20, False), (21, True)])
def test_variability_needs_twenty_nn_intervals(beats, has_figures):
    hrv = findings_of(np.arange(1, beats + 1) * 300, "N" * beats, 360)["hrv"]
    assert hrv.pop("intervals") == beats - 1
    assert set(hrv.values()) == {0 if has_figures else None}


@pytest.mark.parametrize("seed", range(3))
def test_made_up_beats(seed):
    random = np.random.default_rng(seed)
    letters = "".join(random.choice(["N", "NN", "NV", "NS", "V", "S", "F", "NVNV"], 900))
    samples = np.cumsum(random.integers(200, 760, len(letters)))
    findings = findings_of(samples, letters, 360)
    assert_counts(findings, samples, letters, 360)
    assert_variability(findings, samples, letters, 360)


@pytest.mark.parametrize("record", ["106", "119", "201", "208", "223"])
def test_the_cardiologists_annotations(record, data):
    marks = wfdb.read_annotations(str(data / "mitdb" / record), annotator="atr")
    samples = marks.sample[np.isin(marks.symbol, list(AAMI_OF_SYMBOL))]
    letters = "".join(AAMI_OF_SYMBOL.get(symbol, "") for symbol in marks.symbol)
    findings = findings_of(samples, letters, 360)
    assert_counts(findings, samples, letters, 360)
    assert_variability(findings, samples, letters, 360)


def test_nothing_is_measured_across_an_unreadable_stretch_or_in_fibrillation():
    samples = 100 * np.r_[1:21, 51:71]
    marked = [Episode(20.5, 50.5, "unreadable"), Episode(60.5, 70.5, "af")]
    findings = findings_of(samples, "N" * 19 + "VV" + "N" * 19, 100, marked, start_s=3570)
    assert findings["analysed_s"] == 41
    assert findings["af_burden_percent"] == pytest.approx(100 * 10 / 41)
    assert (findings["ventricular"]["singles"], findings["ventricular"]["couplets"]) == (2, 0)
    assert findings["longest_pause"]["seconds"] == 1
    assert findings["heart_rate"]["lowest"]["bpm"] == findings["heart_rate"]["mean_bpm"] == 60
    assert findings["hrv"]["intervals"] == 18 + 8
    hours = [
        [row[key] for key in ("clock", "beats", "analysed_s", "af_s")] for row in findings["hourly"]
    ]
    assert hours == [["00:59:30", 20, 20.5, 0], ["01:00:00", 20, 20.5, 10]]
