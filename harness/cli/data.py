"""fetch."""

from pathlib import Path

import click

from harness.cli import options


@click.command()
@click.argument("name", type=click.Choice(["mitdb", "report-2016", "ecgdata"]))
@options.comma_list("--records", metavar="100,208", help="Only these records of mitdb.")
@options.out(None, "The folder to fill.  [default: in the user's cache]")
@click.option("--mirror", metavar="URL", help="Another address that serves the same files.")
def fetch(name: str, records: tuple[str, ...], out: Path | None, mirror: str | None) -> None:
    """Download a public data set, check it, and print its folder."""
    from harness.report.terminal import log, progress
    from heartclass.io import fetch as downloads
    from heartclass.io.files import cache_folder

    folder = out or cache_folder(name)
    files = downloads.files_of(name, records)
    with progress(len(files)) as announce:
        downloads.fetch(name, files, folder, mirror, announce)
    log(downloads.DATA_SETS[name].credit)
    click.echo(folder)
