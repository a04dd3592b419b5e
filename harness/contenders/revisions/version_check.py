"""Making sure that each version of a user's program runs its own code, and no installed copy."""

import filecmp
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from pathlib import Path

from harness.contenders.programs.program import Program
from harness.contenders.revisions.exported_programs import ExportedProgram
from harness.contenders.revisions.tree_watch import Opened, TreeWatch
from impls.errors import InputError

_ADVICE = "Let it build into {build} or its own folder, and run the program from there."


@dataclass(frozen=True)
class VersionCheck:
    top: Path  # The folder of today's code.
    code_files: Collection[str]  # The tracked files, but for inputs and documentation.
    shared_files: Collection[str | None]
    call: Callable[[Program], bool]  # It makes one call, and tells whether that gave an answer.

    def warnings(self, programs: Sequence[Program]) -> list[str]:
        """Raise InputError where versions are mixed up, and warn where that cannot be ruled out."""
        exports = [program for program in programs if isinstance(program, ExportedProgram)]
        trees = {self.top: "", **{export.tree: "" for export in exports}}
        trees |= {place: name for each in exports for place, name in each.installed.copies.items()}
        places = (place for each in exports for place in (each.build_folder, *each.installs))
        products = dict.fromkeys(filter(None, places), "")
        opened: dict[str, set[Opened]] = {}
        with TreeWatch(trees | products, self.shared_files) as watch:
            for program in programs:
                its_tree = program.tree if isinstance(program, ExportedProgram) else self.top
                opened[program.name] = watch.opened_by(partial(self.call, program))
                of_code = {each for each in opened[program.name] if each.tree not in products}
                if foreign := watch.foreign_code(its_tree, partial(self.call, program), of_code):
                    raise foreign.refusal(program.name)
        for export, other in permutations(exports, 2):
            if shared := other.installs & {each.file for each in opened[export.name]}:
                raise InputError(
                    f"Another build overwrites {min(shared)}, which {export.name} runs. {_ADVICE}"
                )
        if not watch.is_complete:
            return ["Not every file could be watched, so an older version may have run newer code."]
        return self._doubts([export for export in exports if export.is_older_version], opened)

    def _doubts(
        self, versions: Sequence[ExportedProgram], opened: dict[str, set[Opened]]
    ) -> list[str]:
        changed = {version.name: self._changed_code(version) for version in versions}
        opened_in_tree = {
            v.name: {each.name for each in opened[v.name] if each.tree in (v.tree, v.build_folder)}
            for v in versions
        }
        tools = [
            v for v in versions if not opened_in_tree[v.name] and changed[v.name] and self.call(v)
        ]
        for tool in tools:
            # A mere call of an installed tool, such as a reference, is fine beside other programs.
            if tool.build or (len(tools) == len(versions) and not tool.is_redefined):
                raise InputError(
                    f"{tool.name} opens no file of its commit or its build, so every version would "
                    f"run the same installed program. {_ADVICE}"
                )
        uses_a_change = (
            v.is_redefined or changed[v.name] & (opened_in_tree[v.name] | v.built_from)
            for v in versions
        )
        if any(changed.values()) and not any(uses_a_change):
            return [
                "No older build or program opened a file that has changed since. If your change "
                "should matter to them, they use an installed copy of your code."
            ]
        return []

    def _changed_code(self, version: ExportedProgram) -> set[str]:
        return {
            name for name in self.code_files if not _are_equal(self.top / name, version.tree / name)
        }


def _are_equal(one: Path, other: Path) -> bool:
    if one.is_file() and other.is_file():
        return filecmp.cmp(one, other, shallow=False)
    return one.is_file() == other.is_file()
