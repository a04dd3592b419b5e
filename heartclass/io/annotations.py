"""Reading WFDB annotation files: the beats, and the changes of rhythm."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from heartclass.aami import AAMI_OF_SYMBOL
from heartclass.io.packages import PACKAGE_FS
from heartclass.io.recordings.wfdb_header import read_header
from impls.errors import InputError
from impls.interface import Floats

_EPISODE_OF_RHYTHM = {
    "AFIB": "af",
    "AFL": "af",
    "VT": "vt",
    "SVTA": "svt",
    "ASYS": "pause",
    "PAUSE": "pause",
}
_EPISODE_OF_RHYTHM |= {"VF": "vf", "VFL": "vf", "VFIB": "vf", "NOISE": "unreadable"}


@dataclass(frozen=True, eq=False)
class Annotations:
    """WFDB annotations in order of time. A remark is WFDB's auxiliary note, such as `(AFIB`."""

    times: Floats  # In seconds.
    symbols: list[str]
    remarks: list[str]

    def beats(self) -> "Annotations":
        """Return the beats alone, without the annotations of rhythm, noise and the like."""
        kept = [at for at, symbol in enumerate(self.symbols) if symbol in AAMI_OF_SYMBOL]
        return Annotations(self.times[kept], [self.symbols[at] for at in kept], [""] * len(kept))

    def episodes_at(self, times: Floats) -> NDArray[np.str_]:
        """Return the kind of episode at each time.

        It is empty in any other rhythm, and a question mark before the first rhythm annotation.
        """
        names, places = np.unique(self.rhythms_at(times), return_inverse=True)
        kinds = ["?" if name == "?" else _EPISODE_OF_RHYTHM.get(name, "") for name in names]
        return np.where(self._in_brackets(times), "vf", np.array(kinds, dtype="U10")[places])

    def rhythms_at(self, times: Floats) -> NDArray[np.str_]:
        """Return WFDB's name of the rhythm at each time, or a question mark before the first."""
        changes = [at for at, remark in enumerate(self.remarks) if remark.startswith("(")]
        names = np.array(["?", *(self.remarks[at][1:] for at in changes)])
        return names[np.searchsorted(self.times[changes], times, side="right")]

    def in_flutter(self, times: Floats) -> NDArray[np.bool_]:
        return np.asarray(self.episodes_at(times) == "vf")

    def _in_brackets(self, times: Floats) -> NDArray[np.bool_]:
        edges = [at for at, symbol in enumerate(self.symbols) if symbol in ("[", "]")]
        opens = np.array([False, *(self.symbols[at] == "[" for at in edges)])
        inside: NDArray[np.bool_] = opens[np.searchsorted(self.times[edges], times, side="right")]
        return inside


def _stated_rate(path: Path) -> float | None:
    """Read the rate here, since wfdb takes 3.6e2 for 3.6."""
    with path.open("rb") as file:
        found = re.search(rb"## time resolution: (\d+\.?\d*(e[-+]?\d+)?)", file.read(4096), re.I)
    header = path.with_suffix(".hea")
    return (
        float(found[1]) if found else read_header(header).frames_per_s if header.is_file() else None
    )


def read_annotations(path: Path, fallback_fs: float = PACKAGE_FS) -> Annotations:
    """Read a file, at the sampling rate that it or the header beside it states, if either does."""
    import wfdb

    if not path.is_file():
        raise InputError(f"{path}: no such annotation file.")
    try:
        stored = wfdb.read_annotations(path.absolute().with_suffix(""), annotator=path.suffix[1:])
    except Exception as error:  # wfdb has no error class of its own.
        raise InputError(f"{path} is not a WFDB annotation file ({error}).") from None
    if not path.read_bytes().endswith(b"\0\0"):
        raise InputError(f"{path} lacks the end mark of an annotation file. Is it cut short?")
    order = np.argsort(stored.sample, kind="stable")
    times = stored.sample[order] / (_stated_rate(path) or fallback_fs)
    remarks = [(stored.aux_note[at] or "").strip("\0 ") for at in order]
    return Annotations(times, [str(stored.symbol[at]) for at in order], remarks)
