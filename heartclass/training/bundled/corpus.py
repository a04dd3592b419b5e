"""The records that the bundled beat model learns from, and the views of each that it meets."""

import csv
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from zlib import crc32

import numpy as np

from heartclass.evaluation.annotated import Annotated, read_annotated
from heartclass.evaluation.patient_sets import PATIENT_SETS
from heartclass.io.annotations import Annotations
from heartclass.io.recordings.formats import open_channels
from heartclass.io.recordings.source import ReadOptions, from_array
from heartclass.training.bundled.splices import with_pauses, with_runs
from heartclass.training.noise import Loudness, Noise, bursts, with_noise
from impls.interface import Floats

FOLDS = 6
PACED = ("102", "104", "107", "217")
STRIP_LEADS = ("i", "ii", "v1", "v3")
_TRAINING_NOISE_S = 540  # Validation gets the rest.
_LONGEST_LESSON_S = 2400


@dataclass(frozen=True)
class View:
    data: Path
    database: str
    name: str
    fold: int
    leads: tuple[str, ...] = ()  # Names, or numbers from 1. Empty for the usual choice.
    change: str = ""  # "noise", "harsh", "runs" or, for validation, "stress".
    speed: float = 1.0
    start_s: int = 0

    @property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(crc32(repr(replace(self, data=Path())).encode()))


@dataclass(frozen=True, eq=False)
class Lesson:
    annotated: Annotated
    drowned: np.ndarray  # By lead and second: 1 where noise hides all, NaN where it may.


@cache
def strip_findings(data: Path) -> dict[str, dict[str, str]]:
    with (data / "ludb/findings.csv").open(encoding="utf-8") as file:
        return {row["record"]: row for row in csv.DictReader(file)}


def is_plain_strip(view: View) -> bool:
    found = strip_findings(view.data)[view.name]
    return not (found["extrasystoles"] or found["pacing"])


def records(data: Path) -> list[View]:
    """Patients are dealt to the folds in turn, those with a rare rhythm first."""
    names = {
        db: sorted(f.stem for f in (data / db).glob("*.hea")) for db in ("svdb", "nsrdb", "vfdb")
    }
    first = ("201", "203", "102", "217", "104", "207", *PACED)
    names["mitdb"] = list(dict.fromkeys([*first, *PATIENT_SETS["DS1"]]))
    names["vfdb"].sort(key=lambda name: name not in ("418", "422", "424", "426"))
    found = strip_findings(data)
    names["ludb"] = sorted(found, key=lambda name: (found[name]["rhythm"], int(name)))
    return [View(data, db, name, at % FOLDS) for db in names for at, name in enumerate(names[db])]


def lessons(record: View) -> list[View]:
    random = record.random
    if record.database == "ludb":
        others = random.choice(["iii", "avr", "avl", "avf", "v2", "v4", "v5", "v6"], 2, False)
        pairs = [("ii", "v1"), ("ii", "v5")]
        return [
            replace(record, leads=own) for own in [*zip([*STRIP_LEADS, *others.tolist()]), *pairs]
        ]
    slow, fast = (round(random.uniform(*limits), 2) for limits in ((0.75, 0.95), (1.05, 1.25)))
    leads = ((), (), ("1",), ("2",))[random.integers(4)]
    runs = [replace(record, change="runs", leads=leads)] * (record.name not in PACED)
    more = {
        "mitdb": runs,
        "svdb": runs,
        "nsrdb": [replace(record, start_s=start) for start in (2400, 4800)],
        "vfdb": [replace(record, speed=fast), replace(record, speed=1.3, leads=("2",))],
    }
    return [
        record,
        *more.get(record.database, []),
        replace(record, leads=("1",), speed=slow),
        replace(record, leads=("2",)),
        replace(record, change="noise"),
        replace(record, change="harsh", speed=fast),
        replace(record, change="harsh", leads=("1",)),
    ]


