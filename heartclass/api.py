"""`heartclass.analyse`, and what it returns."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from heartclass import legacy as hc1
from heartclass import reference
from heartclass.ecg import csv_tables as tables
from heartclass.ecg.analysis import Analysis
from heartclass.ecg.clustering import MAX_CLUSTERS
from heartclass.ecg.findings import Findings
from heartclass.ecg.pipeline import Settings, analyse_opened
from heartclass.io.model_files import read_model
from heartclass.io.recordings.recording import Announce, Opened, open_recording
from heartclass.io.recordings.source import ReadOptions
from heartclass.models import StoredModel
from heartclass.review import folders
from heartclass.review.corrections import read_corrections
from heartclass.review.page import format_page
from heartclass.review.reviews import read_review, with_review
from impls.errors import InputError
from impls.registry import load_backend
from impls.validation import require_count

if TYPE_CHECKING:
    import pandas as pd

MAX_CLUSTERS_ALLOWED = 100
_MAX_SIGNAL_BYTES_IN_A_NOTEBOOK = 2**21


class Result:
    """An analysis. Its tables are DataFrames with the columns of the command's files."""

    def __init__(self, analysis: Analysis, applied: Path | None) -> None:
        self._analysis, self._applied = analysis, applied

    @cached_property
    def beats(self) -> "pd.DataFrame":
        return _frame(tables.format_beats(self._analysis))

    @cached_property
    def clusters(self) -> "pd.DataFrame":
        return _frame(tables.format_clusters(self._analysis))

    @cached_property
    def episodes(self) -> "pd.DataFrame":
        return _frame(tables.format_episodes(self._analysis))

    @cached_property
    def quality(self) -> "pd.DataFrame":
        return _frame(tables.format_quality(self._analysis))

    @cached_property
    def hourly(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.findings["hourly"])

    @cached_property
    def findings(self) -> Findings:
        """As findings.json."""
        return deepcopy(self._analysis.findings)

    @property
    def notes(self) -> list[str]:
        """The leads that were used, what was skipped, and any warning."""
        return list(self._analysis.notes)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the command's files into this folder. Only `overwrite` replaces corrections."""
        folders.save(folders.files_of(self._analysis), Path(folder), self._applied, overwrite)

    def __repr__(self) -> str:
        return f"<Analysis of {self._analysis.about.name!r}: {self.findings['beats']:,} beats>"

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
    max_clusters: int = MAX_CLUSTERS,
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


def settings_for(
    model: StoredModel, backend: str, max_clusters: int, threads: int | None, jobs: int = 1
) -> Settings:
    require_count("max_clusters", max_clusters)
    if max_clusters > MAX_CLUSTERS_ALLOWED:
        raise InputError(
            f"max_clusters must be at most {MAX_CLUSTERS_ALLOWED}, got {max_clusters}."
        )
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        threads = min(max(1, (cores or 1) // jobs), 8)
    require_count("threads", threads)
    return Settings(model, load_backend(backend), max_clusters, threads)


def reviewed_analysis(
    source: Callable[[ReadOptions], Opened],
    reading: ReadOptions,
    settings: Settings,
    labels: Path | None,
    announce: Announce = lambda _: None,
) -> tuple[Analysis, Path | None]:
    """With the file that its labels came from."""
    opened = source(reading)
    analysis = analyse_opened(opened, settings, announce)
    if labels is None:
        return analysis, None

    def first_analyses() -> Iterator[hc1.FirstAnalysis]:
        # The first release chose leads by their names, and later ones by their signal.
        for options in (reading, replace(reading, by_names=True)):
            with suppress(InputError):
                yield hc1.analyse(
                    source(options), settings.backend, settings.max_clusters, announce
                )

    path = folders.review_for(opened.name, labels).absolute()
    review = (
        read_review(path, analysis)
        if _is_json(path)
        else read_corrections(path, analysis, first_analyses)
    )
    return with_review(analysis, review, path.name), path


def _is_json(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \r\n\t").startswith(b"{")
    return path.suffix.lower() == ".json"


def _frame(text: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.read_csv(io.StringIO(text))
