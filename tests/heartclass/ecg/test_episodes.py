"""Rhythms, noise and unusual normal beats, each on a signal made for it."""

import numpy as np
import pytest
import synthetic
import wfdb
from support import cli, read_csv, write_record
from synthetic import NORMAL, VENTRICULAR

import heartclass
from heartclass.ecg.annotation_file import format_annotations
from heartclass.ecg.episodes import Episode

FS = 360
PACED = [(-0.07, 0.003, 1.5), (0, 0.04, -1.3), (0.3, 0.06, 0.5)]


def analysed(intervals, waves, change=lambda signal: None):
    times = 0.6 + np.r_[0, np.cumsum(intervals)]
    times += np.random.default_rng(1).normal(0, 0.006, len(times))
    signal = synthetic.drawn(times, waves, times[-1] + 0.7)
    change(signal)
    return heartclass.analyse(signal, fs=FS), times


def spans(result, kind):
    return result.episodes.query("kind == @kind")[["start_s", "end_s"]].to_numpy()


def test_a_fast_run_of_v_and_a_pause_are_episodes_and_rhythm_marks(tmp_path):
    intervals = [0.8] * 40 + [0.42] * 5 + [1.2] + [0.8] * 40 + [3.1] + [0.8] * 40
    result, times = analysed(intervals, [NORMAL] * 41 + [VENTRICULAR] * 5 + [NORMAL] * 82)
    assert result.episodes["kind"].tolist() == ["vt", "pause"]
    np.testing.assert_allclose(spans(result, "vt"), [times[[41, 45]]], atol=0.02)
    np.testing.assert_allclose(spans(result, "pause"), [times[[86, 87]]], atol=0.02)
    result.save(tmp_path)
    marks = wfdb.read_annotations(str(tmp_path / "recording"), annotator="ann")
    is_beat = np.array(marks.symbol) != "+"
    assert [note for note in marks.aux_note if note] == ["(N", "(VT", "(N", "(PAUSE", "(N"]
    assert marks.sample[is_beat].tolist() == result.beats["sample"].tolist()
    assert marks.num[is_beat].tolist() == result.beats["cluster"].tolist()


def test_the_annotation_file_keeps_af_whole_and_marks_noise_for_bxb(tmp_path):
    episodes = [(1, 60, "af"), (10, 13, "pause"), (20, 22, "vt"), (70, 80, "unreadable")]
    beats = np.array([5, 65]) * FS, np.array(["N", "N"]), np.array([0, 1])
    content = format_annotations(*beats, [Episode(*episode) for episode in episodes], FS)
    (tmp_path / "a.ann").write_bytes(content)
    marks = wfdb.read_annotations(str(tmp_path / "a"), annotator="ann")
    assert [note for note in marks.aux_note if note] == ["(N", "(AFIB", "(N", "(NOISE", "(N"]
    is_noise = np.array(marks.symbol) == "~"
    assert (marks.sample[is_noise] / FS).tolist() == [70, 80]
    assert marks.subtype[is_noise].tolist() == [-1, 0]


def test_flutter_counts_as_af_except_under_ec57(tmp_path):
    record, _, _ = write_record(tmp_path, seconds=320)
    wfdb.wrann("rec", "atr", np.array([1]), ["+"], aux_note=["(AFL"], write_dir=str(tmp_path))
    for convention, seconds in (("all", "320"), ("ec57", "0")):
        out = tmp_path / convention
        cli("evaluate", "--study", "beats", record, "--convention", convention, "--out", out)
        assert read_csv(next(out.rglob("*episodes.csv")))[0]["seconds"] == seconds


def test_atrial_fibrillation_is_marked_and_holds_no_s():
    uneven = np.random.default_rng(0).uniform(0.42, 1.0, 150).tolist()
    intervals = [0.8] * 120 + uneven + [0.8] * 120
    result, times = analysed(intervals, [NORMAL] * 121 + [NORMAL[1:]] * 150 + [NORMAL] * 120)
    np.testing.assert_allclose(spans(result, "af"), [times[[121, 270]]], atol=10)
    assert "S" not in result.beats["class"][135:255].tolist()


def test_sinus_arrhythmia_is_neither_s_nor_fibrillation_but_an_early_beat_is_s():
    intervals = 0.9 + 0.16 * np.sin(np.arange(200) * 2 * np.pi / 6.3)
    result, _ = analysed(intervals, [NORMAL] * 201)
    assert (set(result.beats["class"]), len(result.episodes)) == ({"N"}, 0)
    ectopic = [(-0.13, 0.02, -0.1), *NORMAL[1:]]
    result, _ = analysed(
        [0.8] * 50 + [0.52, 0.9] + [0.8] * 50, [NORMAL] * 51 + [ectopic] + [NORMAL] * 51
    )
    assert np.flatnonzero(result.beats["class"] != "N").tolist() == [51]
    assert result.beats["class"][51] == "S"


def fibrillation(seconds):
    random, clock = np.random.default_rng(0), np.arange(seconds * FS) / FS
    pace, size = (
        np.interp(clock, np.arange(seconds), random.uniform(*limits, seconds))
        for limits in ((4, 6), (0.2, 0.6))
    )
    wave = size * np.sin(2 * np.pi * np.cumsum(pace) / FS)
    return np.column_stack([wave, 0.6 * np.roll(wave, 11)]) + random.normal(0, 0.01, (len(wave), 2))


