"""Each file format: built here, written by other software, and damaged."""

import shutil
import subprocess
import sys
import time
import tracemalloc
from contextlib import suppress

import edfio
import format_writers as writers
import numpy as np
import pytest
import scipy.io
import synthetic
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom.data import get_testdata_file
from scipy.io import savemat
from support import assert_reads, beats_of, cli, read_csv

from heartclass import InputError
from heartclass.evaluation.matching import match
from heartclass.io.recordings.formats import find_records, open_channels
from heartclass.io.recordings.resampled import read_resampled
from heartclass.io.recordings.source import ReadOptions

SIGNAL, TIMES, _ = synthetic.ecg(12, 250)
DIGITAL = writers.microvolts(SIGNAL)


def name_of(writer):
    return writer.__name__


def samples_of(path):
    channels = open_channels(path, ReadOptions(), [])
    return np.column_stack([c.read(0, c.length) * (c.millivolts or 1) for c in channels])


@pytest.mark.parametrize("write", writers.WRITERS, ids=name_of)
def test_a_format_is_known_by_its_content(write, tmp_path):
    write(tmp_path / "misnamed.txt", SIGNAL, 250)
    np.testing.assert_allclose(samples_of(tmp_path / "misnamed.txt"), SIGNAL, atol=6e-4)
    recording = assert_reads(tmp_path / "misnamed.txt", TIMES, 250)
    assert [lead.split()[-1] for lead in recording.leads] == ["II", "V1"]
    assert writers.PATIENT not in str([recording.leads, recording.notes])


@pytest.mark.parametrize("write", [*writers.WRITERS, writers.wfdb_header], ids=name_of)
@settings(max_examples=30)
@given(seed=st.integers(0, 2**32 - 1), cuts=st.booleans())
def test_damage_gives_a_result_or_a_clear_error(write, seed, cuts, tmp_path):
    path, random = (
        tmp_path / ("a.hea" if write is writers.wfdb_header else "a"),
        np.random.default_rng(seed),
    )
    whole = tmp_path / "whole"
    if not whole.exists():
        write(path, SIGNAL[:750], 250)
        shutil.copy(path, whole)
    content = bytearray(whole.read_bytes())
    reach = min(len(content), random.choice([300, 800, len(content)]))
    for at in [] if cuts else random.integers(reach, size=random.integers(1, 6)):
        content[at] = random.choice([0, 0x7F, 0xFF, ord("9"), ord("-"), random.integers(256)])
    path.write_bytes(content[: random.integers(reach)] if cuts else content)
    tracemalloc.start()
    start = time.process_time()
    try:
        with suppress(InputError):
            assert np.isfinite(read_resampled(path, ReadOptions()).signal).all()
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
    assert time.process_time() - start < 60


def test_a_matlab_array_that_falsely_claims_imaginary_values_is_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": SIGNAL[:, 0], "fs": 250.0})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[145] |= 0x08
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(InputError, match="lacks its values"):
        read_resampled(tmp_path / "a.mat", ReadOptions())


def test_pydicoms_own_ecg():
    beats = beats_of(get_testdata_file("waveform_ecg.dcm", download=False))
    assert (beats.recording.leads[0], beats.recording.source_fs) == ("Lead II", 1000)
    assert len(beats.peaks) == 10  # The file itself gives an RR interval of 982 ms, over 10 s.
    assert np.median(np.diff(beats.times)) == pytest.approx(0.982, abs=0.03)


@pytest.mark.skipif(not shutil.which("save2gdf"), reason="BioSig's save2gdf is not installed")
@pytest.mark.parametrize("kind", ["HL7aECG", "BDF"])
def test_files_that_biosig_writes(kind, tmp_path):
    writers.edf(tmp_path / "a.edf", SIGNAL, 250)
    subprocess.run(
        ["save2gdf", f"-f={kind}", "a.edf", "b"], cwd=tmp_path, check=True, capture_output=True
    )
    assert_reads(tmp_path / "b", TIMES, 250)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
