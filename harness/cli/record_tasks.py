"""One recording's work, as a batch task. Files come back as contents, for the caller to write."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from heartclass.io.recordings.recording import Announce, open_recording
from heartclass.io.recordings.source import ReadOptions
from heartclass.models import StoredModel


@dataclass(frozen=True)
class Outcome:
    files: dict[str, str | bytes]
    summary: str
    notes: list[str]
    details: tuple[str, ...] = ()
    applied: Path | None = None  # The review that the files follow.


@dataclass(frozen=True)
class AnalyseOptions:
    model: StoredModel
    backend: str
    max_clusters: int
    threads: int | None
    jobs: int
    labels: Path | None


def quiet(description: str) -> None:
    """Ignore progress, which has no way back from another process."""


def extract_record(reading: ReadOptions, announce: Announce, path: Path) -> Outcome:
    from heartclass.delineation.beats import find_beats
    from heartclass.delineation.extract import extract_package
    from heartclass.io.packages import format_package
    from heartclass.io.recordings.resampled import read_resampled

    beats = find_beats(read_resampled(path, reading, announce), announce)
    name, rows = beats.recording.name, extract_package(beats)
    return Outcome({f"{name}.txt": format_package(rows)}, f"{len(rows):,} rows", beats.notes())


def analyse_record(
    reading: ReadOptions, options: AnalyseOptions, announce: Announce, path: Path
) -> Outcome:
    from heartclass.ecg.findings_text import finding_lines, headline
    from heartclass.review.folders import files_of
    from heartclass.workflow import reviewed_analysis, settings_for

    settings = settings_for(
        options.model, options.backend, options.max_clusters, options.threads, options.jobs
    )
    source = partial(open_recording, path)
    analysis, applied = reviewed_analysis(source, reading, settings, options.labels, announce)
    announce(f"Writing the results for {analysis.info.name}")
    summary = headline(analysis.findings, len(analysis.clusters.representatives))
    details = tuple(finding_lines(analysis.findings))
    return Outcome(files_of(analysis), summary, analysis.notes, details, applied)
