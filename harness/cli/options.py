"""Options that several commands share."""

import re
from collections.abc import Callable
from math import isfinite
from pathlib import Path
from typing import Any, TypeVar

import click

from harness.declarations import options_of, split_names
from harness.heartbeats.options import PackageOptions
from harness.requests import BenchRequest, CheckRequest, Selection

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


def flag(group: type, name: str) -> Callable[[Command], Command]:
    """Make a declared option's flag. It yields what a Python caller would give."""
    option, word = options_of(group)[name], f"--{name.replace('_', '-')}"
    kind, words = option.kind, [*(option.flags or [word]), name]
    text = re.sub(r"`(\w+)`", lambda other: f"--{other[1].replace('_', '-')}", option.help)
    if not kind.metavar:
        return click.option(*words, is_flag=True, help=text)

    def parse(_: object, __: object, given: Any) -> Any:
        if given is None or given == ():
            return None
        if not any(map(split_names, given if kind.repeatable else [given])):
            raise click.BadParameter("Give at least one value.")
        value = given if kind.repeatable else kind.parse(given)
        try:
            converted = kind.convert(value)  # Here, so that an error names the flag.
        except ValueError as error:
            text = ",".join(given) if kind.repeatable else given
            raise click.BadParameter(f"{text!r} is not {error}.") from None
        return value if kind.repeatable else converted

    default = option.default if isinstance(option.default, str | int | float) else None
    return click.option(
        *words,
        type=str,
        default=default,
        multiple=kind.repeatable,
        callback=parse,
        metavar=option.metavar or kind.metavar,
        help=text,
    )


def flags(
    group: type, without: tuple[str, ...] = (), first: tuple[str, ...] = ()
) -> Callable[[Command], Command]:
    names = [name for name, option in options_of(group).items() if option.flags != ()]
    ordered = dict.fromkeys([*first, *names])
    return together(*(flag(group, name) for name in ordered if name not in without))


class GroupedCommand(click.Command):
    """A command whose help sets the options for our own workloads apart."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        ours = {*options_of(PackageOptions), "peers", "scaling", "sizes", "limit"}
        sections = {"Options": False, "Options for our heartbeat workloads only": True}
        for title, is_ours in sections.items():
            chosen = (each for each in self.get_params(ctx) if (each.name in ours) == is_ours)
            with formatter.section(title):
                formatter.write_dl([r for each in chosen if (r := each.get_help_record(ctx))])


def out(default: str | None, help: str = "The folder to write to.") -> Callable[[Command], Command]:
    return click.option("--out", type=FOLDER, default=default, metavar="DIR", help=help)


data = click.argument("data", nargs=-1, type=PATH)
ecg_profile = click.option(
    "--profile",
    type=click.Choice(["standard", "report-2016"]),
    default="standard",
    help="How packages are scaled and split.",
)
profile_and_label = together(flag(Selection, "profile"), flag(Selection, "label"))
model, annotations = flag(Selection, "model"), flag(Selection, "annotations")
contenders, baseline = flag(Selection, "contenders"), flag(BenchRequest, "baseline")
overwrite, jobs, scheduler = (
    flag(CheckRequest, name) for name in ("overwrite", "jobs", "scheduler")
)
backend = click.option("--backend", default="auto", metavar="NAME", help="The back end to use.")
packages = comma_list(
    "--packages", "names", metavar="100,101", help=options_of(Selection)["packages"].help
)
threads = click.option("--threads", type=click.IntRange(1, 1024), default=1, help="Threads to use.")
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print the verdict as JSON, in place of the tables."
)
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
