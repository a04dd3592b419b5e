"""Reading raw ECG, finding its beats, and measuring packages."""

import edfio
import numpy as np
import pandas as pd
import pytest
import synthetic
from support import beats_of, cli, write_record

from heartclass import InputError, read_package
from heartclass.io.packages import COLUMNS
from heartclass.io.recordings import resampled as reading
from heartclass.io.recordings.resampled import read_resampled
from heartclass.io.recordings.source import ReadOptions

SIGNAL, TIMES, _ = synthetic.ecg(30, 250)
CLOCK = np.arange(len(SIGNAL)) / 250


def assert_found(beats, times):
    assert len(beats.times) == len(times)
    np.testing.assert_allclose(beats.times, times, atol=0.012)


@pytest.mark.parametrize("fs", [50, 64, 100, 128, 257, 360, 1000, 2048, 31_250, 32_000])
def test_beats_are_found_at_any_rate(fs, tmp_path):
    record, times, _ = write_record(tmp_path, fs=fs, seconds=30)
    assert_found(beats := beats_of(record), times)
    assert ("blurred" in " ".join(beats.recording.notes)) == (fs < 100)


def edf_of(signal):
    noise = np.random.default_rng(0).normal(size=len(signal))
    leads = [("EEG Fpz", noise), ("ECG", signal[:, 0] * 1000)]
    signals = [
        edfio.EdfSignal(data, 250, label=name, physical_dimension="uV") for name, data in leads
    ]
    return edfio.Edf(signals, annotations=[])


TABLES = {
    "seconds": (pd.DataFrame({"Time (s)": CLOCK, "II": SIGNAL[:, 0]}), {}),
    "milliseconds and microvolts": (
        pd.DataFrame({"t_ms": CLOCK * 1e3, "II (µV)": SIGNAL[:, 0] * 1e3}),
        {},
    ),
    "volts unsaid": (pd.DataFrame({"ecg": SIGNAL[:, 0] / 1e3}), {"fs": 250}),
    "volts said": (pd.DataFrame({"ecg": SIGNAL[:, 0] / 1e3}), {"fs": 250, "units": "V"}),
    "sample column": (
        pd.DataFrame({"sample #": range(len(CLOCK)), "a": SIGNAL[:, 0]}),
        {"fs": 250},
    ),
    "second by name": (pd.DataFrame({"V5": SIGNAL[:, 1], "MLII": SIGNAL[:, 0]}), {"fs": 250}),
    "chosen": (pd.DataFrame({"II": SIGNAL[:, 1], "aVF": SIGNAL[:, 0]}), {"fs": 250, "lead": "avf"}),
    "remarks": (pd.DataFrame({"t": CLOCK, "note": "at rest", "II": SIGNAL[:, 0]}), {}),
    "dates": (
        pd.DataFrame({"when": pd.to_datetime(CLOCK + 86_390, unit="s"), "a": SIGNAL[:, 0]}),
        {},
    ),
    "dead first lead": (pd.DataFrame({"II": 0.0, "V1": SIGNAL[:, 0]}), {"fs": 250}),
    "clock": (
        pd.DataFrame({"Elapsed time": [f"0:{t:06.3f}" for t in CLOCK], "II": SIGNAL[:, 0]}),
        {},
    ),
}


@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("form", TABLES)
def test_tables_give_the_main_lead_in_millivolts(form, decimal, tmp_path):
    frame, options = TABLES[form]
    separator = ";" if decimal == "," else ","
    frame.to_csv(
        tmp_path / "a.csv", index=False, sep=separator, decimal=decimal, float_format="%.7f"
    )
    beats = beats_of(tmp_path / "a.csv", **options)
    assert_found(beats, TIMES)
    assert 1 < np.median(beats.recording.signal[0, beats.peaks]) < 1.3
    assert beats.recording.source_fs == 250


def test_edf_is_read_and_its_eeg_left_alone(tmp_path):
    edf_of(SIGNAL).write(tmp_path / "a.edf")
    beats = beats_of(tmp_path / "a.edf")
    assert_found(beats, TIMES)
    assert beats.recording.leads == ("ECG",)
    assert 1 < np.median(beats.recording.signal[0, beats.peaks]) < 1.3


def test_a_discontinuous_edf_keeps_its_gap(tmp_path):
    content = edf_of(SIGNAL).to_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(20, 30):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 10))
    (tmp_path / "a.edf").write_bytes(content)
    beats = beats_of(tmp_path / "a.edf")
    assert beats.skipped == [(20, 30, "no samples")]
    assert_found(beats, np.where(TIMES > 20, TIMES + 10, TIMES))