@pytest.mark.parametrize("version", ["-v4", "-v6", "-v7"])
def test_workspaces_that_octave_writes(version, tmp_path):
    np.savetxt(tmp_path / "a.txt", SIGNAL)
    script = f"val = load('a.txt')'; t = (0:2999) / 250; save {version} a.mat val t"
    subprocess.run(
        ["octave-cli", "--norc", "--no-history", "--eval", script], cwd=tmp_path, check=True
    )
    assert_reads(tmp_path / "a.mat", TIMES, 250)


@pytest.mark.parametrize("options", [{"packed": False}, {"beat_at": 150}])
def test_scp_plain_and_with_a_reference_beat(options, tmp_path):
    writers.scp(tmp_path / "a.scp", SIGNAL, 250, **options)
    np.testing.assert_allclose(samples_of(tmp_path / "a.scp"), DIGITAL / 1000)


def test_xml_entities_are_not_expanded(tmp_path):
    (tmp_path / "a.xml").write_text(
        '<!DOCTYPE a [<!ENTITY e "x">]><AnnotatedECG>&e;</AnnotatedECG>'
    )
    with pytest.raises(InputError, match="never expanded"):
        samples_of(tmp_path / "a.xml")


def test_a_missing_reader_names_its_extra(tmp_path, monkeypatch):
    writers.dicom(tmp_path / "a.dcm", SIGNAL, 250)
    monkeypatch.delitem(sys.modules, "heartclass.io.recordings.dicom_files", raising=False)
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(InputError, match=r'needs pydicom.*"\.\[formats\]"'):
        samples_of(tmp_path / "a.dcm")


@pytest.mark.parametrize(
    ("change", "seconds", "note"),
    [
        (lambda content: content + bytes(1500), 12, "Ignored 1,500 bytes"),
        (lambda content: content[:-1200], 10, "Read the whole 10 s of the 12 s"),
        (lambda content: content[:236] + b"-1      " + content[244:-200], 11, "unfinished"),
        (lambda content: content[:768].replace(b".", b",") + content[768:], 12, ""),
        (lambda content: content[:256] + b" " * 32 + content[288:], 12, "by its signal alone"),
        (lambda content: content[:168] + b"no date at all  " + content[184:], 12, ""),
    ],
)
def test_edf_as_recorders_leave_it(change, seconds, note, tmp_path):
    writers.edf(path := tmp_path / "a.edf", SIGNAL, 250)
    path.write_bytes(change(path.read_bytes()))
    assert note in " ".join(assert_reads(path, TIMES[seconds > TIMES], 250).notes)


def test_an_edf_range_that_cannot_be_parsed_is_an_error(tmp_path):
    writers.edf(path := tmp_path / "a.edf", SIGNAL, 250)
    content = path.read_bytes()
    path.write_bytes(content[:464] + b"low     " + content[472:])
    with pytest.raises(InputError, match="range of II cannot be used"):
        beats_of(path)


def test_edf_leads_at_different_rates_stay_in_step(tmp_path):
    fast = synthetic.ecg(12, 1000)[0][:, 0]
    signals = [edfio.EdfSignal(fast[::8], 125, label="II"), edfio.EdfSignal(fast, 1000, label="V1")]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    main, second = assert_reads(tmp_path / "a.edf", TIMES, 125).signal
    assert np.corrcoef(main, second)[0, 1] > 0.995


