"""One recording's work, as a batch task. Files come back as contents, for the caller to write."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from heartclass.analysis.classes import Analysis, analyse_beats
from heartclass.analysis.review import format_beats, format_clusters, read_review
from heartclass.beats.extract import extract_package
from heartclass.beats.find import Beats, find_beats
from heartclass.beats.plausibility import doubts
from heartclass.models import StoredModel
from heartclass.packages import format_package
from heartclass.recordings.recording import Announce, read_recording
from heartclass.recordings.source import ReadOptions
from heartclass.scoring import AAMI_CLASSES
from heartclass.tables.write import format_csv
from impls.errors import InputError
from impls.registry import load_backend


@dataclass(frozen=True)
class Outcome:
    files: dict[str, str | bytes]  # By path below --out.
    summary: str
    notes: list[str]


@dataclass(frozen=True)
class AnalyseSettings:
    model: StoredModel
    backend: str
    max_clusters: int
    threads: int


def quiet(description: str) -> None:
    """Progress has no way back from another process."""


def extract_record(options: ReadOptions, announce: Announce, path: Path) -> Outcome:
    beats = find_beats(read_recording(path, options, announce), announce)
    name, rows = beats.recording.name, extract_package(beats)
    return Outcome({f"{name}.txt": format_package(rows)}, f"{len(rows):,} rows", _notes(beats))


def analyse_record(
    options: ReadOptions,
    settings: AnalyseSettings,
    announce: Announce,
    task: tuple[Path, Path | None],
) -> Outcome:
    from harness.report.analysis import analysis_page
    from heartclass.analysis.annotation_file import format_annotations

    path, labels = task

    def analysed(reading: ReadOptions) -> Analysis:
        beats = find_beats(read_recording(path, reading, announce), announce)
        limits = settings.max_clusters, settings.threads
        return analyse_beats(
            beats, settings.model, load_backend(settings.backend), *limits, announce
        )

    analysis = _reviewed(analysed, options, labels) if labels else analysed(options)
    beats = analysis.beats
    name, fs = beats.recording.name, beats.recording.source_fs
    announce(f"Writing the results for {name}")
    classes = analysis.classes.tolist()
    stretches = [[f"{start:.3f}", f"{end:.3f}", cause] for start, end, cause in beats.skipped]
    files: dict[str, str | bytes] = {
        "beats.csv": format_beats(analysis),
        "clusters.csv": format_clusters(analysis),
        "skipped.csv": format_csv(["start_s", "end_s", "cause"], stretches),
        "report.html": analysis_page(analysis),
        f"{name}.ann": format_annotations(analysis.samples, classes, analysis.clusters, fs),
    }
    counts = ", ".join(f"{classes.count(c):,} {c}" for c in AAMI_CLASSES if c in classes)
    summary = f"{len(classes):,} beats ({counts}) in {len(analysis.representatives)} clusters"
    return Outcome({f"{name}/{file}": data for file, data in files.items()}, summary, _notes(beats))


def _reviewed(
    analysed: Callable[[ReadOptions], Analysis], options: ReadOptions, labels: Path
) -> Analysis:
    def attempt(reading: ReadOptions) -> Analysis:
        analysis = analysed(reading)
        return analysis.with_review(read_review(labels, analysis))

    try:
        return attempt(options)
    except InputError as error:
        # The review may date from the first release, which chose leads by their names.
        with suppress(InputError):
            return attempt(replace(options, by_names=True))
        raise error from None


def _notes(beats: Beats) -> list[str]:
    notes = [*beats.recording.notes, *doubts(beats)]
    for cause in sorted({stretch.cause for stretch in beats.skipped}):
        own = [stretch for stretch in beats.skipped if stretch.cause == cause]
        seconds = sum(stretch.end_s - stretch.start_s for stretch in own)
        where = f"from {own[0].start_s:.1f} s" + (f", in {len(own)} stretches" if own[1:] else "")
        notes.append(f"Skipped {seconds:.1f} s ({cause}) {where}.")
    return notes
