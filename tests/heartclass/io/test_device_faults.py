"""What real devices and loggers do to a recording, each on an input that is built here."""

import gzip
import json

import format_writers as writers
import h5py
import numpy as np
import pydicom
import pytest
import synthetic
import wfdb
from pydicom.uid import ExplicitVRBigEndian
from support import assert_reads, cli, read_csv, write_record

import heartclass
from heartclass import InputError
from heartclass.io.annotations import read_annotations
from heartclass.io.recordings.formats import open_channels
from heartclass.io.recordings.recording import open_recording
from heartclass.io.recordings.source import ReadOptions

FS = 250
SIGNAL, TIMES, _ = synthetic.ecg(40, FS)
LEAD, CLOCK = SIGNAL[:, 0].round(3), np.arange(len(SIGNAL)) / FS
PACKET = 50


def written(path, header, *columns):
    rows = (",".join(map(str, row)).replace("nan", "") for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


def opened(path, **options):
    recording = open_recording(path, ReadOptions(**options))
    return recording, recording.channels[0].read(0, recording.channels[0].length)


def after_each_beat(delay_s, hz, width_s):
    since = CLOCK[:, None] - TIMES - delay_s
    return (np.exp(-((since / width_s) ** 2)) * np.cos(2 * np.pi * hz * since)).sum(axis=1)


@pytest.mark.parametrize(
    "other",
    [
        after_each_beat(0.11, 14, 0.04),  # The chest moves.
        after_each_beat(0.04, 55, 0.02) + after_each_beat(0.33, 70, 0.015),  # Heart sounds.
        np.exp(-(((CLOCK % 0.53 - 0.2) / 0.015) ** 2)),  # Steps.
    ],
)
def test_a_second_lead_must_show_the_beats_as_an_ecg_does(other, tmp_path):
    np.save(tmp_path / "a.npy", np.c_[LEAD, other, SIGNAL[:, 1]])
    assert opened(tmp_path / "a.npy", fs=FS)[0].leads == ("1", "3")


def test_a_table_that_was_corrected_with_other_leads_still_applies(tmp_path):
    np.save(path := tmp_path / "a.npy", np.c_[LEAD, after_each_beat(0.11, 14, 0.04)])
    cli("analyse", path, "--fs", FS, "--leads", "1,2", "--out", tmp_path / "then")
    table = (tmp_path / "then/a/clusters.csv").read_text().replace(",N,N,", ",F,N,")
    (tmp_path / "copied.csv").write_text(table)
    cli("analyse", path, "--fs", FS, "--labels", tmp_path / "copied.csv", "--out", tmp_path)
    then, now = (read_csv(tmp_path / name / "beats.csv") for name in ("then/a", "a"))
    assert [beat["class"] for beat in now] == [beat["class"].replace("N", "F") for beat in then]


@pytest.mark.parametrize("options", [{}, {"leads": ["1"]}])
def test_a_mouse_is_refused_with_its_heart_rate(options):
    times = np.arange(0.6, 100, 0.8)
    signal = synthetic.drawn(times, [synthetic.NORMAL] * len(times), 100, FS)[:, 0]
    with pytest.raises(InputError, match="about 450 bpm"):
        heartclass.analyse(signal, fs=6 * FS, **options)


def test_rows_of_another_kind_are_no_samples_and_fs_overrules_the_clock(tmp_path):
    at = np.arange(3000, len(LEAD), 100)
    kinds = np.insert(np.full(len(LEAD), "ECG", dtype=object), at, "Heart Rate")
    kinds[[5, 9]] = "ecg.", "\uff25CG"  # Other spellings of the same word.
    columns = np.insert(CLOCK * 1.25, at, 0).round(4), kinds, np.insert(LEAD, at, 75)
    recording, values = opened(written(tmp_path / "a.csv", "time,source,value", *columns), fs=FS)
    np.testing.assert_array_equal(values, LEAD)
    assert recording.fs == FS
    assert any("gives 200 Hz" in note for note in recording.notes)


def test_an_activity_in_words_marks_no_kind_of_row(tmp_path):
    activity = np.where(CLOCK < 3, "rest", "walking")
    path = written(tmp_path / "a.csv", "time,phase,value", CLOCK, activity, LEAD)
    np.testing.assert_array_equal(opened(path)[1], LEAD)


def stamps(where, jitter_ms=0):
    by_packet = 1000.0 * CLOCK.reshape(-1, PACKET).round(3) + 1e9
    late = np.random.default_rng(0).exponential(jitter_ms, (len(by_packet), 1)).round()
    if where == "shared":
        return (by_packet[:, -1:] + late).repeat(PACKET)
    if where != "each":
        by_packet[:, np.arange(PACKET) != {"first": 0, "last": PACKET - 1}[where]] = np.nan
    return by_packet.ravel()


@pytest.mark.parametrize(
    ("where", "jitter_ms"), [("shared", 0), ("shared", 25), ("first", 0), ("last", 0)]
)
def test_lost_packets_are_gaps_in_their_places(where, jitter_ms, tmp_path):
    kept = ~np.isin(np.arange(len(LEAD)) // PACKET, [30, 71, 72, 140])
    columns = stamps(where, jitter_ms)[kept], LEAD[kept]
    recording, values = opened(written(tmp_path / "a.csv", "timestamp,ecg", *columns))
    assert recording.fs == pytest.approx(FS, abs=0.1)
    np.testing.assert_array_equal(values, np.where(kept, LEAD, np.nan))


@pytest.mark.parametrize("where", ["each", "shared", "first", "last"])
def test_a_repeated_packet_is_read_once(where, tmp_path):
    rows = np.r_[: 41 * PACKET, 40 * PACKET : len(LEAD)]
    path = written(tmp_path / "a.csv", "timestamp,ecg", stamps(where)[rows], LEAD[rows])
    recording, values = opened(path)
    np.testing.assert_array_equal(values, LEAD)
    assert any("50 rows repeat" in note for note in recording.notes)


def test_a_clock_that_is_set_back_loses_no_samples(tmp_path):
    path = written(tmp_path / "a.csv", "time,ecg", (CLOCK - 0.31 * (CLOCK > 9)).round(3), LEAD)
    recording, values = opened(path)
    np.testing.assert_array_equal(values, LEAD)
    assert any("steps back" in note for note in recording.notes)


def test_a_slow_clock_in_seconds_is_not_taken_for_milliseconds(tmp_path):
    path = written(tmp_path / "a.csv", "Timestamp,Value", np.arange(900) / 25, LEAD[:900])
    with pytest.raises(InputError, match=": 25 samples a second"):
        opened(path)


@pytest.mark.parametrize(
    "above",
    [
        "Sample Rate: 250Hz\n" + "Setting: on\n" * 400 + "ECG",
        "CH1\tGain: 200\tLow pass: 100Hz\tSample Rate: 250Hz\tFilter: none\n\nECG",
        "Resp sample rate: 25 Hz\nECG sample rate: 250 Hz\n\nECG",
        "Ρυθμός,250 χερτζ\n\nUnit",
        "معدل العينة,٢٥٠ هرتز\n\nECG\n---",
        "Sampling rate: 250 Hz\n---",
    ],
)
def test_a_rate_is_found_wherever_it_is_stated(above, tmp_path):
    recording, values = opened(written(tmp_path / "a.csv", above, LEAD))
    assert (recording.fs, recording.leads) == (FS, ("ECG" if "ECG" in above else "1",))
    np.testing.assert_array_equal(values, LEAD)


def test_a_bids_table_inherits_its_sidecars(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-rest_physio.json").write_text(json.dumps({"SamplingFrequency": FS}))
    (folder := tmp_path / "sub-01/func").mkdir(parents=True)
    described = {"Columns": ["respiratory", "cardiac"], "cardiac": {"Units": "mV"}}
    (folder / "sub-01_task-rest_physio.json").write_text(json.dumps(described))
    text = "\n".join(f"{np.sin(t):.3f}\t{value}" for t, value in zip(CLOCK, LEAD, strict=True))
    (path := folder / "sub-01_task-rest_physio.tsv.gz").write_bytes(gzip.compress(text.encode()))
    assert assert_reads(path, TIMES, FS).leads == ("cardiac",)


def test_a_dicom_rhythm_strip_beats_a_short_lead_and_has_its_time_offset(tmp_path):
    def group(samples, offset_ms, lead):
        writers.dicom(tmp_path / "part", SIGNAL[:samples], FS)
        [made] = pydicom.dcmread(tmp_path / "part").WaveformSequence
        made.ChannelDefinitionSequence = [made.ChannelDefinitionSequence[lead]]
        made.NumberOfWaveformChannels, made.MultiplexGroupTimeOffset = 1, offset_ms
        made.WaveformData = writers.microvolts(SIGNAL[:samples, lead]).tobytes()
        return made

    groups = [group(624, 0, 0), group(2500, 60_000, 0), group(2500, 60_000, 1)]
    whole = pydicom.dcmread(tmp_path / "part")
    whole.WaveformSequence, whole.AcquisitionDateTime = groups, "20240101101500"
    whole.save_as(tmp_path / "a.dcm")
    recording, _ = opened(tmp_path / "a.dcm")
    assert (recording.seconds, recording.leads) == (10, ("Lead II", "Lead V1"))
    assert recording.channels[0].start_s == 10 * 3600 + 16 * 60
    assert opened(tmp_path / "a.dcm", lead="V1")[0].leads[0] == "Lead V1"


def test_big_endian_dicom(tmp_path):
    writers.dicom(tmp_path / "a.dcm", SIGNAL, FS)
    whole = pydicom.dcmread(tmp_path / "a.dcm")
    whole.WaveformSequence[0].WaveformData = writers.microvolts(SIGNAL).astype(">i2").tobytes()
    whole.file_meta.TransferSyntaxUID = ExplicitVRBigEndian
    encoding = {"implicit_vr": False, "little_endian": False, "force_encoding": True}
    pydicom.dcmwrite(tmp_path / "b.dcm", whole, **encoding)
    assert_reads(tmp_path / "b.dcm", TIMES, FS)


@pytest.mark.parametrize("encoding", ["GB2312", "Shift_JIS"])
def test_aecg_in_a_multi_byte_encoding(encoding, tmp_path):
    writers.aecg(path := tmp_path / "a.xml", SIGNAL, FS)
    text = path.read_text().replace("?>", f' encoding="{encoding}"?><!-- 中心 -->')
    path.write_text(text, encoding)
    assert_reads(path, TIMES, FS)


@pytest.mark.parametrize("options", [{"version": 30}, {"too_many": 40}])
def test_scp_of_version_3_and_with_short_leads(options, tmp_path):
    writers.scp(tmp_path / "a.scp", SIGNAL, FS, **options)
    notes = assert_reads(tmp_path / "a.scp", TIMES, FS).notes
    assert any("fewer samples" in note for note in notes) == ("too_many" in options)


def test_matlab_73_cell_arrays_give_names_and_units(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["data"], file["fs"] = SIGNAL.T * 1000, [[FS]]
        for key, texts in {"labels": ["V1", "II"], "units": ["µV", "µV"]}.items():
            cells = file.create_dataset(key, (2, 1), h5py.ref_dtype)
            for at, text in enumerate(texts):
                cell = file.create_dataset(f"#refs#/{key}{at}", data=[[ord(c)] for c in text])
                cell.attrs["MATLAB_class"], cells[at, 0] = np.bytes_("char"), cell.ref
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    channels = open_channels(path, ReadOptions(), [])
    assert [(c.name, c.millivolts) for c in channels] == [("V1", 1e-3), ("II", 1e-3)]


def test_opensignals_hdf5_is_converted_and_hides_the_address(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        device = file.create_group("00:07:80:4D:2E:76")
        device.attrs.update({"sampling rate": FS, "device": "biosignalsplux", "resolution": [16]})
        device["raw/channel_1"] = np.round(LEAD[:, None] * 1019 / 3000 * 2**16 + 2**15)
        device["raw/channel_1"].attrs.update({"label": "CH1", "sensor": "ECG"})
    assert assert_reads(tmp_path / "a.h5", TIMES, FS).leads == ("ECG CH1",)


def test_wfdb_with_a_null_signal_and_skew_at_two_samples_a_frame(tmp_path):
    late = np.r_[np.zeros(6), LEAD]
    (tmp_path / "a.dat").write_bytes(writers.microvolts(late).tobytes())
    lines = f"a 2 125 {len(late) // 2}", "~ 0 200 12 0 0 0 0 II", "a.dat 16x2:3 1000 16 0 0 0 0 V5"
    (tmp_path / "a.hea").write_text("\n".join(lines))
    recording, values = opened(tmp_path / "a.hea")
    assert recording.leads == ("V5",)
    np.testing.assert_allclose(values, np.r_[LEAD, [np.nan] * 6])


@pytest.mark.parametrize("kind", ["80", "24", "508", "516", "524"])
def test_any_stretch_of_the_rarer_wfdb_formats(kind, tmp_path):
    settings = {"fmt": [kind] * 2, "adc_gain": [50] * 2, "baseline": [3, 0]}
    wfdb.wrsamp("a", FS, ["mV"] * 2, ["II", "V1"], SIGNAL, write_dir=str(tmp_path), **settings)
    second = open_channels(tmp_path / "a.hea", ReadOptions(), [])[1]
    expected = wfdb.rdrecord(str(tmp_path / "a")).p_signal[:, 1]
    np.testing.assert_allclose(second.read(1001, len(LEAD)), expected[1001:])


def test_annotations_under_a_rate_with_an_exponent(tmp_path):
    record, times, _ = write_record(tmp_path)
    header = record.with_suffix(".hea")
    header.write_text(header.read_text().replace(" 360 ", " 3.6e2 ", 1))
    np.testing.assert_allclose(
        read_annotations(record.with_suffix(".atr")).times, times, atol=0.002
    )


@pytest.mark.parametrize(
    ("name", "start", "said"),
    [
        ("a", b"@ MFR ", "MFER"),
        ("a", b"RDX3\n", "RData"),
        ("000", b"", "Shimmer"),
        ("a", b"", "binary"),
    ],
)
def test_an_unsupported_format_is_named(name, start, said, tmp_path):
    content = start + np.random.default_rng(0).bytes(5000)
    (tmp_path / name).write_bytes(gzip.compress(content) if said == "RData" else content)
    with pytest.raises(InputError, match=f"{said}.*not supported.*reads WFDB, EDF"):
        opened(tmp_path / name)


FIELD_BEATS = {
    "electrodes-off.txt": 47, "blocked-beats.csv": 53, "infant.npy": 67, "treadmill.mat": 658,
    "wrong-clock.csv": 56, "repeated-packet.csv": 70, "labchart.txt": 70, "ge-muse.xml": 15,
    "sub-103_task-rest_physio.tsv": 70, "philips-sierra.xml": 6, "kardia.atc": 31,
    "opensignals.h5": 28, "one-sample-short.scp": 10,
}  # fmt: skip


def test_the_files_from_the_field(data, tmp_path):
    for row in read_csv(data / "field/files.csv"):
        name, is_refused = row["file"], row["file"] in ("mouse.mat", "too-slow.csv")
        arguments = data / "field" / name, *row["arguments"].split(), "--out", tmp_path / name
        cli("analyse", *arguments, status=2 * is_refused)
        for path in (tmp_path / name).glob("*/findings.json"):
            findings = json.loads(path.read_text())
            assert findings["beats"] == pytest.approx(
                FIELD_BEATS.get(name, findings["beats"]), abs=1
            )
            assert findings["beats"] == findings["classes"]["N"] or "119" in row["origin"], name
            assert {k for k, e in findings["episodes"].items() if e["count"]} <= {"unreadable"}, (
                name
            )
