"""What a file says of its samples, above them or beside them: the rate, units and names."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from heartclass.io.recordings.segments import Segment
from heartclass.io.recordings.source import LOWEST_RATE, MILLIVOLTS, millivolts_in

_SAMPLING = re.compile(
    r"sampl|\b(fs|sr|srate|sfreq|hz)\b|abtast|messrate|chantillon|muestr|campion|amostr|próbkow"
    r"|vzork|bemonster|näyt|mintav|örnekle|дискрет|выборк|サンプ|采样|取樣|採樣|샘플|표본"
)
_PLAIN_RATE = re.compile(r"\W*(ecg|signal)?\W*(frequency|freq|rate)\W*")
_OTHER_RATES = re.compile(
    r"filt|notch|mains|pass\b|band|cut|line|power|heart|pulse|hpf|lpf|netz|grenz|фильтр|フィルタ|滤波"
)
_PERIOD = re.compile(r"interval|period|\bisi\b|\bdt\b|delta|abstand")
_HERTZ = re.compile(
    r"(k?)(hz|hert[sz]|her[cț]|sps|s/s|samples?\b|гц|[гх]ерц|ヘルツ|赫|헤르츠|χερτζ|הרץ|هرتز|هيرتز"
    r"|हर्ट्|เฮิร|héc)"
)
_NUMBER = re.compile(r"(?<![a-z\d.])\d+([.,]\d+)?(e[-+]?\d+)?")
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6}
_UNIT_STATEMENT = re.compile(rf"[^\d]+?[,;:=\t ][\s=\"']*({'|'.join(MILLIVOLTS)})s?[\s,;\"']*")
_UNIT_KEY = re.compile(r"(\w+_)?units?")
_NAME_KEYS = (
    "labels",
    "label",
    "leads",
    "lead_names",
    "names",
    "channels",
    "channel_names",
    "sig_name",
)
_LONGEST_LINE = 500
_BEFORE_UNIT = " \t,;\"'([\u00a0\u202f\u200e\u200f"
# The span in mV of an OpenSignals ECG sensor's converter: its supply over its gain.
_SENSOR_SPANS = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019}


class Block(NamedTuple):
    """A part of a table that has a header of its own."""

    segment: Segment
    units: tuple[str, ...]  # Of the last columns, since a column of times may come before them.

    def in_unit(self, unit: str, place_from_end: int) -> Segment:
        """Give the segment of one column, with the scale that brings it to the channel's unit."""
        own = self.units[-place_from_end] if place_from_end <= len(self.units) else unit
        return self.segment._replace(scale=(millivolts_in(own) or 1) / (millivolts_in(unit) or 1))


@dataclass(frozen=True)
class Stated:
    fs: float | None = None
    units: tuple[str, ...] = ()  # One for all columns, or one for each.
    names: tuple[str, ...] = ()
    millivolts_per_count: dict[str, float] = field(default_factory=dict)  # By column's name.
    after_time: bool = False  # A column of times may come before those that are named.
    blocks: tuple[Block, ...] = ()  # If there are several. They overrule a column of times.

    def unit_of(self, column: int, columns: int) -> str:
        return self.units[column % len(self.units)] if len(self.units) in (1, columns) else ""


def from_lines(lines: Iterable[str]) -> Stated:
    """Read the lines above a table, in any language that uses hertz."""
    texts = [line.strip().lstrip("#%/ ") for line in lines]
    joined = "\n".join(texts)
    with suppress(ValueError, RecursionError):
        content, _ = json.JSONDecoder().raw_decode(joined, joined.index("{"))
        if (stated := from_json(content)).fs:
            return stated
    if "ChannelTitle=" in joined:
        return _from_labchart(texts)
    if "[Header]" in joined and "Channels exported" in joined:
        return _from_bard(joined)
    folded = [text.casefold() for text in texts if len(text) <= 20 * _LONGEST_LINE]
    clauses = [
        clause for text in folded for clause in re.split(r"(?<=\w)[,;|]\s+(?=[^\W\d])", text)
    ]
    short = [text for text in clauses if len(text) <= _LONGEST_LINE]
    units = {match[1] for text in short if (match := _UNIT_STATEMENT.fullmatch(text))}
    listed = (re.fullmatch(r"labels?\W+(.+)", text, re.IGNORECASE) for text in texts)
    names = next((tuple(re.split(r"\s*[\t,;]\s*", match[1])) for match in listed if match), ())
    # A lone V is as likely the name of a lead.
    units -= set() if any("unit" in text for text in clauses) else {"v"}
    return Stated(_rate(clauses), tuple(units) if len(units) == 1 else (), names)


def from_fields(fields: Mapping[str, Any]) -> Stated:
    """Read named values, such as a workspace's variables."""
    texts: dict[str, tuple[str, ...]] = {}
    numbers: list[tuple[str, str]] = []
    for path, value in fields.items():
        key = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", path.rpartition(".")[2]).casefold()
        if isinstance(value, str) or (
            isinstance(value, list) and all(isinstance(v, str) for v in value)
        ):
            texts.setdefault(key, tuple(text.strip() for text in np.ravel(value).tolist()))
        if isinstance(value, str | int | float) or getattr(value, "size", 0) == 1:
            numbers.append((key, str(np.ravel(value)[0])[:_LONGEST_LINE].casefold()))
    clauses = [f"{key}: {text} {''.join(texts.get(f'{key}_units', ()))}" for key, text in numbers]
    voltages = (
        unit_texts
        for key, unit_texts in texts.items()
        if _UNIT_KEY.fullmatch(key) and any(map(millivolts_in, unit_texts))
    )
    names = next((texts[key] for key in _NAME_KEYS if key in texts), ())
    return Stated(_rate(clauses), next(voltages, ()), names)


