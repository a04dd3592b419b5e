"""Recordings whose time is not one even line, and files that were refused or shifted wrongly."""

import json

import format_writers as writers
import numpy as np
import pandas as pd
import pytest
import synthetic
from scipy.io import savemat
from support import read_csv

import heartclass
from heartclass import InputError
from heartclass.ecg import pipeline

FS = 250
SIGNAL, TIMES, _ = synthetic.ecg(40, FS)
LEAD, CLOCK = SIGNAL[:, 0].round(3), np.arange(len(SIGNAL)) / FS
FINE = synthetic.ecg(40, 1000)[0][:, 0]


def written(path, header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([*filter(None, [header]), *rows, ""]), encoding="utf-8")
    return path


def assert_beats(path, times, within=0.02, **options):
    result = heartclass.analyse(path, **options)
    np.testing.assert_allclose(result.beats["time_s"], times, atol=within)
    assert set(result.episodes["kind"]) <= {"unreadable"}
    return result


def test_a_rate_that_drifts_is_followed(tmp_path):
    clock = np.cumsum(np.linspace(1 / 280, 1 / 220, 9800))
    clock -= clock[0]
    lead = np.interp(clock, np.arange(len(FINE)) / 1000, FINE).round(3)
    path = written(tmp_path / "drift.csv", "time,ECG", clock.round(4), lead)
    assert any("drifts" in note for note in assert_beats(path, TIMES).notes)


@pytest.mark.parametrize("leads", [["II"], ["II", "V5"]])
def test_rows_of_empty_cells_are_gaps(leads, tmp_path):
    is_gap = (CLOCK < 3.1) | (abs(CLOCK - 20) < 1.5)
    table = pd.DataFrame(dict.fromkeys(leads, np.where(is_gap, np.nan, LEAD)))
    table.to_csv(tmp_path / "empty.csv", index=False)
    table.to_csv(tmp_path / "nan.csv", index=False, na_rep="NaN")
    expected = heartclass.analyse(tmp_path / "nan.csv", fs=FS).beats["time_s"]
    assert expected.iloc[-1] == pytest.approx(TIMES[-1], abs=0.02)
    assert_beats(tmp_path / "empty.csv", expected, within=0, fs=FS)


def test_a_clock_that_restarts_is_noted_and_rows_out_of_order_are_refused(tmp_path):
    path = written(tmp_path / "restart.csv", "time,ECG", (CLOCK % 16.2).round(3), LEAD)
    notes = assert_beats(path, TIMES, within=0.1).notes
    assert any("restarts after 16.2 s, and 1 more" in note for note in notes)
    clock = np.where((CLOCK > 20) & (np.arange(len(CLOCK)) % 50 == 0), CLOCK - 10, CLOCK)
    with pytest.raises(InputError, match="the time does not rise"):
        heartclass.analyse(written(path, "time,ECG", clock.round(3), LEAD))


def test_sessions_days_apart_are_read_and_their_gaps_are_not(tmp_path, monkeypatch):
    def later(times, days=2):
        return times + (times > 16.2) * days * 86_400

    def read_chunk(recording, *span, real=pipeline.read_chunk, **options):
        assert span[1] - span[0] < 30
        return real(recording, *span, **options)

    monkeypatch.setattr(pipeline, "read_chunk", read_chunk)
    path = written(tmp_path / "sessions.csv", "time,ECG", later(CLOCK).round(3), LEAD)
    assert_beats(path, later(TIMES)).save(tmp_path / "out")
    with pytest.raises(InputError, match="a gap of 40 days"):
        heartclass.analyse(written(path, "time,ECG", later(CLOCK, 40).round(3), LEAD))


def test_labchart_blocks_have_their_own_start_rate_and_unit(tmp_path):
    def block(fs, start_s, unit, values):
        header = f"Interval=\t{1 / fs} s\nExcelDateTime=\t{43749 + start_s / 86_400:.10e}\tx\n"
        rows = "".join(f"{at / fs:.3f}\t{value:.6f}\n" for at, value in enumerate(values))
        return f"{header}ChannelTitle=\tECG\nRange=\t2.000 {unit}\n{rows}"

    path = tmp_path / "blocks.txt"
    path.write_text(block(FS, 0, "mV", LEAD[:4050]) + block(1000, 108, "V", FINE[16_200:] / 1000))
    assert_beats(path, TIMES + 91.8 * (TIMES > 16.2), within=0.06)


def test_labcharts_matlab_file_is_cut_into_leads_and_blocks(tmp_path):
    pieces = [SIGNAL[:4050, 0], SIGNAL[:4050, 1], FINE[16_200:]]
    ends = np.cumsum([len(piece) for piece in pieces])
    variables = {"data": np.concatenate(pieces) / 1000, "titles": ["II", "V1"], "unittext": "V"}
    variables["datastart"] = [[1, ends[1] + 1], [ends[0] + 1, -1]]
    variables["dataend"] = [[ends[0], ends[2]], [ends[1], -1]]
    variables |= {"samplerate": [[FS, 1000], [FS, 0]], "unittextmap": [[1, 1], [1, -1]]}
    savemat(path := tmp_path / "blocks.mat", variables | {"blocktimes": [738e3, 738e3 + 1 / 1440]})
    assert_beats(path, TIMES + 43.8 * (TIMES > 16.2))


