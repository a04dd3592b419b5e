"""What a planner is given: the workloads to run, and who may do them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.contenders.protocol import Contender
from harness.contenders.revisions.repository import Repository
from harness.runs.cells import row_names
from harness.runs.legend import Legend
from harness.runs.run import Run
from harness.workloads.catalogue import Totals
from harness.workloads.protocol import Input, Workload

if TYPE_CHECKING:
    from harness.runner.references import Referee

RowInputs = dict[str, Input]  # The inputs of one name, by workload.


@dataclass(frozen=True, kw_only=True)
class Suite:
    names: tuple[str, ...]  # Of the workloads and their totals, in running order.
    workloads: dict[str, Workload]
    totals: Totals = field(default_factory=dict)
    default_threads: int | None = 1  # With None, nobody is pinned or limited.
    only_inputs: tuple[str, ...] = ()

    named: list[Contender]  # Those that the user asked for by name.
    supplied: list[Contender]  # The user's, which join unless one of them was named.
    standard: list[Contender] = field(default_factory=list)  # They run if none was named.
    optional: frozenset[str] = frozenset()  # Named as a group, so left out if they cannot run.
    peers: list[Contender] = field(default_factory=list)
    references: Mapping[str, Contender] = field(default_factory=dict)  # By workload, if any.
    # Where the user has named no reference, the first of these that can run is taken.
    candidates: Mapping[str, list[Contender]] = field(default_factory=dict)
    advice_if_vacuous: str = "If that output is right, set allow_empty = true."
    referee: "Referee | None" = None  # For workloads that name no reference.
    repository: Repository | None = None
    home: Path | None = None  # The folder of a user's workloads, whose commit the run records.

    # What the run records of it. `Settings` and `Origin` explain these.
    digests: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, dict[str, Any]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    origin: dict[str, Any] = field(default_factory=dict)
    libraries: tuple[str, ...] = ()  # Those whose versions matter, beside heartclass's.
    legend_of: Callable[[Run], Legend]
    save_files: Callable[[Path], None] | None = None  # Given the folder of a new run.

    @property
    def is_in_caller(self) -> bool:
        """Whether its contenders are functions that stay in their caller's process."""
        return any(each.is_in_caller for each in (*self.named, *self.supplied))

    @property
    def has_separate_inputs(self) -> bool:
        return any(workload.has_separate_inputs for workload in self.workloads.values())

    def with_references(self, references: Mapping[str, Contender]) -> "Suite":
        definitions = {
            name: keys | {"reference": references[name].name}
            if name in self.candidates and name in references
            else keys
            for name, keys in self.definitions.items()
        }
        return replace(self, references=references, definitions=definitions)

    @cached_property
    def inputs(self) -> dict[str, RowInputs]:
        """The inputs by name. Those of one name share a row of the tables."""
        rows: dict[str, RowInputs] = {}
        for workload in self.workloads.values():
            for input_ in workload.inputs():
                if input_.name in self.only_inputs or not self.only_inputs:
                    rows.setdefault(input_.name, {})[workload.name] = input_
        return {row_name: rows[name] for name, row_name in row_names(rows).items()}
