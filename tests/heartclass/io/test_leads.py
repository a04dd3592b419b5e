"""The choice of leads, and the checks against nature."""

import edfio
import numpy as np
import pandas as pd
import pytest
import synthetic
from other_signals import other_signals
from support import assert_reads, beats_of, cli, read_csv

from heartclass import InputError, reference
from heartclass import legacy as hc1
from heartclass.ecg.analysis import beats_digest
from heartclass.io.model_files import read_model
from heartclass.io.recordings.formats import find_records, open_channels
from heartclass.io.recordings.leads import choose_leads
from heartclass.io.recordings.recording import open_recording
from heartclass.io.recordings.source import ReadOptions
from heartclass.workflow import settings_for

SIGNAL, TIMES, _ = synthetic.ecg(30, 250)
OTHERS = other_signals()


def table(folder, columns):
    pd.DataFrame({"t": np.arange(len(SIGNAL)) / 250, **columns}).to_csv(
        folder / "a.csv", index=False
    )
    return folder / "a.csv"


@pytest.mark.parametrize("kind", OTHERS)
def test_another_signal_is_never_a_lead_whatever_its_name(kind, tmp_path):
    for name in ("II", "a"):
        path = table(tmp_path, {name: OTHERS[kind], "b": SIGNAL[:, 0]})
        assert assert_reads(path, TIMES, 250).leads == ("b",)
    with pytest.raises(InputError, match=r"no channel looks like an ECG: .*x has"):
        beats_of(table(tmp_path, {"ECG": OTHERS[kind], "x": OTHERS["eeg"]}))


@pytest.mark.parametrize("name", ["ECG_RESP", "EEG C3", "AccX", "a (mmHg)", "Pleth"])
def test_a_channel_named_otherwise_is_not_the_second_lead_for_its_crosstalk(name, tmp_path):
    assert beats_of(table(tmp_path, {name: SIGNAL[:, 1], "a": SIGNAL[:, 0]})).recording.leads == (
        "a",
    )


def test_swapped_names_are_seen_through_and_reported(tmp_path):
    recording = beats_of(
        table(tmp_path, {"ECG": OTHERS["breathing"], "Resp": SIGNAL[:, 0]})
    ).recording
    assert recording.leads == ("Resp",)
    assert "so check it" in recording.notes[0]


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ([], "Leads: II (looks like an ECG, named as lead II) and V1"),
        (["--lead", "v1"], "Leads: V1 (as you asked) and II (looks"),
        (["--leads", "V1"], "Lead: V1 (as you asked)."),
        (["--leads", "V1,belt"], "Warning: belt is too smooth"),
    ],
)
def test_the_terminal_and_the_page_say_which_leads_and_why(options, told, tmp_path):
    path = table(
        tmp_path, {"belt": np.sin(np.arange(7500) / 150), "V1": SIGNAL[:, 1], "II": SIGNAL[:, 0]}
    )
    assert told in cli("analyse", path, *options, "--out", tmp_path).output
    assert told in (tmp_path / "a/report.html").read_text()


@pytest.mark.parametrize(
    "options",
    [["--leads", "a,a"], ["--leads", "a,b,c"], ["--leads", "a", "--lead", "a"], ["--leads", "z"]],
)
def test_leads_that_make_no_sense_are_refused(options, tmp_path):
    assert "lead" in cli("analyse", table(tmp_path, {"a": SIGNAL[:, 0]}), *options, status=2).stderr


@pytest.mark.parametrize(
    ("fs", "scale", "remedy"),
    [(125, 1, ["--fs", 250]), (500, 1, ["--fs", 250]), (250, 1000, ["--units", "uV"])],
)
def test_a_wrong_rate_or_unit_is_noticed_and_can_be_corrected(fs, scale, remedy, tmp_path):
    edfio.Edf(
        [edfio.EdfSignal(SIGNAL[:, 0] * scale, fs, label="ECG", physical_dimension="mV")]
    ).write(tmp_path / "a.edf")
    command = "analyse", tmp_path / "a.edf", "--out", tmp_path
    (warning,) = [line for line in cli(*command).output.splitlines() if "Warning" in line]
    assert remedy[0] in warning
    assert "Warning" not in cli(*command, *remedy).output
    found = [float(row["time_s"]) for row in read_csv(tmp_path / "a/beats.csv")]
    np.testing.assert_allclose(found, TIMES, atol=0.012)


def test_volts_called_millivolts_name_the_option(tmp_path):
    path = table(tmp_path, {"ecg (mV)": SIGNAL[:, 0] / 1000})
    assert "--units" in cli("analyse", path, "--out", tmp_path, status=2).stderr
    assert_reads(path, TIMES, 250, units="V")


def test_a_review_from_the_first_release_keeps_the_leads_that_it_had(tmp_path):
    path = table(
        tmp_path, {"II": SIGNAL[:, 0], "b": SIGNAL[:, 1] * np.where(np.arange(7500) < 3000, 1, -3)}
    )
    settings = settings_for(read_model(reference.BEAT_MODEL), "auto", 25, 1)
    first = hc1._find_beats(open_recording(path, ReadOptions(leads=("II",))), settings, print)
    fingerprint = f"hc1-{beats_digest(first.samples, first.clusters.labels)}"
    rows = [f"{number},F,{fingerprint}\n" for number in range(len(first.clusters.outliers))]
    (labels := tmp_path / "then.csv").write_text("cluster,class,analysis\n" + "".join(rows))
    output = cli("analyse", path, "--labels", labels, "--out", tmp_path / "now").output
    assert "and b" in output
    assert f"({len(first.samples)} F)" in output


def test_mit_bih_keeps_the_leads_that_its_names_chose(data):
    for name, path in find_records([data / "mitdb"]).items():
        channels = open_channels(path, ReadOptions(), [])
        names = [c.name for c in choose_leads(channels, ReadOptions(), name, 2, [])]
        assert names == sorted(
            (c.name for c in channels), key=lambda lead_name: lead_name != "MLII"
        )
