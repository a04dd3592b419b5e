"""Finding, reading and writing packages.

A package is the 2016 report's word for one record's table of beat features. It has a row of 18
numbers per beat: the R peak, the RR intervals, and the position and amplitude of seven wave points.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from unicodedata import normalize

import numpy as np

from heartclass.io.tables.libsvm_format import is_libsvm_format
from heartclass.io.tables.read import Table, open_table
from impls.errors import InputError
from impls.interface import Floats

WAVE_POINTS = ("p_onset", "p_peak", "p_end", "qrs_onset", "qrs_end", "t_peak", "t_end")
COLUMNS = (
    *("r_peak", "r_peak_value", "rr_pre_interval", "rr_post_interval"),
    *(name for point in WAVE_POINTS for name in (point, f"{point}_val")),
)
AMPLITUDE_COLUMNS = list(range(1, len(COLUMNS), 2))
AMPLITUDE_COLUMNS.remove(COLUMNS.index("rr_post_interval"))
PACKAGE_FS = 360  # Positions are in samples at this rate, whatever the recording's.
MAX_BYTES = 2**30
MAX_BEATS = 5_000_000

LABEL_COLUMNS = ("label", "class", "symbol")
_FOR_OTHER_TABLES = "For a table that is not an ECG package, pass --profile table."
_REPORT_FILES = ("ConvertedQRSRawData", "ConvertedQRSNamedData")
_SUFFIX = re.compile(r"(\.(txt|csv|tsv|xlsx|npy|libsvm|svmlight|svm))?(\.gz)?$", re.I)
_NOT_PACKAGES = re.compile(r"[.~]|(readme|licen[cs]e|sha256sums)\b", re.I)


@dataclass(frozen=True, eq=False)
class Package:
    """One record's table of beat features, or any other table of numbers.

    Attributes
    ----------
    name : str
        The file's name without its endings.
    values : ndarray of shape (n_beats, 18)
        Positions are in samples at 360 Hz, and amplitudes in mV.
    labels : tuple of str or None
        Each beat's class, if the file has a label column.
    columns : tuple of str or None
        The names of the columns.
    """

    name: str
    values: Floats  # A row per beat.
    labels: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = COLUMNS  # Another table has its own, or no names.

    @property
    def r_peaks(self) -> Floats:
        return self.values[:, 0]

    @property
    def digest(self) -> str:
        return sha256(self.values.tobytes()).hexdigest()


def as_label(text: str) -> str:
    """Choose one Unicode spelling, since macOS and Windows write accents in different ways."""
    return normalize("NFC", text)


def read_package(path: str | os.PathLike[str]) -> Package:
    """Read a package, which is one record's table of beat features.

    Parameters
    ----------
    path : str or path-like
        A text, CSV, Excel or NumPy file, perhaps gzipped, with 18 numbers per beat. It may also be
        a folder of the 2016 report, which holds ConvertedQRSRawData.txt.

    Returns
    -------
    Package
        It has a `name`, the array `values` with a row per beat, the names of the `columns`, and
        `labels` or None. Positions are in samples at 360 Hz, and amplitudes in mV.

    Raises
    ------
    InputError
        If the file is no package. The message names the line and the cause.

    Examples
    --------
    >>> from heartclass import read_package
    >>> package = read_package("reference_data/packages/119.txt.gz")
    >>> package.name, package.values.shape[1], package.columns[2]
    ('119', 18, 'rr_pre_interval')
    """
    file = _report_file(Path(path)) or Path(path)
    if is_libsvm_format(file, MAX_BYTES):
        raise InputError(f"{file} is in libsvm's format, not an ECG package. {_FOR_OTHER_TABLES}")
    try:
        table = open_table(file, {*COLUMNS, *LABEL_COLUMNS}, MAX_BYTES)
        table.max_rows = MAX_BEATS
        columns, label_column = _locate_columns(table)
    except InputError as error:
        raise InputError(f"{error} {_FOR_OTHER_TABLES}") from None
    values = np.ascontiguousarray(table.numbers(columns))
    labels = None
    if label_column is not None:
        labels = tuple(as_label(cells[label_column]) for _, cells in table.rows())
        if "" in labels:
            raise table.error(table.line_of(labels.index("")), "the label is empty.")
    return Package(name_of(file), values, labels)


def find_packages(paths: Sequence[Path]) -> dict[str, Path]:
    """Package files by name, from files, folders of files and the report's folder tree."""
    found: dict[str, Path] = {}
    for path in paths:
        for file in _files_under(path):
            name = name_of(file)
            if found.setdefault(name, file).resolve() != file.resolve():
                raise InputError(f"{found[name]} and {file} are both called {name}. Rename one.")
    return found


def format_package(values: Floats) -> str:
    row = " ".join("%.3f" if at in AMPLITUDE_COLUMNS else "%d" for at in range(len(COLUMNS)))
    return "".join(row % tuple(beat) + "\n" for beat in values.tolist())


def stem_of(path: Path) -> str:
    # Bytes that are no text in this locale must not break the tables that show the name.
    return _SUFFIX.sub("", path.name, count=1).encode(errors="replace").decode() or path.name


def name_of(file: Path) -> str:
    stem = stem_of(file)
    return (file.absolute().parent.name or stem) if stem in _REPORT_FILES else stem


def _report_file(folder: Path) -> Path | None:
    files = sorted(folder.glob("ConvertedQRS*")) if folder.is_dir() else []
    return next((file for stem in _REPORT_FILES for file in files if stem_of(file) == stem), None)


def _files_under(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    if not path.is_dir():
        return [path]
    if report_file := _report_file(path):
        return [report_file]
    files = []
    for entry in sorted(path.iterdir()):
        if _NOT_PACKAGES.match(entry.name):
            continue
        if file := _report_file(entry):
            files.append(file)
        elif entry.is_file() and stem_of(entry) != entry.name:
            files.append(entry)
    if not files:
        raise InputError(
            f"{path} holds no packages (.txt, .csv, .tsv, .xlsx, .npy, .libsvm, .gz or "
            "NAME/ConvertedQRSRawData.txt). For raw ECG, run `heartclass extract` first."
        )
    return files


def _locate_columns(table: Table) -> tuple[list[int], int | None]:
    count = len(COLUMNS)
    if any(table.find(name) is not None for name in COLUMNS):
        return table.require(*COLUMNS), table.find(*LABEL_COLUMNS)
    first = 0
    if table.width > count:
        index = table.numbers([0])[:, 0]
        first = int(index[0] in (0, 1) and bool((np.diff(index) == 1).all()))
    line, cells = next(table.rows(), (table.first_line, []))
    labelled = table.width == first + count + 1 and (
        table.find(*LABEL_COLUMNS) == table.width - 1 or not re.search(r"\d|nan", cells[-1], re.I)
    )
    if table.width != first + count + labelled:
        hint = " Is the file cut short?" if table.width == count - 1 else ""
        raise table.error(line, f"{table.width} values, expected {count}.{hint}")
    return list(range(first, first + count)), table.width - 1 if labelled else None
