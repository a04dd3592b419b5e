"""Recognising the files that heartclass does not read, so that the error can name them."""

import re
from pathlib import Path

from heartclass.io.tables.text import open_bytes

# By their first bytes, after any gzip, or else by their name.
_KNOWN = {
    "MFER": (rb"@ MFR ", r".*\.(mwf|mfer)"),
    "RData": (rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]", r".*\.(rdata|rda|rds)"),
    "GDF": (rb"GDF \d\.\d", r".*\.gdf"),
    "XDF": (rb"XDF:", r".*\.xdf"),
    "PDF": (rb"%PDF-", r".*\.pdf"),
    "picture": (rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*", r".*\.(png|jpe?g|bmp|tiff?)"),
    "WAV": (rb"RIFF....WAVE", r".*\.wav"),
    "Parquet": (rb"PAR1", r".*\.parquet"),
    "SQLite": (rb"SQLite format", r".*\.sqlite"),
    "Python pickle": (rb"\x80[\2-\5]", r".*\.(pkl|pickle)"),
    "Shimmer": (rb"(?!)", r"\d{3}|.*shimmer.*"),  # Its SD card numbers files, with no signature.
}
# These begin with text. Each has a pattern for that, the files that lie beside its samples, and
# what to export instead.
_DESCRIBED = {
    "BrainVision": (
        rb"\A.{0,3}Brain ?Vision (Core )?Data",
        ".eeg .dat .seg",
        "{stem}.vhdr",
        "EDF, as BrainVision Analyzer and MNE-Python can",
    ),
    "Unisens": (
        rb"<(\w+:)?unisens\b",
        ".bin",
        "unisens.xml",
        "EDF, or its ECG as CSV with the rate",
    ),
    "FHIR": (
        rb'"resourceType"\s*:\s*"(Observation|Bundle|DiagnosticReport)"|xmlns="http://hl7.org/fhir',
        "",
        "",
        "HL7 aECG or DICOM, or its SampledData as CSV with the rate",
    ),
}
_TABLES = (b"\x93NUMPY", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe")
_MAX_CONTROL_SHARE = 0.02  # Random bytes have 10%, and a text at most a stray one.


def described_format(path: Path, start: bytes) -> str | None:
    """Say what a file of BrainVision, Unisens or FHIR is and what to do, given its first bytes."""
    for name, (pattern, endings, beside, advice) in _DESCRIBED.items():
        has_ending = path.suffix.lower() in endings.split()
        is_described = has_ending and path.with_name(beside.format(stem=path.stem)).is_file()
        if is_described or re.search(pattern, start):
            return (
                f"{path} is a {name} file, and that format is not supported. Export it as {advice}."
            )
    return None


def binary_format(path: Path) -> str | None:
    """Return None for a table or text, and otherwise the format's name, or "" if it is unknown."""
    with open_bytes(path) as stream:
        start = stream.read(4096)
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", start))
    # Without its mark, UTF-16 is text with every other byte zero.
    zeros = start[0::2].count(0), start[1::2].count(0)
    is_utf16 = (
        abs(zeros[0] - zeros[1]) >= len(start) / 4 and controls - sum(zeros) < len(start) / 20
    )
    is_binary = controls > max(2, _MAX_CONTROL_SHARE * len(start)) and not is_utf16
    if start.startswith(_TABLES) or not (is_binary or start.startswith((b"%PDF-", b"RDA"))):
        return None
    by_content = (name for name, (first, _) in _KNOWN.items() if re.match(first, start, re.DOTALL))
    by_name = (
        name for name, (_, ending) in _KNOWN.items() if re.fullmatch(ending, path.name.lower())
    )
    return next(by_content, None) or next(by_name, "")
