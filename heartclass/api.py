"""`heartclass.analyse`, and what it returns."""

import io
from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property, partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from heartclass import reference
from heartclass.ecg import csv_tables
from heartclass.ecg.analysis import Analysis
from heartclass.ecg.clustering import DEFAULT_MAX_CLUSTERS
from heartclass.ecg.findings import Findings
from heartclass.io.model_files import read_model
from heartclass.io.recordings.recording import open_recording
from heartclass.io.recordings.source import ReadOptions
from heartclass.review import folders
from heartclass.review.page import format_page
from heartclass.workflow import reviewed_analysis, settings_for

if TYPE_CHECKING:
    import pandas as pd

_MAX_SIGNAL_BYTES_IN_A_NOTEBOOK = 2**21


class Result:
    """An analysis. Its tables are DataFrames with the columns of the command's files."""

    def __init__(self, analysis: Analysis, applied: Path | None) -> None:
        self._analysis, self._applied = analysis, applied

    @cached_property
    def beats(self) -> "pd.DataFrame":
        return _frame(csv_tables.format_beats(self._analysis))

    @cached_property
    def clusters(self) -> "pd.DataFrame":
        return _frame(csv_tables.format_clusters(self._analysis))

    @cached_property
    def episodes(self) -> "pd.DataFrame":
        return _frame(csv_tables.format_episodes(self._analysis))

    @cached_property
    def quality(self) -> "pd.DataFrame":
        return _frame(csv_tables.format_quality(self._analysis))

    @cached_property
    def hourly(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.findings["hourly"])

    @cached_property
    def findings(self) -> Findings:
        return deepcopy(self._analysis.findings)

    @property
    def notes(self) -> list[str]:
        """The leads that were used, what was skipped, and any warning."""
        return list(self._analysis.notes)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the command's files into this folder. Only `overwrite` replaces corrections."""
        folders.save(folders.files_of(self._analysis), Path(folder), self._applied, overwrite)

    def __repr__(self) -> str:
        return f"<Analysis of {self._analysis.info.name!r}: {self.findings['beats']:,} beats>"

    def _repr_html_(self) -> str:
        page = escape(format_page(self._analysis, _MAX_SIGNAL_BYTES_IN_A_NOTEBOOK))
        return f'<iframe srcdoc="{page}" style="width: 100%; height: 60rem; border: 0"></iframe>'


def analyse(
    recording: str | PathLike[str] | ArrayLike,
    *,
    fs: float | None = None,
    units: str | None = None,
    lead: str | None = None,
    leads: Sequence[str] = (),
    model: str | PathLike[str] | None = None,
    labels: str | PathLike[str] | None = None,
    max_clusters: int = DEFAULT_MAX_CLUSTERS,
    backend: str = "auto",
    threads: int | None = None,
) -> Result:
    """Find, cluster and classify the beats of a file, or of samples at `fs` a second.

    Samples are one lead, or an array or DataFrame with a column per lead. The options are those of
    `heartclass analyse`. This is a research tool, not a medical device.
    """
    names = leads.split(",") if isinstance(leads, str) else leads
    main = None if lead is None else str(lead)
    reading = ReadOptions(main, fs, units, tuple(str(name).strip() for name in names))
    settings = settings_for(
        read_model(Path(model or reference.BEAT_MODEL)), backend, max_clusters, threads
    )
    if isinstance(recording, str | PathLike):
        source = partial(open_recording, Path(recording))
    else:
        from heartclass.io.recordings.arrays import open_array

        source = partial(open_array, recording)
    return Result(*reviewed_analysis(source, reading, settings, Path(labels) if labels else None))


def _frame(text: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.read_csv(io.StringIO(text))