def test_ventricular_fibrillation_is_marked_and_holds_no_beats():
    def fibrillate(signal):
        signal[40 * FS : 70 * FS] = fibrillation(30)

    result, _ = analysed([0.8] * 140, [NORMAL] * 141, fibrillate)
    assert result.episodes["kind"].tolist() == ["vf"]
    np.testing.assert_allclose(spans(result, "vf"), [[40, 70]], atol=2)
    assert not result.beats["time_s"].between(42, 68).any()


def test_a_clean_lead_stands_in_for_a_noisy_one_and_two_noisy_ones_are_unreadable():
    def drown(signal):
        random = np.random.default_rng(0)
        signal[20 * FS : 40 * FS, 0] = random.normal(0, 1, 20 * FS)
        signal[70 * FS : 90 * FS] = random.normal(0, 1, (20 * FS, 2))

    result, times = analysed([0.8] * 160, [NORMAL] * 161, drown)
    assert result.episodes["kind"].tolist() == ["unreadable"]
    np.testing.assert_allclose(spans(result, "unreadable"), [[70, 90]], atol=2)
    early = result.beats.query("time_s < 67")
    np.testing.assert_allclose(early["time_s"], times[times < 67], atol=0.03)
    assert set(early["class"]) == {"N"}
    assert result.quality["main_lead"][30] < 0.2 < 0.8 < result.quality["second_lead"][30]
    assert result.findings["longest_pause"]["seconds"] < 1


def test_paced_beats_are_q():
    result, _ = analysed([0.85] * 99, [NORMAL] * 30 + [PACED] * 70)
    assert "".join(result.beats["class"]) == "N" * 30 + "Q" * 70


def test_normal_beats_are_found_where_ectopic_ones_are_commoner():
    result, _ = analysed([0.5, 0.45, 1.3] * 40, [NORMAL, VENTRICULAR, VENTRICULAR] * 40 + [NORMAL])
    assert "".join(result.beats["class"]) == "NVV" * 40 + "N"


def test_a_tall_t_wave_is_no_beat():
    result, times = analysed([0.9] * 60, [[*NORMAL[:-1], (0.27, 0.04, 1.3)]] * 61)
    np.testing.assert_allclose(result.beats["time_s"], times, atol=0.012)


@pytest.mark.parametrize("convention", ["all", "ec57"])
def test_evaluate_scores_beats_and_episodes_by_its_convention(convention, tmp_path):
    """The annotations differ from the signal, in ways that the two conventions count apart."""
    folder, symbols = tmp_path / "db", {}
    for name in ("a", "b"):
        _, times, symbols[name] = write_record(folder, name, seconds=420)
    late = np.flatnonzero((times > 310) & (symbols["a"] == "N"))
    symbols["a"][:5], symbols["a"][late[:3]] = "V", "j"
    marks = [(time, symbol, "") for time, symbol in zip(times, symbols["a"], strict=True)]
    marks = sorted([*marks, (0, "+", "(N"), (290, "+", "(AFIB"), (310, "+", "(N")])
    when, kinds, notes = zip(*marks, strict=True)
    samples = np.round(np.array(when) * FS).astype(int)
    wfdb.wrann("a", "atr", samples, list(kinds), aux_note=list(notes), write_dir=str(folder))
    cli("evaluate", "--study", "beats", folder, "--convention", convention, "--out", tmp_path)
    beats, v, s = read_csv(tmp_path / "beats-summary.csv")
    af = read_csv(tmp_path / "beats-episodes.csv")[0]
    scored, true_v = times >= 300 * (convention == "ec57"), symbols["b"] == "V"
    assert int(beats["count"]) == 2 * scored.sum()
    found, missed = (scored & true_v).sum(), scored[:5].sum()
    assert float(v["gross Se %"]) == pytest.approx(200 * found / (2 * found + missed), abs=0.006)
    assert float(v["mean Se %"]) == pytest.approx(50 + 50 * found / (found + missed), abs=0.006)
    assert (s["count"], af["seconds"]) == (("3", "10") if convention == "ec57" else ("0", "20"))


@pytest.mark.parametrize("kept_s", [0.005, 0.02])
def test_a_beat_cut_by_the_end_is_not_ectopic(kept_s):
    times = 0.6 + 0.8 * np.arange(40)
    signal = synthetic.drawn(times, [NORMAL] * 40, times[-1] + 1)
    result = heartclass.analyse(signal[: round((times[-1] + kept_s) * FS)], fs=FS)
    assert "".join(result.beats["class"]) in ("N" * 39, "N" * 40)


def test_a_loud_stretch_without_beats_is_no_pause():
    def swing(signal):
        clock = np.arange(6 * FS) / FS
        signal[30 * FS : 36 * FS] = 2 * np.sin(2 * np.pi * clock)[:, None]

    result, _ = analysed([0.8] * 90, [NORMAL] * 91, swing)
    assert result.episodes["kind"].tolist() == ["unreadable"]
    np.testing.assert_allclose(spans(result, "unreadable"), [[30, 36]], atol=1.5)
