"""Finding recordings, and opening each with its format's reader."""

from collections.abc import Sequence
from pathlib import Path

from heartclass.packages import stem_of
from heartclass.recordings.source import Channel
from impls.errors import InputError

_EDF = (".edf", ".bdf")


def record_name(path: Path) -> str:
    return stem_of(path.with_suffix("") if path.suffix.lower() in (".hea", ".dat", *_EDF) else path)


def find_records(paths: Sequence[Path]) -> dict[str, Path]:
    """By name. A WFDB record may be given with any of its suffixes, or none."""
    found: dict[str, Path] = {}
    for path in paths:
        for file in _in_folder(path) if path.is_dir() else [_header_or_self(path)]:
            name = record_name(file)
            if name.strip(".") == "":
                raise InputError(f"{file}: that name cannot name the results. Rename the file.")
            if found.setdefault(name, file).absolute() != file.absolute():
                raise InputError(f"{found[name]} and {file} are both called {name}. Rename one.")
    return found


def open_channels(path: Path, fs: float | None) -> list[Channel]:
    # Each library is imported for its own format only.
    path = _header_or_self(path)
    if not path.is_file():
        what = "the header of this WFDB record is missing" if path.suffix == ".hea" else None
        raise InputError(f"{path}: {what or 'no such file or WFDB record'}.")
    if path.suffix == ".hea":
        from heartclass.recordings.wfdb_files import open_wfdb

        return open_wfdb(path)
    if path.suffix.lower() in _EDF:
        from heartclass.recordings.edf_files import open_edf

        return open_edf(path)
    from heartclass.recordings.table_files import open_signal_table

    return open_signal_table(path, fs)


def _header_or_self(path: Path) -> Path:
    if path.suffix in (".dat", ".atr"):
        return path.with_suffix(".hea")
    header = path.parent / f"{path.name}.hea"
    is_record = header.exists() or header.with_suffix(".dat").exists()
    return header if is_record and not path.is_file() else path


def _in_folder(folder: Path) -> list[Path]:
    files = [file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~"))]
    records = [file for file in files if file.suffix.lower() in (".hea", *_EDF)]
    # Text files beside WFDB records are notes and checksums.
    tables = [file for file in files if stem_of(file) != file.name]
    records += [file for file in tables if not records or file.suffix.lower() != ".txt"]
    if not records:
        raise InputError(f"{folder} holds no WFDB, EDF or CSV recording.")
    return sorted(records)