def test_a_list_of_rr_intervals_is_no_clock(tmp_path):
    listed = [*TIMES[:12].round(3), *[""] * (len(LEAD) - 12)]
    path = written(tmp_path / "rr.csv", "ecg,rrList", LEAD, listed)
    with pytest.raises(InputError, match="Give it with --fs"):
        heartclass.analyse(path)
    assert_beats(path, TIMES, fs=FS)


def test_bards_header_gives_the_rate_names_and_gain(tmp_path):
    header = f"[Header]\nChannels exported: 2\nSamples per channel: 10000\nSample Rate: {FS}Hz\n"
    for number, name in enumerate(["II", "V1"], 1):
        header += f"Channel #: {number}\nLabel: {name}\nRange: 5mv \nLow: .5Hz\nHigh: 100Hz\n"
    path = written(tmp_path / "bard.txt", f"{header}\n[Data]", *(SIGNAL.T * 6553.6).astype(int))
    (note,) = assert_beats(path, TIMES).notes
    assert note.startswith("Leads: II (")


def test_rows_of_separators_at_the_end_are_ignored(tmp_path):
    lead = [*LEAD * 1000, ",", ",", ";"]
    assert_beats(written(tmp_path / "watch.csv", f"Sample Rate,{FS} hertz\nUnit,µV\n", lead), TIMES)


@pytest.mark.parametrize("missing", ["n/a", "NA"])
def test_missing_values_in_the_first_rows_are_no_header(missing, tmp_path):
    sidecar = {"SamplingFrequency": FS, "Columns": ["cardiac", "trigger"]}
    (tmp_path / "sub-1_physio.json").write_text(json.dumps(sidecar))
    columns = [missing] * FS + LEAD[FS:].tolist(), [0] * len(LEAD)
    path = written(tmp_path / "sub-1_physio.tsv", "", *columns, separator="\t")
    assert_beats(path, TIMES[TIMES > 1])


def test_kardias_checksum_may_sum_signed_bytes(tmp_path):
    writers.kardia(path := tmp_path / "signed.atc", SIGNAL, FS, np.int8)
    assert_beats(path, TIMES)


def test_an_unread_long_term_section_is_named(tmp_path):
    writers.scp(path := tmp_path / "both.scp", SIGNAL, FS, version=30, more={12: bytes(100)})
    assert any("long-term ECG" in note for note in assert_beats(path, TIMES).notes)


@pytest.mark.parametrize(
    ("name", "text", "title"),
    [
        ("a.vhdr", "Brain Vision Data Exchange Header File Version 1.0\n", "BrainVision"),
        ("b.eeg", "\1\0\2\0" * 50, "BrainVision"),
        ("unisens.xml", '<?xml version="1.0"?><unisens version="2.0"/>', "Unisens"),
        ("c.json", '{"resourceType": "Observation", "component": []}', "FHIR"),
        ("d.xml", '<Observation xmlns="http://hl7.org/fhir"/>', "FHIR"),
    ],
)
def test_an_unsupported_format_is_named_with_what_to_export(name, text, title, tmp_path):
    (tmp_path / "b.vhdr").touch()
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"is a {title} file.* Export it as"):
        heartclass.analyse(tmp_path / name)


# Each file's beats and their mean rate, with no V and no episode but unreadable signal.
FIELD2 = {
    "calibration.csv": (349, 69),
    "clipped-motion.csv": (None, 75),
    "dropouts.csv": (62, 71),
    "dual-pacing.mat": (10, 60),
    "child-tachycardia.csv": (42, 168),
    "drifting-clock.txt": (2633, 166),
    "hum.csv": (64, 100),
    "slow-wide-beats.csv": (6, 40),
    "rr-column.csv": (57, None),
    "bard.txt": (9, 160),
    "sub-103_task-rest_physio.tsv": (69, 71),
    **dict.fromkeys(["clock-restart.csv", "trailing-rows.csv"], (70, 71)),
    **dict.fromkeys(["labchart-blocks.txt", "labchart.mat"], (70, 71)),
}


def test_more_files_from_the_field(data):
    for name in (row["file"] for row in read_csv(data / "field2/files.csv")):
        options = {"fs": 200} if name == "rr-column.csv" else {}
        result = heartclass.analyse(data / "field2" / name, **options)
        beats, bpm = FIELD2.get(name, (None, None))
        assert set(result.episodes["kind"]) <= {"unreadable"}, name
        assert beats in (None, len(result.beats)), name
        assert bpm is None or abs(result.findings["heart_rate"]["mean_bpm"] - bpm) < 1.5, name
        assert name not in FIELD2 or set(result.beats["class"]) in ({"N"}, {"Q"}), name