def open_view(view: View, *, whole: bool = False) -> Lesson:
    annotated = _read(view)
    opened, marks, random = annotated.opened, annotated.marks, view.random
    most = np.inf if whole else _LONGEST_LESSON_S
    first = round(view.start_s * opened.fs)
    last = int(min(opened.channels[0].length, first + most * opened.fs))
    channels = [
        replace(
            own, fs=own.fs * view.speed, length=last - first, read=from_array(own.read(first, last))
        )
        for own in opened.channels
    ]
    times = (marks.times - view.start_s) / view.speed
    outside = (times < 0) | (marks.times * opened.fs >= last)
    marks = replace(marks, times=times, symbols=np.where(outside, "+", marks.symbols).tolist())
    opened = replace(opened, channels=channels)
    annotated, seconds = Annotated(opened, marks), np.arange(np.ceil(opened.seconds)) + 0.5
    drowned = np.zeros((len(channels), len(seconds)))
    if not view.change:
        return Lesson(annotated, drowned)
    if view.change == "runs":
        return Lesson(with_runs(annotated, random), drowned)
    beats = annotated.times if len(annotated.times) else np.arange(1, 200, 0.05)
    if view.change == "stress":
        noise, loudness = _noise(view.data, "em", held_out=True), _stress_test(6)
    else:
        kind = "em" if view.change == "noise" else random.choice(["em", "em", "ma", "ma", "bw"])
        noise, loudness = _noise(view.data, kind), bursts(random, opened.seconds)
        noise = replace(noise, fs=noise.fs * random.uniform(0.85, 1.2))
    samples = noise.at_rate(opened.fs)
    if view.change != "stress":
        samples = np.roll(samples[:: random.choice([1, -1])], random.integers(samples.shape[1]), 1)
        samples = samples * random.choice([1, -1], (2, 1))
    if view.change == "harsh":
        annotated = with_pauses(annotated, random)
    opened = with_noise(annotated.opened, beats, samples, loudness)
    if view.change == "harsh":
        opened, drowned = _with_lost_leads(opened, random, view.data)
    return Lesson(Annotated(opened, annotated.marks), drowned)


def _read(view: View) -> Annotated:
    path, options = view.data / view.database / f"{view.name}.hea", ReadOptions(leads=view.leads)
    annotated = read_annotated(path, options, suffix="ii" if view.database == "ludb" else "atr")
    marks = annotated.marks
    if view.database in ("ludb", "nsrdb"):
        strip = view.database == "ludb"
        rhythm = strip_findings(view.data)[view.name]["rhythm"] if strip else ""
        remark = "(AFIB" if rhythm.startswith("Atrial") else "(N"
        marks = Annotations(np.r_[0, marks.times], ["+", *marks.symbols], [remark, *marks.remarks])
    return replace(annotated, marks=marks)


@cache
def _noise(data: Path, kind: str, held_out: bool = False) -> Noise:
    channels = open_channels(data / "noise" / f"{kind}.hea", ReadOptions(), [])
    samples, fs = np.nan_to_num([own.read(0, own.length) for own in channels]), channels[0].fs
    return Noise(np.split(samples, [round(_TRAINING_NOISE_S * fs)], axis=1)[held_out], fs)


def _with_lost_leads(opened, random: np.random.Generator, data: Path) -> tuple:
    """Stretches in which one lead or both show noise and no heart."""
    count, signals = int(np.ceil(opened.seconds)), [c.read(0, c.length) for c in opened.channels]
    drowned = np.zeros((len(signals), count))
    for start in range(100, count - 100, 240):
        end, kind = start + random.integers(6, 50), random.choice(["em", "em", "ma", "white"])
        span = slice(round(start * opened.fs), round(end * opened.fs))
        for lead in random.permutation(len(signals))[: random.integers(1, 3)]:
            size = span.stop - span.start
            row = (
                random.normal(size=size)
                if kind == "white"
                else _noise_at(data, kind, opened.fs)[lead]
            )
            row = row[random.integers(len(row) - size + 1) :][:size]
            level = np.exp(random.uniform(np.log(0.15), np.log(2)))
            signals[lead][span] = signals[lead][span.start] + level * (row - row[0])
            drowned[lead, start - 2 : end + 2] = np.nan
            drowned[lead, start + 1 : end - 1] = 1
    channels = [
        replace(c, read=from_array(s)) for c, s in zip(opened.channels, signals, strict=True)
    ]
    return replace(opened, channels=channels), drowned


@cache
def _noise_at(data: Path, kind: str, fs: float) -> Floats:
    return _noise(data, kind).at_rate(fs)


def _stress_test(decibels: float) -> Loudness:
    """Five quiet minutes, then noise for two minutes in every four."""
    return lambda _, s: 10 ** (-decibels / 20) * ((s >= 300) & ((s - 300) % 240 < 120))
