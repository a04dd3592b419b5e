"""Finding recordings, and opening each with its format's reader.

A format is a module with `open_channels(path, options, notes)`, and a line in FORMATS.
"""

import re
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from heartclass.io.packages import stem_of
from heartclass.io.recordings.source import Channel, ReadOptions
from heartclass.io.recordings.unsupported import binary_format, described_format
from heartclass.io.recordings.wfdb_header import header_for, segments_of
from impls.errors import InputError


class Format(NamedTuple):
    title: str
    module: str
    endings: tuple[str, ...]
    start: bytes  # A pattern for its first bytes.


FORMATS = (
    Format("EDF", "edf_files", (".edf", ".bdf", ".rec"), rb"(0 {7}|\xffBIOSEMI)[^\n]{176}\d+ {2}"),
    Format("ISHNE", "ishne_files", (".ecg", ".ishne"), rb"ISHNE1\.0"),
    Format("DICOM", "dicom_files", (".dcm", ".dicom"), rb".{128}DICM"),
    Format("SCP-ECG", "scp_files", (".scp",), rb".{16}SCPECG"),
    Format("MATLAB", "matlab_files", (".mat",), rb"MATLAB.{118}(\0[\1\2]IM|[\1\2]\0MI)"),
    Format("XML", "xml_files", (".xml",), rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff\0)?\s*<\0?[?!ARr]"),
    Format("Kardia", "kardia_files", (".atc",), rb"ALIVE\0\0\0"),
    Format("HDF5", "hdf5_files", (".h5", ".hdf5"), rb"\x89HDF\r\n\x1a\n"),
    Format("NumPy", "npz_files", (".npz",), rb"PK\x03\x04.{26}[^\0]{0,250}\.npy"),
    Format("Biopac", "biopac_files", (".acq",), rb"\0\0([\x1e-\xc8]\0\0\0|\0\0\0[\x1e-\xc8])"),
    Format(
        "JSON",
        "json_files",
        (".json",),
        rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{]|\[\s*-?[\d.]+\s*,)',
    ),
)
_WFDB = Format("WFDB", "wfdb_files", (".hea", ".dat"), b"")
_TABLE = Format("table", "table_files", (), b"")
_ENDINGS = {ending for candidate in (*FORMATS, _WFDB) for ending in candidate.endings}
_READ_AS = {"XML": "HL7 aECG, GE MUSE and Philips Sierra XML"}
_START_BYTES = 4096


def record_name(path: Path) -> str:
    return stem_of(path.with_suffix("") if path.suffix.lower() in _ENDINGS else path)


def find_records(paths: Sequence[Path]) -> dict[str, Path]:
    """Find recordings by name. A WFDB record may be any of its files, or lack the suffix."""
    found: dict[str, Path] = {}
    for path in paths:
        for file in _in_folder(path) if path.is_dir() else [header_for(path) or path]:
            name = record_name(file)
            if name.strip(".") == "":
                raise InputError(f"{file}: that name cannot name the results. Rename the file.")
            if found.setdefault(name, file).absolute() != file.absolute():
                raise InputError(f"{found[name]} and {file} are both called {name}. Rename one.")
    return found


def open_channels(path: Path, options: ReadOptions, notes: list[str]) -> list[Channel]:
    path = header_for(path) or path
    if not path.is_file():
        what = "the header of this WFDB record is missing" if path.suffix == ".hea" else None
        raise InputError(f"{path}: {what or 'no such file or WFDB record'}.")
    kind = _format_of(path)
    try:
        # Each library is imported for its own format only.
        reader = import_module(f"heartclass.io.recordings.{kind.module}")
        channels: list[Channel] = reader.open_channels(path, options, notes)
    except ModuleNotFoundError as error:
        raise InputError(
            f'{path}: {kind.title} needs {error.name}. In the clone, run: pip install ".[formats]"'
        ) from None
    except InputError:
        raise
    except OSError as error:
        if error.strerror:
            raise InputError(f"{error.filename or path}: {error.strerror}.") from None
        raise _unreadable(path, kind, error) from None
    except Exception as error:  # Damage shows in any of a parser's steps, as any exception.
        if kind is _TABLE:
            raise
        raise _unreadable(path, kind, error) from None
    return channels


def _unreadable(path: Path, kind: Format, error: Exception) -> InputError:
    cause = str(error)[:200].rstrip(".") or type(error).__name__
    return InputError(f"{path} is not a readable {kind.title} file ({cause}).")


def _format_of(path: Path) -> Format:
    """Recognise a format by content. The ending decides only for unrecognised binary data."""
    if path.suffix == ".hea":
        return _WFDB
    start = _start_of(path)
    if refusal := described_format(path, start):
        raise InputError(refusal)
    if recognised := _recognised(start):
        return recognised
    is_text = b"\0" not in start or start.startswith((b"\xff\xfe", b"\xfe\xff"))
    by_ending = [
        candidate
        for candidate in FORMATS
        if path.suffix.lower() in candidate.endings and not is_text
    ]
    if not by_ending and (name := binary_format(path)) is not None:
        what = f"looks like a {name} file, and that format" if name else "is binary, and its format"
        titles = ", ".join(_READ_AS.get(kind.title, kind.title) for kind in (_WFDB, *FORMATS))
        raise InputError(
            f"{path} {what} is not supported. heartclass reads {titles}, "
            "and tables of text or Excel."
        )
    return by_ending[0] if by_ending else _TABLE


def _recognised(start: bytes) -> Format | None:
    return next(
        (candidate for candidate in FORMATS if re.match(candidate.start, start, re.DOTALL)), None
    )


def _start_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def _in_folder(folder: Path) -> list[Path]:
    files = [file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~"))]
    headers = [file for file in files if file.suffix == ".hea"]
    parts = {name for header in headers for name in segments_of(header)}
    records = [header for header in headers if header.stem not in parts]
    others = [file for file in files if file.is_file() and not header_for(file)]
    records += [file for file in others if _is_recording(file)]
    # Text files beside WFDB records are notes and checksums.
    tables = [file for file in others if stem_of(file) != file.name and file not in records]
    records += [file for file in tables if not headers or file.suffix.lower() != ".txt"]
    if not records:
        refusals = (described_format(file, _start_of(file)) for file in others)
        advice = next((f" {refusal}" for refusal in refusals if refusal), "")
        raise InputError(f"{folder} holds no recording in a format that heartclass reads.{advice}")
    return sorted(records)


def _is_recording(file: Path) -> bool:
    start = _start_of(file)
    kind = _recognised(start)
    # XML and JSON beside a recording are more often its notes than an ECG.
    if kind and kind.endings[0] in (".xml", ".json"):
        return bool(
            re.search(rb"AnnotatedECG|<RestingECG|<restingecgdata", start.replace(b"\0", b""))
        )
    return bool(kind) or file.suffix.lower() in _ENDINGS - {".dat", ".xml", ".json"}
