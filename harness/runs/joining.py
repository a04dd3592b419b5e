"""Joining stored runs of the same workloads and inputs, so that a newcomer need not retime all.

Each run keeps rounds of its own. A contender that two runs on one machine have is then in the
rounds of both, and `stats.pairs` takes ratios across the runs through it.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from itertools import combinations, count

from harness.contenders.known_answers import KnownAnswers
from harness.contenders.protocol import ContenderInfo
from harness.runs.cells import PROBLEMS, Cell, Row, Status
from harness.runs.run import Ending, Run, Source
from impls.errors import InputError

_KEYS_OF_A_PROGRAM = (
    *("command", "commands", "build", "builds", "preparation", "env", "version"),
    *("exact", "cores", "self_timed", "time_unit"),
)
_MACHINE_SUFFIX = re.compile(r" \(machine \d+\)$")


def joined(runs: Sequence[Run]) -> Run:
    for run in runs:
        _require_plain(run)
    for one, other in combinations(runs, 2):
        if difference := _difference(one, other) or _different_answer(one, other):
            raise InputError(f"{one.folder} and {other.folder} cannot be joined: {difference}.")
    first = runs[0]
    whole = replace(
        first,
        contenders=[],
        rows=[replace(row, cells={}) for row in first.rows],
        scaling=[replace(row, cells={}) for row in first.scaling],
        unavailable={name: why for run in runs for name, why in run.unavailable.items()},
        costs={},
        hosts={host: machine for run in runs for host, machine in run.hosts.items()},
        activity=[each for run in runs for each in run.activity],
        rounds_done=max(run.rounds_done for run in runs),
        spent_s=round(sum(run.spent_s for run in runs), 2),
        ending=Ending.NARROW if any(run.ending == Ending.NARROW for run in runs) else Ending.ROUNDS,
        warnings=list(dict.fromkeys(warning for run in runs for warning in run.warnings)),
        sources=[],
        folder=None,
    )
    for run in runs:
        for side in run.by_machine:
            _add(whole, side)
    for contender in whole.contenders:
        whole.unavailable.pop(contender.name, None)
    return whole


def _require_plain(run: Run) -> None:
    if run.settings.history or run.older_versions:
        raise InputError(f"{run.folder} is a gate or a history, and those cannot be joined.")
    if not run.complete:
        raise InputError(f"{run.folder} is unfinished. Finish it with --resume, and then join it.")
    if not run.sources and len(run.machine_kinds) > 1:
        raise InputError(f"{run.folder} was timed on unlike machines, and so cannot be joined.")


def _difference(one: Run, other: Run) -> str | None:
    """Name the first thing that differs, of those that two runs must share."""

    def conditions(run: Run) -> dict[str, object]:
        settings = run.settings
        rules = {n: {**keys, "reference": None} for n, keys in settings.definitions.items()}
        return {
            "workloads": sorted(settings.workloads),
            "inputs or expected files": (
                sorted(row.name for row in run.all_rows),
                run.origin.inputs,
            ),
            "workloads' keys": rules,
            "kinds, since only one is timed": run.is_timed,
            "measures": settings.measure,
            "numbers of threads": settings.threads,
            **run.legend.conditions,
            **{k: v for of in run.legend.prerequisites.values() for k, v in of.items()},
        }

    ones, others = conditions(one), conditions(other)
    return next((f"their {key} differ" for key in ones if ones[key] != others.get(key)), None)


def _different_answer(one: Run, other: Run) -> str | None:
    others = {row.name: row for row in other.all_rows}
    for row in one.all_rows:
        for workload in one.called_workloads:
            ones, theirs = (_answers(each, workload) for each in (row, others[row.name]))
            shared = (
                all(a[key] == b[key] for key in a.keys() & b.keys())
                for a in ones.values()
                for b in theirs.values()
            )
            if ones and theirs and not (any(shared) or _have_one_reference(one, other, workload)):
                where = f"{one.legend.input_noun} {row.name}, {workload}"
                if workload in one.legend.inexact:
                    return f"their answers differ on {where}, and they did not time one reference"
                return f"their answers differ on {where}"
    return None


def _answers(row: Row, workload: str) -> dict[str, Mapping[str, str]]:
    cells = row.cells.get(workload, {}).items()
    return {name: cell.digests for name, cell in cells if cell.status == Status.OK and cell.digests}


def _have_one_reference(one: Run, other: Run, workload: str) -> bool:
    """Tell whether answers that need not be equal were held to the same program."""
    names = {run.settings.definitions.get(workload, {}).get("reference") for run in (one, other)}
    programs = [_identity(c) for run in (one, other) for c in run.contenders if c.name in names]
    # A run describes only the programs that it has timed.
    is_same = names <= {None, KnownAnswers.name} or (len(programs), len({*programs})) == (2, 1)
    return workload in one.legend.inexact and len(names) == 1 and is_same


def _identity(contender: ContenderInfo) -> str:
    """Describe a program. Its whole digest would change with each neighbour that is added."""
    code = contender.source_digest if contender.command else contender.digest
    return ascii([code, *(getattr(contender, key) for key in _KEYS_OF_A_PROGRAM)])


def _add(whole: Run, run: Run) -> None:
    """Add a run of one machine, with its rounds after those that are there."""
    sources = run.sources or [_source_of(run)]
    if {source.digest for source in sources} & {source.digest for source in whole.sources}:
        raise InputError(f"{run.folder} is there twice, which would count its times twice.")
    machines = {_machine_of(source): source.machine_number for source in whole.sources}
    machine = machines.get(_machine_of(sources[0]), len(set(machines.values())))
    numbers = {n: at for at, s in enumerate(sources, len(whole.sources)) for n in s.rounds}
    offset = 1 + max((number for each in whole.sources for number in each.rounds), default=-1)
    for source in sources:
        rounds = tuple(number + offset for number in source.rounds)
        whole.sources.append(replace(source, machine_number=machine, rounds=rounds))
    rows = {row.name: row for row in whole.all_rows}
    for contender in run.contenders:
        name = _place(whole, contender, machine)
        if contender.name in run.costs:
            whole.costs.setdefault(name, run.costs[contender.name])
        for row in run.all_rows:
            for workload, cells in row.cells.items():
                if cell := cells.get(contender.name):
                    samples = [
                        replace(s, round=s.round + offset, source=numbers[s.round])
                        for s in cell.samples
                    ]
                    known = rows[row.name].cells.setdefault(workload, {})
                    known[name] = _merged(known.get(name), replace(cell, samples=samples))


def _place(whole: Run, contender: ContenderInfo, machine: int) -> str:
    """Find a contender's column, or add one. Another program of the same name gets a number."""
    base = _MACHINE_SUFFIX.sub("", contender.name)
    taken = {each.name: each for each in whole.contenders}
    for number in count(1):
        name = base if number == 1 else f"{base} ({number})"
        if name in taken and taken[name].machine != machine:
            name += f" (machine {machine + 1})"
        placed, known = replace(contender, name=name, machine=machine), taken.get(name)
        if known is None:
            whole.contenders.append(placed)
        elif known.problem and not contender.problem:  # It has been installed or mended since.
            whole.contenders[whole.contenders.index(known)] = placed
            for cells in (cells for row in whole.all_rows for cells in row.cells.values()):
                cells.pop(name, None)
        elif _identity(known) == _identity(contender) or contender.uninstalled:
            workloads = tuple(dict.fromkeys([*known.workloads, *contender.workloads]))
            whole.contenders[whole.contenders.index(known)] = replace(known, workloads=workloads)
        else:
            continue
        break
    return name


def _merged(known: Cell | None, new: Cell) -> Cell:
    """Pool two cells of one program. A fault in either run stands, but not a missing tool."""
    if known is None:
        return new
    if known.status == new.status == Status.OK:
        return replace(
            known, samples=known.samples + new.samples, caveats=new.caveats | known.caveats
        )

    def weight(cell: Cell) -> tuple[bool, bool]:
        return cell.status in PROBLEMS and not cell.is_uninstalled, cell.status == Status.OK

    return max(known, new, key=weight)


def _source_of(run: Run) -> Source:
    cells = [cell for row in run.all_rows for cell in row.all_cells()]
    digest = sha256(ascii((run.started, run.contenders, cells)).encode()).hexdigest()[:16]
    rounds = sorted({sample.round for cell in cells for sample in cell.samples})
    return Source(run.started, digest, 0, run.origin.machine, run.hosts, tuple(rounds))


def _machine_of(source: Source) -> frozenset[str]:
    """Tell machines apart by their descriptions, since a container has a new name each time."""
    machines = (source.machine, *source.hosts.values())
    return frozenset(str({k: v for k, v in each.items() if k != "python"}) for each in machines)
