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
    from heartclass.io.files import in_the_way, write_files
    from heartclass.io.recordings.formats import find_records
    from heartclass.io.recordings.source import ReadOptions

    task = partial(extract_record, ReadOptions(**read))
    records = {name: path.absolute() for name, path in find_records(paths).items()}

    def save(name: str, outcome: "Outcome") -> None:
        files = {out / file: text for file, text in outcome.files.items()}
        for path, text in files.items():
            if not overwrite and path.is_file() and path.read_text(errors="replace") != text:
                raise in_the_way(path, "something else. Move it,")
        write_files(files)

    _run(task, records, out, jobs, scheduler, save)


@click.command()
@_records
@options.out("heartclass-analysis")
@options.model
@options.backend
@click.option(
    "--threads", type=click.IntRange(1, 1024), help="Threads to use.  [default: the cores, up to 8]"
)
@click.option("--max-clusters", type=click.IntRange(1, 100), default=25, help="The most clusters.")
@click.option(
    "--labels",
    type=options.PATH,
    help="A saved review or corrected clusters.csv, or for several records a folder of them.",
)
def analyse(
    paths: tuple[Path, ...],
    out: Path,
    overwrite: bool,
    jobs: int,
    scheduler: str | None,
    model: Path | None,
    backend: str,
    threads: int | None,
    max_clusters: int,
    labels: Path | None,
    **read: Any,
) -> None:
    """Find, cluster and classify each recording's beats, and sum it up, into DIR/NAME/.

    RECORD is a recording (WFDB, EDF, a table of samples and more) or a folder of them.
    This is a research tool, not a medical device.
    """
    from harness.cli.record_tasks import AnalyseOptions, analyse_record
    from heartclass import reference
    from heartclass.io.model_files import read_model
    from heartclass.io.recordings.formats import find_records
    from heartclass.io.recordings.source import ReadOptions
    from heartclass.review import folders
    from heartclass.workflow import require_beat_model
    from impls.registry import load_backend

    stored = read_model(model or reference.BEAT_MODEL)
    require_beat_model(stored)
    records = {name: path.absolute() for name, path in find_records(paths).items()}
    if labels and len(records) > 1 and not labels.is_dir():
        raise click.UsageError("For several records, give --labels the folder of their analyses.")
    limits = max_clusters, threads, min(jobs, len(records))
    given = AnalyseOptions(
        stored, load_backend(backend).name, *limits, labels and labels.absolute()
    )

    def save(name: str, outcome: "Outcome") -> None:
        folders.save(outcome.files, out / name, outcome.applied, overwrite)

    _run(partial(analyse_record, ReadOptions(**read), given), records, out, jobs, scheduler, save)


def _run(
    task: Callable[..., "Outcome"],
    items: Mapping[str, object],
    out: Path,
    jobs: int,
    scheduler: str | None,
    save: Callable[[str, "Outcome"], None],
) -> None:
    from harness.cli.record_tasks import quiet
    from harness.contenders.processes.batch import Failure, run_batch
    from harness.report.table import printable
    from harness.report.terminal import log, progress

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
                save(name, outcome)
            except InputError as error:
                failures[at] = str(error)
                continue
            lines[at] = [f"{name}: {text}" for text in (outcome.summary, *outcome.notes)]
            lines[at] += outcome.details
    for at in sorted(lines):
        click.echo("\n".join(map(printable, lines[at])))
    if lines:
        log(f"Wrote the results to {out}")
    for at in sorted(failures):
        log(f"Error: {failures[at]}")
    if failures:
        sys.exit(2)
