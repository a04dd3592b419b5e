"""Options that several commands share."""

from collections.abc import Callable
from math import isfinite
from pathlib import Path
from typing import Any, TypeVar

import click

from harness.names import split_names

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)
FOLDER = click.Path(path_type=Path, file_okay=False)
COUNT = click.IntRange(min=1)


class Number(click.FloatRange):
    """click's own range lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if isfinite(number) else self.fail(f"{value} is not finite.", param, ctx)


POSITIVE = Number(min=0, min_open=True)
SECONDS = Number(min=0, max=1e6, min_open=True)


def comma_list(*flags: str, metavar: str = "A,B", help: str) -> Callable[[Command], Command]:
    def split(_: object, __: object, given: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(name for text in given for name in split_names(text))
        if given and not names:
            raise click.BadParameter("Name at least one.")
        return names

    return click.option(*flags, multiple=True, callback=split, metavar=metavar, help=help)


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def out(default: str | None, help: str = "The folder to write to.") -> Callable[[Command], Command]:
    return click.option("--out", type=FOLDER, default=default, metavar="DIR", help=help)


data = click.argument("data", nargs=-1, type=PATH)
ecg_profile = click.option(
    "--profile",
    type=click.Choice(["standard", "report-2016"]),
    default="standard",
    help="How packages are scaled and split.",
)
profile_and_label = together(
    click.option(
        "--profile",
        type=click.Choice(["standard", "report-2016", "table", "raw"]),
        default="standard",
        help="How packages are scaled and split. For any other table: table (z-scored) or raw.",
    ),
    click.option("--label", metavar="COLUMN", help="A table's labels, by name or number from 1."),
)
model = click.option(
    "--model", type=PATH, metavar="FILE", help="A libsvm text model.  [default: the bundled one]"
)
backend = click.option("--backend", default="auto", metavar="NAME", help="The back end to use.")
PACKAGES_HELP = "Only these. DS1 and DS2 name the patient sets."
packages = comma_list("--packages", "names", metavar="100,101", help=PACKAGES_HELP)
threads = click.option("--threads", type=click.IntRange(1, 1024), default=1, help="Threads to use.")
annotations = click.option(
    "--annotations", type=FOLDER, metavar="DIR", help="A folder with NAME.atr for each package."
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace what stands in --out.")
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print the verdict as JSON, in place of the tables."
)
jobs = click.option("--jobs", type=COUNT, default=1, help="Processes to share the inputs among.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
baseline = click.option(
    "--baseline", metavar="NAME", help="Whom ratios are taken against.  [default: the slowest]"
)
contenders = click.option(
    "--contenders",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="A TOML file of further programs, in any language, and of your own workloads.",
)
case_options = together(
    profile_and_label,
    model,
    comma_list("--packages", metavar="100,101", help=PACKAGES_HELP),
    comma_list(
        "--workloads",
        help="main, train, knn, enn, cluster, classify, all, or your own.  [default: main]",
    ),
    annotations,
    click.option("--beats", type=int, help="Join the packages into one input of this many beats."),
)
cases = together(data, case_options)
reading = together(
    click.option("--lead", metavar="NAME", help="The main lead.  [default: by signal and name]"),
    comma_list("--leads", help="Exactly these: a main lead alone, or with a second."),
    click.option(
        "--fs", type=POSITIVE, help="Samples a second, where the file gives none or a wrong one."
    ),
    click.option(
        "--units",
        type=click.Choice(["uV", "mV", "V"]),
        help="Where the file gives none or a wrong one.  [default: judged by the signal's size]",
    ),
)
