"""A run's contenders and workloads, built and ready."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from harness.contenders.processes.host import host_id
from harness.contenders.programs.build_conflicts import BuildWatch
from harness.contenders.protocol import Contender, ContenderInfo
from harness.runner.choice import Lineup, require_distinct
from harness.runner.machine import without_paths
from harness.runner.neighbours import NeighbourWatch, Writers
from harness.runner.suite import Suite
from harness.workloads.catalogue import Totals
from harness.workloads.protocol import Workload
from impls.errors import BackendUnavailableError, InputError

if TYPE_CHECKING:
    from harness.runner.references import Referee

_MAX_QUOTED = 200  # Characters.
_prepared_here: set[str] = set()


class FirstCall(NamedTuple):
    """A reference's call on an input before the run, which is its very first."""

    name: str
    seconds: float | None  # None if it is known to have compiled.
    digests: dict[str, str] | None  # Set if the run must yet show that they repeat.
    is_vacuous: bool
    last_error_line: str


@dataclass(frozen=True)
class Roster:
    contenders: dict[str, Contender]
    infos: dict[str, ContenderInfo]
    workloads: dict[str, Workload]  # Those that are called.
    totals: Totals
    references: Mapping[str, Contender] = field(default_factory=dict)  # As in the suite.
    referee: "Referee | None" = None
    unavailable: dict[str, str] = field(default_factory=dict)  # Those left out, and why.
    first_calls: Mapping[tuple[str, str], FirstCall] = field(default_factory=dict)
    with_any_reference: tuple[str, ...] = ()  # The workloads for which the user has named none.
    writers: Writers = field(default_factory=dict)  # Of files, in the references' first calls.
    host: str = field(default_factory=host_id)
    token: str = field(default_factory=secrets.token_hex)

    def first_call_of(self, name: str, workload: str, input_name: str) -> FirstCall | None:
        first = self.first_calls.get((workload, input_name))
        return first if first and first.name == name else None

    @property
    def everyone(self) -> dict[str, Contender]:
        """The contenders, and the references that have no column."""
        return {each.name: each for each in self.references.values()} | self.contenders

    def neighbour_watch(self, workload: Workload) -> NeighbourWatch:
        return NeighbourWatch(self.everyone.values(), workload, self.writers)

    def published(self, text: str) -> str:
        """Take everyone's secrets out of a message."""
        for contender in self.everyone.values() if text else ():
            text = contender.published(text)
        return text

    def reference_warnings(self) -> list[str]:
        """Quote a reference's standard error, which may tell that it has not done its job."""
        warnings: dict[str, str] = {}
        for (workload, input_name), first in self.first_calls.items():
            if line := without_paths(self.published(first.last_error_line)):
                warning = f"The reference, {first.name}, wrote to standard error on {input_name}"
                warnings.setdefault(workload, f"{warning}: {line[:_MAX_QUOTED]}")
        return list(dict.fromkeys(warnings.values()))

    def names_in(self, workload: str) -> list[str]:
        return [name for name, info in self.infos.items() if workload in info.workloads]

    def max_cores(self, threads: int | None) -> int | None:
        """Give the number of cores that the run needs, or None for all."""
        wanted = [contender.cores or threads for contender in self.contenders.values()]
        return None if None in wanted else max(filter(None, wanted), default=1)

    def prepare_here(self, timeout_s: float) -> None:
        """Another host needs builds of its own. One that fails shows when it is started."""
        if host_id() != self.host and self.token not in _prepared_here:
            for contender in self.everyone.values():
                contender.prepare(timeout_s)
            if self.referee:
                self.referee.prepared(self.workloads, timeout_s)
            _prepared_here.add(self.token)


def prepare_roster(suite: Suite, lineup: Lineup, timeout_s: float) -> Roster:
    """Build the contenders and references. A user's program that fails keeps its failed cells."""
    require_distinct(contender.name for contender in lineup.contenders)
    infos, unavailable, builds = {}, dict(lineup.left_out), BuildWatch()
    # If builds install to one place, the run is refused, and today's version is left there.
    older_first = sorted(lineup.contenders, key=lambda each: not each.is_older_version)
    prepared = {contender.name: builds.prepare(contender, timeout_s) for contender in older_first}
    for contender in lineup.contenders:
        info = prepared[contender.name]
        must_run = contender.is_bundled or info.baseline_for
        if not (info.problem and must_run):
            infos[info.name] = as_recorded(info)
        elif info.name in lineup.optional:
            prefix = f"{info.name}: " if info.baseline_for or info.command else ""
            unavailable[info.variant_of or info.name] = prefix + without_paths(info.problem)
        else:
            prefix = "" if info.name in info.problem else f"{info.name}: "
            raise BackendUnavailableError(prefix + info.problem + contender.advice_if_failing)
    references = _able_references(
        suite, lineup, prepared, partial(builds.prepare, timeout_s=timeout_s)
    )
    if not infos and unavailable:
        raise BackendUnavailableError(" ".join(["No contender can run.", *unavailable.values()]))
    if not any(info.serves(workload) for info in infos.values() for workload in suite.names):
        raise InputError(f"None of {', '.join(infos)} does {', '.join(suite.names)}.")
    contenders = {c.name: c for c in lineup.contenders if c.name in infos}
    referee = suite.referee and suite.referee.prepared(suite.workloads, timeout_s)
    return Roster(
        contenders,
        infos,
        suite.workloads,
        suite.totals,
        references,
        referee,
        unavailable,
        with_any_reference=tuple(suite.candidates),
    )


def _able_references(
    suite: Suite,
    lineup: Lineup,
    prepared: Mapping[str, ContenderInfo],
    prepare: Callable[[Contender], ContenderInfo],
) -> dict[str, Contender]:
    """Choose each workload's reference. One that nobody can do needs none."""
    infos, taking_part = dict(prepared), {each.name: each for each in lineup.contenders}
    references, refusal = {}, None
    for workload, usual in suite.references.items():
        for candidate in suite.candidates.get(workload, [usual]):
            if candidate.name not in infos:
                infos[candidate.name] = prepare(candidate)
            if not (problem := infos[candidate.name].problem_in(workload)):
                references[workload] = taking_part.get(candidate.name, candidate)
                break
            why = problem + taking_part.get(candidate.name, candidate).advice_if_failing
            error = InputError(f"The reference, {candidate.name}, cannot run. {why}")
            if workload not in suite.candidates:
                raise error
            refusal = refusal or error
    if refusal and not references:
        raise refusal
    return references


def as_recorded(info: ContenderInfo) -> ContenderInfo:
    """Remove absolute paths, which a stored run must not hold."""
    return replace(
        info,
        command=tuple(map(without_paths, info.command)),
        build=tuple(map(without_paths, info.build)),
        normalise=tuple(map(without_paths, info.normalise)),
        preparation=tuple(map(without_paths, info.preparation)),
        commands={name: tuple(map(without_paths, words)) for name, words in info.commands.items()},
        builds={name: tuple(map(without_paths, words)) for name, words in info.builds.items()},
        problems={name: without_paths(problem) for name, problem in info.problems.items()},
        version=without_paths(info.version),
        env={name: without_paths(value) for name, value in info.env.items()},
        problem=info.problem and without_paths(info.problem),
    )