def test_gaps_and_flat_stretches_are_skipped_and_reported(tmp_path):
    def spoil(signal):
        signal[360 * 10 : 360 * 14] = np.nan
        signal[360 * 30 : 360 * 38] = 2.5
        signal[360 * 50 + 100] = np.nan

    record, times, _ = write_record(tmp_path, change=spoil)
    beats = beats_of(record)
    assert [stretch.cause for stretch in beats.skipped] == ["no samples", "flat"]
    assert_found(beats, [t for t in times if not (10 < t < 14 or 29.9 < t < 38.1)])
    assert beats.rr_intervals().max() < 1.2
    output = cli("extract", record, "--out", tmp_path).output
    assert "Skipped 4.0 s (no samples) from 10.0 s" in output
    assert "1 missing samples" in output
    assert read_package(tmp_path / "rec.txt").values[:, 2:4].max() < 1.2 * 360


def test_a_jump_in_the_time_column_is_a_gap(tmp_path):
    rows = np.column_stack([CLOCK, SIGNAL[:, 0]])[(CLOCK < 10) | (CLOCK >= 14)]
    np.savetxt(tmp_path / "a.csv", rows, fmt="%.3f", delimiter=",")
    assert beats_of(tmp_path / "a.csv").skipped == [(10, 14, "no samples")]


def test_chunks_leave_no_seams(tmp_path, monkeypatch):
    record, _, _ = write_record(tmp_path, fs=257, seconds=90)
    whole = read_resampled(record, ReadOptions()).signal
    monkeypatch.setattr(reading, "_CHUNK_S", 17)
    np.testing.assert_allclose(read_resampled(record, ReadOptions()).signal, whole, atol=1e-3)


def test_a_package_follows_the_reports_convention(tmp_path):
    record, times, classes = write_record(tmp_path, fs=500)
    cli("extract", record, "--out", tmp_path)
    frame = pd.DataFrame(read_package(tmp_path / "rec.txt").values, columns=COLUMNS)
    np.testing.assert_allclose(frame.r_peak, times[:-1] * 360, atol=3)
    assert np.array_equal(np.diff(frame.r_peak), frame.rr_post_interval[:-1])
    normal = frame[(classes[:-1] == "N") & (classes[1:] == "N")]
    np.testing.assert_allclose(normal.p_peak - normal.rr_post_interval, -0.17 * 360, atol=4)
    np.testing.assert_allclose(normal.qrs_onset - normal.rr_post_interval, -17, atol=8)
    np.testing.assert_allclose(normal.t_peak, 0.27 * 360, atol=5)
    order = ["qrs_end", "t_peak", "t_end", "p_onset", "p_peak", "p_end", "qrs_onset"]
    assert (np.diff(normal[order]) > 0).all()


def truncate(path):
    path.write_bytes(path.read_bytes()[:-3000])


@pytest.mark.parametrize(
    ("damage", "options", "message"),
    [
        (lambda record: truncate(record.with_suffix(".dat")), [], "rec.dat is truncated"),
        (
            lambda record: record.with_suffix(".hea").unlink(),
            [],
            "header of this WFDB record is missing",
        ),
        (lambda record: record.with_suffix(".dat").unlink(), [], "signal file rec.dat is missing"),
        (
            lambda record: record.with_suffix(".hea").write_text("?"),
            [],
            "not a readable WFDB header",
        ),
        (lambda record: None, ["--lead", "V9"], "no lead 'V9'. It has: MLII, V5"),
        (lambda record: None, ["--fs", "500"], "sampled at 360 Hz"),
    ],
)
def test_a_damaged_record_names_the_cause(damage, options, message, tmp_path):
    record, _, _ = write_record(tmp_path, seconds=10)
    damage(record)
    assert message in cli("analyse", record, *options, "--out", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "signal",
    [
        0 * CLOCK,
        np.nan * CLOCK,
        np.sin(100 * np.pi * CLOCK),
        np.random.default_rng(0).normal(size=7500),
    ],
    ids=["flat", "empty", "hum", "noise"],
)
def test_a_recording_without_beats_says_so(signal, tmp_path):
    np.save(tmp_path / "a.npy", signal)
    with pytest.raises(InputError, match="no beats found"):
        beats_of(tmp_path / "a.npy", fs=250)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("II\n0.1\n0.2\n0.1\n", {}, "--fs"),
        ("II\n0.1\n0.2\n0.1\n", {"fs": 49}, "outside 50 to 32,000"),
        ("time,II\n0,1\n0.004,2\n0.004,1\n", {}, "line 4: the time"),
        ("time,II\n0,1\n0.004,2\n0.008,2\n0.012,2\n9e9,1\n", {}, "limit of 31 days"),
        ("995,1011\n996,1012\n", {"fs": 360}, "line 1.*decimal comma"),
    ],
)
def test_an_unclear_table_is_refused(content, options, message, tmp_path):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        beats_of(tmp_path / "a.csv", **options)