@pytest.mark.parametrize(
    ("record", "signal"),
    [
        ("a 1 250 3000", "a.dat 16 1/µV 16 0 0 0 0 II"),
        ("a 1 2.5e2 0", "a.dat 16 1e3/mV"),
        ("a 1 250/500(3) 3000 25:61 31-Feb-20", "a.dat 16 1000 x 0 y z w lead II"),
        ("a 1 62.5 750", "a.dat 16x4 1000000(0)/V 16 0 0 0 0 II"),
        ("a 1", "a.dat 16 1000"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_wfdb_headers_that_wfdb_misreads(record, signal, encoding, tmp_path):
    (tmp_path / "a.hea").write_text(f"# café\n{record}\n{signal}\n", encoding)
    DIGITAL[:, 0].tofile(tmp_path / "a.dat")
    assert_reads(tmp_path / "a.dat", TIMES, 250)


@pytest.mark.parametrize("leads", [1, 2, 3])
@pytest.mark.parametrize(("kind", "bits"), [("212", 12), ("16", 16)])
def test_any_stretch_of_the_common_wfdb_formats_is_what_wfdb_reads(kind, bits, leads, tmp_path):
    most = 2 ** (bits - 1)
    digital = np.random.default_rng(0).integers(1 - most, most, (1001, leads))
    digital[5:8, 0] = -most, 1 - most, most - 1  # The first marks a missing sample.
    settings = {"fmt": [kind] * leads, "adc_gain": [200] * leads, "baseline": [7] * leads}
    names, units = ["I", "II", "III"][:leads], ["mV"] * leads
    wfdb.wrsamp("r", 250, units, names, d_signal=digital, write_dir=str(tmp_path), **settings)
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal
    channels = open_channels(tmp_path / "r.hea", ReadOptions(), [])
    for start, stop in ((0, 1001), (1, 2), (3, 1000), (1000, 1001)):
        read = np.column_stack([channel.read(start, stop) for channel in channels])
        np.testing.assert_array_equal(read, expected[start:stop])


def test_a_wfdb_record_named_by_its_mat_file(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"val": DIGITAL.T[:1]}, format="4")
    (tmp_path / "a.hea").write_text("a 1 250 3000\na.mat 16+24 1000/mV 16 0 0 0 0 ECG\n")
    assert_reads(tmp_path / "a.mat", TIMES, 250)
    assert find_records([tmp_path]) == {"a": tmp_path / "a.hea"}


def test_wfdb_segments_whose_layouts_differ(tmp_path):
    (tmp_path / "a.hea").write_text("a/4 2 250 3000\nlayout 0\none 1300\n~ 100\ntwo 1600\n")
    (tmp_path / "one.hea").write_text("one 1 250 1300\none.dat 16 1000/mV 16 0 0 0 0 II\n")
    lines = "two.dat 16 1/uV 16 0 0 0 0 V1\ntwo.dat 16 2/uV 16 0 0 0 0 II\n"
    (tmp_path / "two.hea").write_text(f"two 2 250 1600\n{lines}")
    DIGITAL[:1300, 0].tofile(tmp_path / "one.dat")
    (DIGITAL[1400:, ::-1] * np.int16([1, 2])).tofile(tmp_path / "two.dat")
    expected = DIGITAL / 1000
    expected[1300:1400], expected[:1400, 1] = np.nan, np.nan
    np.testing.assert_allclose(samples_of(tmp_path / "a"), expected)
    assert list(find_records([tmp_path])) == ["a"]


def test_every_device_file_gives_the_annotated_beats(data, tmp_path):
    truth = read_csv(data / "devices/beats.csv")
    times = np.array([float(row["time_s"]) for row in truth])
    counts = ("opensignals.txt", "biosppy.txt", "arduino.txt")  # They do not give their volts.
    for row in read_csv(data / "devices/files.csv"):
        path, words = data / "devices" / row["file"], row["arguments"].split()
        assert "Warning" not in cli("analyse", path, *words, "--out", tmp_path).output
        found = read_csv(tmp_path / path.stem / "beats.csv")
        partners = match(np.array([float(beat["time_s"]) for beat in found]), times)
        pairs = [
            (beat["class"], truth[at]["symbol"])
            for beat, at in zip(found, partners, strict=True)
            if at >= 0
        ]
        confused = sum((ours == "V") != (theirs == "V") for ours, theirs in pairs)
        assert len(found) + len(truth) - 2 * len(pairs) + confused <= 1, row["file"]
        if row["file"] not in counts:
            beats = beats_of(path, fs=float(words[1]) if words else None)
            assert 2 < np.median(beats.recording.signal[0, beats.peaks]) < 2.4, row["file"]
