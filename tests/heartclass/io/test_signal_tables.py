"""Signals in text, as devices and programs lay them out."""

import json
import tracemalloc

import pytest
import synthetic
from support import assert_reads, beats_of

from heartclass import InputError
from heartclass.io.recordings.formats import open_channels
from heartclass.io.recordings.source import ReadOptions
from heartclass.io.recordings.statements import from_lines
from heartclass.io.tables import text as table_text

SIGNAL, TIMES, _ = synthetic.ecg(20, 250)
MV = SIGNAL[:, 0].round(4)
UV = (1000 * MV).round().astype(int)


def rows(form, head=""):
    return head + "".join(form(n, n / 250, MV[n], UV[n]) + "\n" for n in range(len(MV)))


def of_day(seconds, start=86_390):
    minutes, rest = divmod(round(start + seconds, 3) % 86_400, 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:06.3f}"


def series(mark):
    return mark.join(map(str, UV))


PLUX = {"sensor": ["ECG"], "label": ["CH1"], "column": ["nSeq", "DI", "CH1"], "resolution": [16]}
PLUX |= {"device": "biosignalsplux", "sampling rate": 250}
LAYOUTS = {
    "stated above": rows(
        lambda n, t, v, u: f"{u}.5",
        "Name,A\nRecorded,2024-03-09,12:00\nSample Rate,250 hertz\n\nUnit,µV\n\n",
    ),
    "in French": rows(
        lambda n, t, v, u: f"{u},125",
        'Nom,A\nFréquence d’échantillonnage,"250,0 hertz"\nUnité,µV\n\n',
    ),
    "in Japanese": rows(lambda n, t, v, u: f"{u}", "名前,A\nサンプルレート,250ヘルツ\n単位,µV\n"),
    "in a comment": rows(
        lambda n, t, v, u: f"{v}", "# Notch: 50 Hz\n# Low pass 100 Hz\n# fs=250\n"
    ),
    "as an interval": rows(lambda n, t, v, u: f"{v}", "Interval=\t0.004 s\nChannelTitle=\tECG\n"),
    "in JSON": rows(lambda n, t, v, u: f"{u}", '# {"fs": 250, "unit": "uV"}\n'),
    "in bare JSON": rows(lambda n, t, v, u: f"{u}", '{"sampleRate": 250, "units": "uV"}\necg\n'),
    "OpenSignals": rows(
        lambda n, t, v, u: f"{n}\t0\t{round(32768 + v * 65.536 * 1019 / 3)}\t",
        f"# {json.dumps({'00:07': PLUX})}\n",
    ),
    "sep and trailing separators": rows(
        lambda n, t, v, u: f"{t};{v};", "sep=;\nTime;ECG;\ns;mV;\n"
    ),
    "rows of unequal length": rows(
        lambda n, t, v, u: f"{t},{v}" + ",71,840" * (n % 250 == 9) + ",lap" * (n == 2009),
        "time,ecg,hr,rr,marker\n",
    ),
    "microseconds": rows(
        lambda n, t, v, u: f"{1710028790000000 + 4000 * n},{v}", "timestamp,ecg\n"
    ),
    "nanoseconds unnamed": rows(lambda n, t, v, u: f"{1710028790000000000 + 4000000 * n} {v}"),
    "several clocks": rows(
        lambda n, t, v, u: f"{of_day(n // 73 * 0.292)};{4000000 * n};{u}",
        "Phone time;sensor timestamp [ns];ecg [uV]\n",
    ),
    "bursts": rows(lambda n, t, v, u: f"{of_day(n // 12 * 0.048)} -> {v}"),
    "whole seconds": rows(lambda n, t, v, u: f"09.03.2024 {of_day(t)[:8]};{v}", "Zeit;EKG\n"),
    "jitter": rows(
        lambda n, t, v, u: f"{t + (n * 7 % 5) * 0.003 * (n % 2 == 0) / 4:.5f},{v}", "t,ecg\n"
    ),
    "midnight": rows(lambda n, t, v, u: f"{of_day(t)},{v}", "time,ecg\n"),
    "a timer that wraps": rows(lambda n, t, v, u: f"{(60000 + 4 * n) % 65536},{v}", "millis,ecg\n"),
    "empty times": rows(lambda n, t, v, u: f"{'' if n % 700 in (0, 1) else t},{v}", "time,ecg\n"),
    "a time for each packet": rows(lambda n, t, v, u: f"{'' if n % 25 else t},{v}", "time,ecg\n"),
    "a counter that wraps": rows(lambda n, t, v, u: f"{n % 256},{v}", "# 250 Hz\n"),
    "one row": f"Sampling rate: 250 Hz\n{series(',')}\n",
    "a labelled row": f"# fs: 250\nECG;{series(';')};\n",
    "one cell": f'date,frequency,signal,note\n"2024-03-09 23:59",250,"{series(",")}",\n',
    "a list in a cell": f"id;sample_rate;ecg\n7;250;[{series(', ')}]\n",
    "thousands": rows(lambda n, t, v, u: f'"{1000 * t:,.1f}","{u:,}"', "time (ms),ecg (uV)\n"),
    "thousands in German": rows(
        lambda n, t, v, u: f"{t:.3f};{u:_.1f}".replace(".", ",").replace("_", "."), "t;ecg (uV)\n"
    ),
    "thousands alone": rows(lambda n, t, v, u: f"{u:,}", "# 250 Hz\necg (uV)\n"),
    "thousands by spaces": rows(lambda n, t, v, u: f"{t};{u:_}".replace("_", " "), "t;ecg (uV)\n"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_its_beats_in_millivolts(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(table_text, "_BLOCK", 20_000)  # So that it is read in several parts.
    (tmp_path / "a.csv").write_text(LAYOUTS[layout])
    assert not assert_reads(tmp_path / "a.csv", TIMES, 250).skipped


def test_a_counter_shows_lost_samples(tmp_path):
    lines = LAYOUTS["a counter that wraps"].splitlines(keepends=True)
    (tmp_path / "a.csv").write_text("".join(lines[:1001] + lines[1021:]))
    assert assert_reads(tmp_path / "a.csv", TIMES, 250).skipped == [(4, 4.08, "no samples")]


def test_several_recordings_in_cells_are_never_paired(tmp_path):
    (tmp_path / "a.csv").write_text(LAYOUTS["one cell"] + LAYOUTS["one cell"].split("\n")[1])
    recording = assert_reads(tmp_path / "a.csv", TIMES, 250)
    assert recording.leads == ("signal",)
    assert "left out: signal 2" in " ".join(recording.notes)


def test_a_stated_rate_that_the_clock_denies_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("# fs = 500\n" + LAYOUTS["midnight"])
    with pytest.raises(InputError, match="gives 250 Hz, but the file states 500"):
        beats_of(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("line", "fs"),
    [
        ("Sampling Rate (Hz):= 1000.00", 1000),
        ("Частота дискретизации: 1,5 кГц".replace("кГц", "kHz"), 1500),
        ("Abtastrate;1.000 Hz", 1000),
        ("4 msec/sample", 250),
        ("360 samples/sec", 360),
        ("采样率,512 赫兹", 512),
        ("Samples: 5000", None),
        ("Heart rate: 72", None),
        ("Mains 60 Hz", None),
        ("RR interval: 800 ms", None),
    ],
)
def test_what_counts_as_a_stated_rate(line, fs):
    assert from_lines([line]).fs == fs


def in_microvolts(folder, heading, encoding):
    (folder / "a.csv").write_text(
        rows(lambda n, t, v, u: f"{t};{u}", f"time;{heading}\n"), encoding
    )
    return folder / "a.csv"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("żyła główna", "cp1250"),
        ("dérivation", "cp1252"),
        ("Brustwand Größe 2, 37 °C", "cp1252"),
        *(("Отведение 心電図", code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *(("Hélène żółć", code) for code in ("utf-8", "utf-16-le", "utf-16-be")),
    ],
)
def test_a_name_and_its_unit_keep_their_letters(name, encoding, tmp_path):
    path = in_microvolts(tmp_path, f"{name} (µV)", encoding)
    (channel,) = open_channels(path, ReadOptions(), [])
    assert (channel.name, channel.millivolts) == (name, 1e-3)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Отведение", "cp1251"), ("心電図データ", "cp932"), ("отведение", "koi8-r")],
)
def test_a_code_page_that_is_plainly_not_latin_is_refused(name, encoding, tmp_path):
    with pytest.raises(InputError, match=r"a\.csv .*Save the file as UTF-8"):
        beats_of(in_microvolts(tmp_path, name, encoding))


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [
        ("ЭКГ (мкВ)", "cp1251"),
        ("ecg (μV)", "cp932"),
        ("ecg (μV)", "gbk"),
        ("心電圖導程", "big5"),
        ("Απαγωγή", "cp1253"),
    ],
)
def test_a_code_page_taken_for_latin_keeps_its_numbers_and_says_the_unit(
    heading, encoding, tmp_path
):
    recording = assert_reads(in_microvolts(tmp_path, heading, encoding), TIMES, 250)
    assert "is read as uV" in " ".join(recording.notes)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1250", "cp1252", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("offset", [0, 511, 2**20 - 1, 3_000_000])
def test_a_single_character_is_found_anywhere(offset, encoding, tmp_path):
    text = ("0.004;1.25\n" * offset)[:offset] + "µV\n" + "0.004;1.25\n" * 2000
    (tmp_path / "a.csv").write_text(text, encoding)
    assert table_text.read_text(tmp_path / "a.csv", 2**30) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_stray_byte_further_down_does_not_spoil_the_unit(encoding, tmp_path):
    path = in_microvolts(tmp_path, "ecg (µV)", encoding)
    path.write_bytes(path.read_bytes() + "# geprüft\n".encode("cp1252"))
    (channel,) = open_channels(path, ReadOptions(), [])
    assert channel.millivolts == 1e-3


@pytest.mark.parametrize("word", ["é", "żółć", "心電図", "😀"])
def test_valid_utf8_is_never_taken_for_a_code_page(word, tmp_path):
    text = f"1;{word}\n" * 9000
    (tmp_path / "a.csv").write_text(text, "utf-8")
    assert table_text.read_text(tmp_path / "a.csv", 2**30) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1250", "cp1252", "utf-16"])
def test_no_break_spaces_group_thousands(encoding, tmp_path):
    text = LAYOUTS["thousands by spaces"].replace("1 ", "1\u00a0")
    (tmp_path / "a.csv").write_text(text, encoding)
    assert_reads(tmp_path / "a.csv", TIMES, 250)


def test_a_long_table_is_not_held_in_memory(tmp_path):
    peaks = []
    for count in (200_000, 800_000):
        (tmp_path / "a.csv").write_text(
            "t,ecg\n" + "".join(f"{4 * n},{n % 7}.5\n" for n in range(count))
        )
        tracemalloc.start()
        (channel,) = open_channels(tmp_path / "a.csv", ReadOptions(), [])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert channel.read(count - 1, count) == (count - 1) % 7 + 0.5
    assert peaks[1] - peaks[0] < 8 * 600_000 / 2
