"""An analysis as WFDB annotations."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import wfdb

from impls.interface import Ints


def format_annotations(positions: Ints, symbols: Sequence[str], clusters: Ints, fs: float) -> bytes:
    """The cluster number goes in each annotation's `num` field."""
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrann("beats", "ann", positions, list(symbols), num=clusters, fs=fs, write_dir=folder)
        return Path(folder, "beats.ann").read_bytes()
