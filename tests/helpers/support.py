"""Helpers that several test files share."""

import csv
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import numpy as np
import synthetic
import wfdb
from click.testing import CliRunner

from harness.cli.main import main
from harness.contenders.protocol import ContenderInfo
from harness.heartbeats.package_input import PackageInput
from harness.report.files import _charts_of_speed
from harness.runs.cells import Sample
from harness.runs.run import Origin, Run
from harness.runs.settings import Schedule, Settings
from heartclass.delineation.beats import find_beats
from heartclass.io.recordings.resampled import read_resampled
from heartclass.io.recordings.source import ReadOptions
from impls.registry import load_backend

COMMAND = [sys.executable, "-m", "harness"]
# The same, for a benchmark whose charts no test looks at.
WITHOUT_CHARTS = [
    *(sys.executable, "-c"),
    "from harness.report import files; files._charts_of_speed = lambda _: []\n"
    "from harness.cli.main import main; main()",
]
ROOT = Path(__file__).parents[2]
FAST = ("--backends", "numpy,cython")


def cli(*arguments, status=0):
    """Run a command in this process. An uncaught exception fails the test."""
    result = CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def spawn(*arguments, status=0, env=None, program=COMMAND, **options):
    """Run a command in a process of its own."""
    command = [*program, *map(str, arguments)]
    environment = {**os.environ, **(env or {})}
    result = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result


def drawing_charts(is_wanted):
    """Give a context in which a benchmark's report has its charts, or lacks them."""
    draw = _charts_of_speed if is_wanted else lambda _: []
    return patch("harness.report.files._charts_of_speed", draw)


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def case_of(points, model=None, classes=None, split="principal"):
    return PackageInput("case", points, points, split, model, classes)


def sample_of(round_number, seconds, loops=1, cpu_s=None, **fields):
    """One process's turns, which are on the processor throughout unless `cpu_s` says otherwise."""
    measures = {"wall": list(seconds), "cpu": list(seconds if cpu_s is None else cpu_s)}
    return Sample(round_number, measures, loops, "2026-01-01 00:00:00", **fields)


def run_of(rows, is_command=False, **fields):
    """A benchmark of G-means with these rows."""
    names = dict.fromkeys(name for row in rows for name in row.cells["cluster"])
    infos = [ContenderInfo(name=n, workloads=("cluster",), is_command=is_command) for n in names]
    defaults = {"settings": settings_of(6), "origin": Origin({}, {}, "", {}), "contenders": infos}
    return Run(rows=rows, **defaults | fields)


def settings_of(rounds, **fields):
    """The settings of a benchmark of G-means."""
    schedule = Schedule(rounds, rounds, 3, 3, None, 0, 20)
    return Settings(("cluster",), 1, 600, schedule, suite={"profile": "standard"}, **fields)


def write_record(folder, name="rec", fs=360, seconds=60, seed=0, change=None):
    """A WFDB record with annotations. Returns its path, the beats' times and their classes."""
    signal, times, classes = synthetic.ecg(seconds, fs, seed)
    if change:
        change(signal)
    settings = {"fmt": ["16"] * 2, "adc_gain": [1000] * 2, "baseline": [0, 0]}
    folder.mkdir(exist_ok=True)
    wfdb.wrsamp(name, fs, ["mV"] * 2, ["MLII", "V5"], signal, write_dir=str(folder), **settings)
    wfdb.wrann(name, "atr", np.round(times * fs).astype(int), list(classes), write_dir=str(folder))
    return folder / name, times, classes


def flat(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, item in items for key, leaf in flat(item, f"{path}/{name}").items()}


def contents(folder):
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def beats_of(path, **options):
    return find_beats(read_resampled(Path(path), ReadOptions(**options)))


def assert_reads(path, times, fs, **options):
    """The synthetic ECG's beats, at its rate and of its height. Returns the recording."""
    beats = beats_of(path, **options)
    assert beats.recording.source_fs == fs
    assert len(beats.times) == len(times)
    np.testing.assert_allclose(beats.times, times, atol=0.012)
    assert 1 < np.median(beats.recording.signal[0, beats.peaks]) < 1.3
    return beats.recording


def reference_backend():
    """libsvm, or NumPy where libsvm is not built, as under an emulator."""
    return load_backend("libsvm" if find_spec("libsvm") else "numpy")
