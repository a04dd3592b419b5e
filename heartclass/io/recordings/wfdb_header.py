"""WFDB headers. wfdb's own parser drops the µ of µV, misreads exponents and trips over dates."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from heartclass.io.recordings.source import header_text, time_of_day
from impls.errors import InputError

_LARGEST_HEADER = 2**24
_DEFAULT_RATE, _DEFAULT_GAIN = 250.0, 200.0
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(-?\d+))?(?:\+(\d+))?")
_CALIBRATION = re.compile(r"([^(/]+)(?:\((-?\d+)(?:\.0*)?\))?(?:/(.*))?")


@dataclass(frozen=True)
class Signal:
    file: str
    format: str
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    first_value: int
    name: str


@dataclass(frozen=True)
class Header:
    path: Path
    frames_per_s: float
    frames: int  # 0 if it does not say.
    signals: list[Signal]
    segments: list[tuple[str, int]]  # Each one's name and frames.
    start_s: float | None


def read_header(path: Path) -> Header:
    """Read the fields of a header that are needed, and no others."""
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_HEADER:
            raise InputError(f"{path}: this WFDB header is missing, or is no header.")
        first, *rest = _lines(path)
        name, count, rate, frames, start, *_ = [*first.split(), "", "", "", ""]
        frames_per_s = _number(re.split("[/(]", rate)[0] or "0") or _DEFAULT_RATE
        segments = int(name.partition("/")[2] or 0)
        if len(rest) < (segments or int(count)):
            raise ValueError("it is cut short")
        parts = [(line.split()[0], int(line.split()[1])) for line in rest[:segments]]
        signals = [] if segments else [_signal(line) for line in rest[: int(count)]]
        if min([int(frames or 0), *(length for _, length in parts)]) < 0:
            raise ValueError("a length is negative")
        return Header(path, frames_per_s, int(frames or 0), signals, parts, time_of_day(start))
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(f"{path} is not a readable WFDB header ({error}).") from None


def header_for(path: Path) -> Path | None:
    """Return the header of the record that this path stands for, if it stands for one."""
    if path.suffix == ".hea":
        return path
    if not path.is_file():
        bare = path.with_suffix("") if path.suffix in (".dat", ".atr") else path
        header = bare.parent / f"{bare.name}.hea"
        return header if header.exists() or header.with_suffix(".dat").exists() else None
    header = path.with_suffix(".hea")
    if path.suffix == ".atr" or (path.suffix == ".dat" and header.exists()):
        return header
    # A signal file may have any name.
    for other in sorted(path.parent.glob("*.hea")) if path.suffix == ".dat" else [header]:
        with suppress(InputError, OSError):
            if path.name in (signal.file for signal in read_header(other).signals):
                return other
    return header if path.suffix == ".dat" and _is_binary(path) else None


def segments_of(path: Path) -> list[str]:
    with suppress(InputError, OSError):
        return [name for name, _ in read_header(path).segments]
    return []


def _is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4096)
    known = start.startswith((b"ISHNE", b"\xffBIOSEMI", b"0       ", b"\xff\xfe", b"MATLAB"))
    return not known and bool(re.search(rb"[\0-\x08]", start))


def _lines(path: Path) -> list[str]:
    lines = path.read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines()
    return [header_text(raw) for raw in lines if raw.strip() and not raw.lstrip().startswith(b"#")]


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _signal(line: str) -> Signal:
    file, storage, calibration, _, zero, first, _, _, name = [*line.split(None, 8), *[""] * 8][:9]
    stored, scaled = _STORAGE.fullmatch(storage), _CALIBRATION.fullmatch(calibration or "0")
    if not (stored and scaled):
        raise ValueError(f"the line {line[:60]!r} describes no signal")
    per_frame, skew, offset = (int(field or 0) for field in stored.groups()[1:])
    baseline = int(scaled[2] or zero or 0)
    first_value = int(first) if re.fullmatch(r"-?\d+", first) else baseline
    calibrated = _number(scaled[1]) or _DEFAULT_GAIN, baseline, scaled[3] or "mV"
    return Signal(
        file, stored[1], per_frame or 1, skew, offset, *calibrated, first_value, name.strip()
    )
