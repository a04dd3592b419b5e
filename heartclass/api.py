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
    """The analysis of one recording. In a notebook it shows as the review page.

    Its tables are DataFrames with the columns of the files that `save` writes.
    """

    def __init__(self, analysis: Analysis, applied: Path | None) -> None:
        self._analysis, self._applied = analysis, applied

    @cached_property
    def beats(self) -> "pd.DataFrame":
        """A row per beat, with its time in seconds, its cluster and its AAMI class."""
        return _frame(csv_tables.format_beats(self._analysis))

    @cached_property
    def clusters(self) -> "pd.DataFrame":
        """A row per cluster of similar beats, with its size and its class."""
        return _frame(csv_tables.format_clusters(self._analysis))

    @cached_property
    def episodes(self) -> "pd.DataFrame":
        """A row per episode, such as atrial fibrillation or a pause, with its start and end."""
        return _frame(csv_tables.format_episodes(self._analysis))

    @cached_property
    def quality(self) -> "pd.DataFrame":
        """The signal quality of each lead over time, from 0 for noise to 1 for a clean ECG."""
        return _frame(csv_tables.format_quality(self._analysis))

    @cached_property
    def hourly(self) -> "pd.DataFrame":
        """A row per hour, with its heart rates and its counts of beats."""
        import pandas as pd

        return pd.DataFrame(self.findings["hourly"])

    @cached_property
    def findings(self) -> Findings:
        """The summary, as in findings.json: heart rate, ectopy, episodes and variability."""
        return deepcopy(self._analysis.findings)

    @property
    def notes(self) -> list[str]:
        """The leads that were used, what was skipped, and any warning."""
        return list(self._analysis.notes)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the files of `heartclass analyse`: the tables, the annotations and the page.

        Parameters
        ----------
        folder : str or path-like
            It is made if need be.
        overwrite : bool, default=False
            Whether to replace files that hold someone's corrections.
        """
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
    """Find, classify and cluster the beats of an ECG, and find its episodes.

    This is a research tool, not a medical device.

    Parameters
    ----------
    recording : str, path-like or array-like
        A file in any supported format, such as WFDB, EDF or CSV. Or the samples themselves: one
        lead, or an array or DataFrame with a column per lead.
    fs : float, optional
        The sampling rate in Hz. Samples need it, and so does a file that gives none or a wrong one.
    units : {"uV", "mV", "V"}, optional
        The unit, where the file gives none or a wrong one. By default the signal's size decides.
    lead : str, optional
        The main lead, by name or by number from 1. By default the signals and names decide.
    leads : sequence of str, optional
        Exactly these leads: a main lead alone, or with a second.
    model : str or path-like, optional
        A beat model from `heartclass train`, in place of the bundled one.
    labels : str or path-like, optional
        A review to apply: the file that the page saved, a corrected clusters.csv, or their folder.
    max_clusters : int, default=25
        The most clusters to make, which bounds the work of a review.
    backend : str, default="auto"
        The implementation of G-means and the SVM. All give the same result.
    threads : int, optional
        The number of threads, which never changes a result. By default it follows the cores.

    Returns
    -------
    Result
        It has the DataFrames `beats`, `clusters`, `episodes`, `quality` and `hourly`, the dict
        `findings`, the list `notes`, and the method `save`. Beats have the AAMI classes N (normal),
        S (supraventricular), V (ventricular), F (fusion) and Q (paced or unknown).

    Raises
    ------
    InputError
        If the recording cannot be read, or has no beats. The message names the cause.

    Examples
    --------
    >>> import numpy as np
    >>> import heartclass
    >>> pulses = np.exp(-(((np.arange(15_000) % 200 - 100) / 3) ** 2))
    >>> result = heartclass.analyse(pulses, fs=250)
    >>> len(result.beats), round(result.findings["heart_rate"]["mean_bpm"])
    (75, 75)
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
