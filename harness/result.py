"""What `check` and `bench` return or raise: a run's tables as DataFrames."""

from collections.abc import Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from harness.presentations import presentation_of
from harness.report import exports, verdict
from harness.runs.cells import ALL
from harness.runs.run import Run

if TYPE_CHECKING:  # It takes longer to load than the verdict on two fast functions does.
    import pandas as pd


class Result:
    """A check or a benchmark, as `check`, `bench`, `time` and `load_run` return it.

    Its tables have the columns of the CSV files of the same names. Printing it gives the verdict.

    Examples
    --------
    >>> import harness
    >>> run = harness.load_run("results")
    >>> run.timings.groupby("backend")["median_s"].sum().idxmax()
    'python'
    """

    def __init__(self, run: Run) -> None:
        self._run = run

    @property
    def folder(self) -> Path | None:
        """The folder that the run is stored in, or None."""
        return self._run.folder

    @cached_property
    def clusters(self) -> "pd.DataFrame":
        """The number of clusters that each contender found in each package."""
        return _frame(self._cluster_records())

    @cached_property
    def timings(self) -> "pd.DataFrame":
        """A call's seconds and other measures, with a row per input, workload and contender."""
        return _frame(exports.timing_records(self._run), text_columns=3)

    @cached_property
    def ratios(self) -> "pd.DataFrame":
        """Each contender's time, or chosen measure, over the baseline's, with its interval."""
        return _frame(exports.ratio_records(self._run), text_columns=4)

    @cached_property
    def problems(self) -> list[str]:
        """Wrong answers, failures and regressions. Empty if all is well."""
        return verdict.failures(self._run)

    def __repr__(self) -> str:
        return "\n".join(verdict.verdict(presentation_of(self._run)))

    def _repr_html_(self) -> str:
        ratios = exports.ratio_records(self._run)
        table = ratios._replace(rows=[row for row in ratios.rows if row[0] == ALL])
        if not table.rows:
            table = exports.timing_records(self._run)
        if not table.rows:
            table = self._cluster_records()
        lines = verdict.verdict(presentation_of(self._run))
        rows = [_html("th", table.header), *(_html("td", row) for row in table.rows)]
        return f"{_html('p', lines)}<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"

    def _cluster_records(self) -> exports.Records:
        from harness.heartbeats.tables import cluster_records

        return cluster_records(self._run)


class CheckFailedError(Exception):
    """A contender failed, gave a wrong answer or became slower, so the command would exit with 1.

    Parameters
    ----------
    result : Result
        All that was measured. It is kept as the attribute `result`.

    Examples
    --------
    >>> import harness
    >>> def one_cluster(points):
    ...     return [0] * len(points)
    >>> try:
    ...     harness.check(packages="100", backends="numpy", contenders=one_cluster)
    ... except harness.CheckFailedError as error:
    ...     print("one_cluster" in error.result.problems[0])
    True
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return repr(self.result)


def _html(tag: str, items: Sequence[object]) -> str:
    return "".join(f"<{tag}>{escape('' if item is None else str(item))}</{tag}>" for item in items)


def _frame(records: exports.Records, text_columns: int | None = None) -> "pd.DataFrame":
    """Make a DataFrame whose columns after any `text_columns` are floats, with NaN for none."""
    import pandas as pd

    frame = pd.DataFrame(records.rows, columns=records.header)
    numeric = records.header[text_columns:] if text_columns else []
    return frame.astype(dict.fromkeys(numeric, float))