def _from_labchart(lines: list[str]) -> Stated:
    settings = {key: values for key, *values in (line.split("\t") for line in lines)}
    names = tuple(settings.get("ChannelTitle=", ()))
    # A channel without a unit of its own has "*", and is in the unit of its amplifier's range.
    given, ranges = (
        [*settings.get(key, ()), *[""] * len(names)] for key in ("UnitName=", "Range=")
    )
    units = [given[at].strip(" *") or ranges[at].rpartition(" ")[2] for at in range(len(names))]
    fs = _rate(["interval " + " ".join(settings.get("Interval=", ())).casefold()])
    return Stated(fs, tuple(units), names, after_time=True)


def _from_bard(header: str) -> Stated:
    """Read the header of Bard LabSystem, whose 16-bit counts span each channel's range."""
    names = tuple(name.strip() for name in re.findall(r"^Label:(.*)", header, re.MULTILINE))
    ranges = re.findall(r"^Range: *(\d*\.?\d+) *mv", header, re.MULTILINE | re.IGNORECASE)
    rates = re.findall(r"^sample rate: .*", header.casefold(), re.MULTILINE)
    scales = {name: float(mv) / 2**15 for name, mv in zip(names, ranges, strict=False)}
    return Stated(_rate(rates[:1]), names=names, millivolts_per_count=scales)


def from_json(content: dict[str, Any]) -> Stated:
    devices = [entry for entry in content.values() if isinstance(entry, dict) and "column" in entry]
    inner = [entry for entry in content.values() if isinstance(entry, dict)]
    stated = from_fields(
        {key: value for entry in (*inner, content) for key, value in entry.items()}
    )
    if not devices:
        return stated
    # OpenSignals names each column, and says which sensor is on which.
    names, scales = [], {}
    with suppress(TypeError, AttributeError, ArithmeticError):
        for device in sorted(devices, key=lambda entry: entry.get("position", 0)):
            sensors = dict(zip(device.get("label", ()), device.get("sensor", ()), strict=False))
            bits = dict(
                zip(device["column"][::-1], device.get("resolution", [])[::-1], strict=False)
            )
            span = _SENSOR_SPANS.get(device.get("device", "").partition("_")[0])
            for column in device["column"]:
                names.append(f"{sensors[column]} {column}" if column in sensors else str(column))
                if span and sensors.get(column, "").startswith("ECG") and column in bits:
                    scales[names[-1]] = span / 2.0 ** bits[column]
    converted = any(entry.get("convertedValues") for entry in devices)
    return replace(stated, names=tuple(names), millivolts_per_count={} if converted else scales)


def _rate(clauses: list[str]) -> float | None:
    """Return the frequency that is called a sampling rate, or else the only one given."""
    called, bare, of_ecg = set(), set(), set()
    for clause in (clause.replace("_", " ") for clause in clauses):
        for match in _NUMBER.finditer(clause):
            before, after = clause[: match.start()], clause[match.end() :].lstrip(_BEFORE_UNIT)
            before = re.split(r"\d", before)[-1]
            # Among other settings, only the last field before the number says what it is.
            label = re.split(r"[\t,;|]", before.rstrip(_BEFORE_UNIT + ":="))[-1]
            is_labelled = bool(_SAMPLING.search(label) and re.search(r"rate|freq", label))
            before = label if is_labelled else before
            value = float(match[0].replace(",", "."))
            unit = re.match(r"[^\W\d]*", after)[0]  # type: ignore[index]
            hertz = _HERTZ.match(after) or _HERTZ.search(before)
            if _PERIOD.search(before) or re.match(r"\w+ ?(/|per) ?sample", after):
                unit = unit or next((w for w in re.findall(r"\w+", before) if w in _SECONDS), "")
                if unit in _SECONDS and value and not re.search("rr|qt|pr\\b", before):
                    called.add(float(f"{1 / (value * _SECONDS[unit]):.6g}"))
                continue
            if (
                re.fullmatch(r"\d\d?[.,]\d{3}", match[0])
                and value < LOWEST_RATE
                and not (hertz and hertz[1])
            ):
                value *= 1000  # Its mark was a thousands separator.
            value *= 1000 if hertz and hertz[1] else 1
            counts = re.search(r"number|count|total|bits|size|(?<!/)samples\b(?! ?(/|per))", before)
            per_second = hertz and not (
                hertz[2].startswith("sample") and not re.search(r"/|per", clause)
            )
            if counts or _OTHER_RATES.search(before if is_labelled else before + after[:15]):
                continue
            is_rate = per_second or re.search(r"rate|freq|\b(fs|sr)\b|част|周波|率", before)
            if is_rate and (_SAMPLING.search(before) or _PLAIN_RATE.fullmatch(before)):
                called.add(value)
                of_ecg |= {value} if re.search("e[ck]g", clause) else set()
            elif per_second and value >= LOWEST_RATE:
                bare.add(value)
    found = of_ecg or called or bare
    return found.pop() if len(found) == 1 else None
