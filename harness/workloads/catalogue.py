"""The workloads that exist without a contenders file, and the names that choose among them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from impls.errors import InputError

Totals = Mapping[str, tuple[str, ...]]  # A total is not called. Its time is the sum of its parts'.


@dataclass(frozen=True)
class Catalogue:
    order: tuple[str, ...]  # The workloads and their totals, in running order.
    totals: Totals
    groups: Mapping[str, tuple[str, ...]]  # Names for several. The first group is the default.
    signatures: Mapping[tuple[str, ...], str]  # What a bare function does, by its parameters.
    input_formats: tuple[str, ...]
    placeholders: tuple[str, ...]  # Those that the workloads fill in a program's command.

    @property
    def workloads(self) -> list[str]:
        return [name for name in self.order if name not in self.totals]

    @property
    def choices(self) -> dict[str, tuple[str, ...]]:
        """What each name stands for."""
        totals = {name: (*parts, name) for name, parts in self.totals.items()}
        return {**self.groups, **totals, **{name: (name,) for name in self.workloads}}

    def with_totals(self, names: Collection[str]) -> tuple[str, ...]:
        """Put workloads in running order, and add each total whose parts are all among them."""
        present = [n for n in self.order if set(self.totals.get(n, [n])) <= set(names)]
        return tuple(dict.fromkeys([*present, *names]))

    def select(self, names: Sequence[str], defined: Collection[str]) -> tuple[str, ...]:
        """Expand names into workloads, in running order. The user has `defined` further ones."""
        known = self.choices | {name: (name,) for name in defined}
        if unknown := [name for name in names if name not in known]:
            raise InputError(
                f"No workload is called {unknown[0]!r}. Choose from {', '.join(known)}."
            )
        wanted = {workload for name in names or list(known)[:1] for workload in known[name]}
        if wanted & set(defined) and wanted - set(defined):
            raise InputError(
                "Your own workloads and ours have different inputs. Run them separately."
            )
        return tuple(name for name in (*self.order, *defined) if name in wanted)
