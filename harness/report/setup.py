"""The tables of how a run was set up: its machines, its settings and its contenders."""

import shlex
from collections.abc import Mapping, Sequence
from statistics import fmean

from harness.contenders.programs.variables import HIDDEN
from harness.contenders.protocol import ContenderInfo
from harness.report.table import (
    Table,
)
from harness.runs.run import Ending, Run

_ENDINGS = {
    Ending.NARROW: ", ended as the intervals were narrow enough",
    Ending.TIME: ", ended by the time budget",
    Ending.REPEATED: ", ended as every count repeated",
}


def machine_table(run: Run) -> Table:
    """List the machines, if some input was timed elsewhere than the run was made."""
    table = Table(
        "machines", "Machines", [run.legend.input_noun, "host", "machine"], text_columns=3
    )
    if len(run.hosts) > 1 or any(machine != run.origin.machine for machine in run.hosts.values()):
        for row in run.rows:
            table.rows += [[row.name, h, ", ".join(run.machine_of(h).values())] for h in row.hosts]
    return table


def setup_table(run: Run, of_suite: list[tuple[str, str]], noun: str = "") -> Table:
    """Describe the set-up. The `noun` follows the name of each contender that is no program."""
    settings, origin = run.settings, run.origin
    threads = ", ".join(map(str, settings.thread_counts or [settings.threads or "no limit"]))
    facts = [
        *origin.machine.items(),
        ("started", ", ".join(s.started for s in run.sources) or run.started),
    ]
    facts += [("commit", run.commit or "not a checkout"), *of_suite, ("threads", threads)]
    if run.activity:
        ending = _ENDINGS.get(run.ending or Ending.ROUNDS, "")
        facts += [("rounds", f"{run.rounds_timed}{ending}"), ("machine's activity", _activity(run))]
    for contender in run.contenders:
        if description := _described(contender):
            name = contender.name if contender.command else f"{contender.name} {noun}".strip()
            facts.append((name, description))
    return Table(
        "setup", "Machine and versions", ["what", "value"], [*map(list, facts)], text_columns=2
    )


def _described(contender: ContenderInfo) -> str:
    variables = " ".join(
        name if value == HIDDEN else shlex.quote(f"{name}={value}")
        for name, value in contender.env.items()
    )
    parts = [
        _commands_in_words(contender.command, contender.commands),
        contender.build and f"built by {_commands_in_words(contender.build, contender.builds)}",
        variables and f"with {variables}",
        contender.preparation and f"prepared by {shlex.join(contender.preparation)}",
        contender.normalise and f"its output passed through {shlex.join(contender.normalise)}",
        contender.self_timed and f"timed by itself, in the line {contender.self_timed}",
        contender.cores and f"{contender.cores} core{'s' * (contender.cores > 1)}",
        contender.warmup_s and f"warm-up of at least {contender.warmup_s:g} s",
        contender.detail,
        contender.version,
    ]
    return "; ".join(str(part) for part in parts if part)


def _commands_in_words(command: Sequence[str], table: Mapping[str, Sequence[str]]) -> str:
    each = (f"{shlex.join(words)} for {workload}" for workload, words in table.items())
    return ", ".join(each) or shlex.join(command)


def _activity(run: Run) -> str:
    busy = other_cores_busy(run)
    others = "" if busy is None else f", other cores {busy:.0%} busy"
    load, stolen = max(a.load for a in run.activity), max(a.stolen for a in run.activity)
    return f"load up to {load:g}{others}, up to {stolen:.1%} of the time stolen by the host"


def other_cores_busy(run: Run) -> float | None:
    known = [
        (a.other_cores_busy, a.seconds) for a in run.activity if a.other_cores_busy is not None
    ]
    return fmean(*zip(*known, strict=True)) if any(seconds for _, seconds in known) else None
