"""Labelled pieces of ECG, from a manifest or from MathWorks' ECGData.mat."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from unicodedata import normalize

import numpy as np

from heartclass.io.recordings.leads import NoEcgError
from heartclass.io.recordings.recording import Announce
from heartclass.io.recordings.resampled import read_resampled
from heartclass.io.recordings.source import ReadOptions
from heartclass.io.tables.layout import normalised
from heartclass.io.tables.read import open_table
from heartclass.rhythm.scalogram import PIECE, SCALOGRAM_FS
from impls.errors import InputError
from impls.interface import Floats

_COLUMNS = ("path", "label", "patient")
_RHYTHMS = ("ARR", "CHF", "NSR")
_MAX_MANIFEST_BYTES = 2**26
_MAX_MAT_BYTES = 2**31


@dataclass(frozen=True, eq=False)
class Source:
    """One recording's pieces."""

    label: str
    patient: str
    pieces: Floats


def read_pieces(
    path: Path, options: ReadOptions, most: int | None, warn: Announce
) -> tuple[Floats, Floats]:
    """Return a recording's first pieces outside its gaps, and the second at which each starts."""
    read = partial(read_resampled, path, rate=SCALOGRAM_FS, band_hz=None, max_leads=1)
    try:
        recording = read(options)
    except NoEcgError:  # The network needs no beats, and fibrillation has none.
        recording = read(replace(options, by_names=True))
        warn(f"Warning: {path} shows no clear beats. Its channel {recording.leads[0]} is used.")
    starts = [
        start
        for stretch in recording.usable()
        for start in range(stretch.start, stretch.stop - PIECE + 1, PIECE)
    ][:most]
    if not starts:
        raise InputError(
            f"{path} is shorter than one piece: it needs {PIECE / SCALOGRAM_FS:.1f} s of "
            "signal without a gap or a flat stretch."
        )
    pieces = recording.signal[0][np.add.outer(starts, np.arange(PIECE))]
    return pieces.astype(np.float64), np.array(starts) / recording.rate


def read_manifest(
    path: Path, options: ReadOptions, most: int, announce: Announce, warn: Announce
) -> list[Source]:
    table = open_table(path, (*_COLUMNS, "lead", "fs"), _MAX_MANIFEST_BYTES)
    columns, optional = table.require(*_COLUMNS), (table.find("lead"), table.find("fs"))
    sources: list[Source] = []
    labels: dict[str, str] = {}
    spellings = {name.lower(): name for name in _RHYTHMS}  # "nsr" is no second class.
    seen: set[tuple[Path, str]] = set()
    for line, cells in table.rows():
        if empty := [name for name, at in zip(_COLUMNS, columns, strict=True) if not cells[at]]:
            raise table.error(line, f"the {empty[0]} is empty.")
        name, label, patient = (cells[at] for at in columns)
        label = spellings.setdefault(normalised(normalize("NFKC", label)) or label, label)
        lead, fs = ("" if at is None else cells[at] for at in optional)
        located = _located(path.parent, name)
        if located is None and not name.isascii():  # Its code page may have been guessed wrongly.
            advice = "If that name is garbled, save the manifest as UTF-8."
            raise table.error(line, f"{name}: no such file. {advice}")
        file = located or path.parent / name
        if labels.setdefault(patient, label) != label:
            raise table.error(line, f"patient {patient} is both {labels[patient]} and {label}.")
        if (file.resolve(), lead) in seen:
            raise table.error(line, f"{name} is listed twice.")
        seen.add((file.resolve(), lead))
        announce(f"Reading {name}")
        try:
            rate = float(fs.replace(",", ".")) if fs else options.fs
            file_options = ReadOptions(
                lead or options.lead, rate, options.units, () if lead else options.leads
            )
            sources.append(Source(label, patient, read_pieces(file, file_options, most, warn)[0]))
        except ValueError as error:
            cause = error if isinstance(error, InputError) else f"fs {fs!r} is not a number."
            raise table.error(line, str(cause)) from None
    return sources


def read_mat(path: Path, most: int, *, equal_rows: bool) -> list[Source]:
    """Read the thesis's MATLAB file, in which each row stands as a patient.

    `equal_rows` keeps the first rows of each class, as many as the smallest has: the thesis's 30.
    """
    data, labels = _load_ecg_data(path)
    if data.shape[1] < PIECE:
        raise InputError(f"{path}: its rows are shorter than one piece of {PIECE} samples.")
    if not np.isfinite(data).all():
        raise InputError(f"{path}, row {np.isfinite(data).all(1).argmin() + 1}: NaN or infinity.")
    count = min(most, data.shape[1] // PIECE)
    quota = min(map(labels.count, labels)) if equal_rows else len(labels)
    return [
        Source(label, f"row {row + 1}", data[row, : count * PIECE].reshape(count, PIECE).copy())
        for row, label in enumerate(labels)
        if labels[:row].count(label) < max(quota, 2)
    ]


def _load_ecg_data(path: Path) -> tuple[Floats, list[str]]:
    from scipy.io import loadmat

    if not path.is_file():
        raise InputError(f"{path}: no such file. `heartclass fetch ecgdata` downloads it.")
    if path.stat().st_size > _MAX_MAT_BYTES:
        raise InputError(f"{path} is larger than the limit of 2 GiB.")
    try:
        struct = loadmat(path, simplify_cells=True, variable_names=["ECGData"]).get("ECGData")
    except Exception as error:  # SciPy passes on whatever its parsers raise.
        raise InputError(f"{path} is not a MATLAB file of version 7 or older ({error}).") from None
    if not isinstance(struct, dict) or not {"Data", "Labels"} <= struct.keys():
        raise InputError(f"{path} has no struct ECGData with the fields Data and Labels.")
    data, labels = np.atleast_2d(struct["Data"]), np.atleast_1d(struct["Labels"]).tolist()
    if data.ndim != 2 or data.dtype.kind not in "iuf" or len(labels) != len(data):
        raise InputError(f"{path}: ECGData.Data must be numbers, with a row for each label.")
    if not all(isinstance(label, str) for label in labels):
        raise InputError(f"{path}: ECGData.Labels must be a cell column of text.")
    return data.astype(np.float64), [label.strip() for label in labels]


def _located(folder: Path, name: str) -> Path | None:
    """Find a file or a WFDB record, whose name may have the backslashes of Windows."""
    spellings = (name, name.replace("\\", "/"))
    exists = (s for s in spellings if (folder / s).exists() or (folder / f"{s}.hea").exists())
    return next((folder / spelling for spelling in exists), None)
