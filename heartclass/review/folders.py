"""An analysis's folder: its files, and the reviews in it, which are never lost."""

from collections.abc import Mapping
from pathlib import Path

from heartclass.ecg import csv_tables, findings
from heartclass.ecg.analysis import Analysis
from heartclass.ecg.annotation_file import format_annotations
from heartclass.io.files import format_document, in_the_way, write_files
from heartclass.review.corrections import holds_edits
from heartclass.review.page import page_files, review_name
from heartclass.review.reviews import format_review

Files = dict[str, str | bytes]
_APPLIED = "applied-review.json"


def files_of(analysis: Analysis) -> Files:
    files: Files = {
        "beats.csv": csv_tables.format_beats(analysis),
        "clusters.csv": csv_tables.format_clusters(analysis),
        "episodes.csv": csv_tables.format_episodes(analysis),
        "skipped.csv": csv_tables.format_skipped(analysis),
        "quality.csv": csv_tables.format_quality(analysis),
        "findings.json": format_document("findings", findings.FORMAT_VERSION, analysis.findings),
        f"{analysis.info.name}.ann": format_annotations(
            *analysis.beats, analysis.episodes, analysis.info.fs
        ),
        **page_files(analysis),
    }
    if analysis.is_reviewed:
        files[_APPLIED] = format_review(analysis)
    return files


def save(
    files: Mapping[str, str | bytes], folder: Path, applied: Path | None, overwrite: bool
) -> None:
    """Write the files without losing a correction. `applied` is the review that they follow."""
    targets = {folder / name: content for name, content in files.items()}
    clusters, review = folder / "clusters.csv", folder / _APPLIED

    def is_applied(path: Path) -> bool:
        return bool(applied and applied.exists() and path.exists() and applied.samefile(path))

    if is_applied(clusters):
        current = str(targets.pop(clusters))
        fingerprint = current.rstrip().rpartition(",")[2]
        if fingerprint.encode() not in clusters.read_bytes().replace(b"\0", b"").lower():
            targets[folder / "clusters.current.csv"] = current
    elif not overwrite and holds_edits(clusters):
        if not applied:
            raise in_the_way(clusters, "corrections. Apply them with --labels,")
        targets[folder / "clusters.previous.csv"] = clusters.read_bytes()
    if (
        review in targets
        and review.is_file()
        and review.read_bytes() != str(targets[review]).encode()
    ):
        targets[folder / "applied-review.previous.json"] = review.read_bytes()
    write_files(targets)


def review_for(name: str, labels: Path) -> Path:
    """Find the review to apply. In a folder, it is the page's file or a newer corrected table."""
    if not labels.is_dir():
        return labels
    record_folder = labels / name if (labels / name).is_dir() else labels
    saved = [
        path for folder in (record_folder, labels) if (path := folder / review_name(name)).is_file()
    ]
    table = record_folder / "clusters.csv"
    # A table that follows a saved review is written with the page, and is nobody's correction.
    page = record_folder / "report.html"
    if saved and holds_edits(table) and (not page.exists() or _changed(table) > _changed(page)):
        saved.append(table)
    return max(saved, key=_changed, default=table)


def _changed(path: Path) -> int:
    return path.stat().st_mtime_ns
