"""extract and analyse, on raw ECG."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from harness.cli import options
from impls.errors import InputError

if TYPE_CHECKING:
    from harness.cli.record_tasks import Outcome

Files = dict[Path, str | bytes]

_records = options.together(
    click.argument("paths", metavar="RECORD...", nargs=-1, required=True, type=options.PATH),
    options.reading,
    options.jobs,
    options.scheduler,
    options.overwrite,
)


@click.command()
@_records
@options.out("heartclass-packages")
def extract(
    paths: tuple[Path, ...],
    out: Path,
    overwrite: bool,
    jobs: int,
    scheduler: str | None,
    **read: Any,
) -> None:
    """Measure an 18-column package, NAME.txt, from each recording.

    RECORD is a recording (WFDB, EDF, a table of samples and more) or a folder of them.
    """
    from harness.cli.record_tasks import extract_record
    from heartclass.recordings.formats import find_records
    from heartclass.recordings.source import ReadOptions

    task = partial(extract_record, ReadOptions(**read))
    records = {name: path.absolute() for name, path in find_records(paths).items()}

    def keep_others(files: Files) -> Files:
        for path, text in files.items():
            if not overwrite and path.is_file() and path.read_text(errors="replace") != text:
                raise _in_the_way(path, "something else. Move it,")
        return files

    _run(task, records, out, jobs, scheduler, keep_others)


@click.command()
@_records
@options.out("heartclass-analysis")
@options.model
@options.backend
@options.threads
@click.option("--max-clusters", type=click.IntRange(1, 100), default=25, help="The most clusters.")
@click.option(
    "--labels",
    type=options.PATH,
    help="A corrected clusters.csv, or for several records the folder of their analyses.",
)
def analyse(
    paths: tuple[Path, ...],
    out: Path,
    overwrite: bool,
    jobs: int,
    scheduler: str | None,
    model: Path | None,
    backend: str,
    threads: int,
    max_clusters: int,
    labels: Path | None,
    **read: Any,
) -> None:
    """Find, cluster and classify each recording's beats, into DIR/NAME/.

    RECORD is a recording (WFDB, EDF, a table of samples and more) or a folder of them.
    This is a research tool, not a medical device.
    """
    from harness.cli.record_tasks import AnalyseSettings, analyse_record
    from heartclass import reference
    from heartclass.analysis.classes import require_beat_model
    from heartclass.analysis.review import holds_edits
    from heartclass.models import read_model
    from heartclass.recordings.formats import find_records
    from heartclass.recordings.source import ReadOptions
    from impls.registry import load_backend

    stored = read_model(model or reference.BEAT_MODEL)
    require_beat_model(stored)
    settings = AnalyseSettings(stored, load_backend(backend).name, max_clusters, threads)
    records = find_records(paths)
    if labels and len(records) > 1 and not labels.is_dir():
        raise click.UsageError("For several records, give --labels the folder of their analyses.")
    tasks = {name: (path.absolute(), _labels_for(name, labels)) for name, path in records.items()}

    def keep_reviews(files: Files) -> Files:
        (path,) = (path for path in files if path.name == "clusters.csv")
        applied = tasks[path.parent.name][1]
        if applied and path.exists() and applied.samefile(path):
            del files[path]
        elif not overwrite and holds_edits(path):
            if not applied:
                raise _in_the_way(path, "corrections. Apply them with --labels,")
            files[path.with_name("clusters.previous.csv")] = path.read_bytes()
        return files

    task = partial(analyse_record, ReadOptions(**read), settings)
    _run(task, tasks, out, jobs, scheduler, keep_reviews)


def _in_the_way(path: Path, what: str) -> InputError:
    return InputError(f"{path} holds {what} choose another --out, or pass --overwrite.")


def _labels_for(name: str, labels: Path | None) -> Path | None:
    if labels and labels.is_dir():
        labels = (labels / name if (labels / name).is_dir() else labels) / "clusters.csv"
    return labels.absolute() if labels else None


def _run(
    task: Callable[..., "Outcome"],
    items: Mapping[str, object],
    out: Path,
    jobs: int,
    scheduler: str | None,
    protect: Callable[[Files], Files],
) -> None:
    """Write each outcome, once `protect` has seen to it that nobody's work is lost."""
    from harness.cli.record_tasks import quiet
    from harness.contenders.processes.batch import Failure, run_batch
    from harness.report.formats import printable
    from harness.report.terminal import progress, tell
    from heartclass.files import write_files

    names = list(items)
    failures: dict[int, str] = {}
    lines: dict[int, list[str]] = {}
    with progress(None) as announce:
        elsewhere = scheduler or (jobs > 1 and len(items) > 1)
        function = partial(task, quiet if elsewhere else announce)
        outcomes = run_batch(function, list(items.values()), jobs, scheduler)
        for done, (at, outcome) in enumerate(outcomes, start=1):
            announce(f"{done} of {len(items)} recordings done")
            name = names[at]
            if isinstance(outcome, Failure):
                failures[at] = (
                    outcome.message if name in outcome.message else f"{name}: {outcome.message}"
                )
                continue
            try:
                write_files(protect({out / file: data for file, data in outcome.files.items()}))
            except InputError as error:
                failures[at] = str(error)
                continue
            lines[at] = [f"{name}: {text}" for text in (outcome.summary, *outcome.notes)]
    for at in sorted(lines):
        click.echo("\n".join(map(printable, lines[at])))
    if lines:
        tell(f"Wrote the results to {out}")
    for at in sorted(failures):
        tell(f"Error: {failures[at]}")
    if failures:
        sys.exit(2)
