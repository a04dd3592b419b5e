"""Making sure that each version of a user's program runs its own code, and no installed copy."""

import filecmp
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness.contenders.programs.program import Program
from harness.contenders.programs.scripts import script_text
from harness.contenders.revisions.past_programs import PastProgram
from harness.contenders.revisions.tree_watch import Opened, TreeWatch
from impls.errors import InputError

_BUILD_RECIPES = ("Makefile", "makefile", "CMakeLists.txt", "Cargo.toml", "go.mod")
_SYSTEM_FOLDERS = ("/bin", "/usr/bin", "/sbin", "/usr/sbin")
_ADVICE = "Let it build into {build} or its own folder, and run the program from there."


@dataclass(frozen=True)
class VersionCheck:
    top: Path  # The folder of today's code.
    code_files: Collection[str]  # The tracked files, but for inputs and documentation.
    shared_files: Collection[str | None]
    call: Callable[[Program], bool]  # It makes one call, and tells whether that gave an answer.

    def warnings(self, programs: Sequence[Program]) -> list[str]:
        """Raise InputError where versions are mixed up, and warn where that cannot be ruled out."""
        versions = [program for program in programs if isinstance(program, PastProgram)]
        for version in versions:
            self._require_no_installed_product(version)
        trees = {self.top: "", **{version.tree: "" for version in versions}}
        trees |= {
            place: name for version in versions for place, name in version.installed.copies.items()
        }
        products = {version.build_folder: "" for version in versions}
        opened: dict[str, set[Opened]] = {}
        with TreeWatch(trees | products, self.shared_files) as watch:
            for program in programs:
                its_tree = program.tree if isinstance(program, PastProgram) else self.top
                opened[program.name] = watch.opened_by(partial(self.call, program))
                of_code = {each for each in opened[program.name] if each.tree not in products}
                if foreign := watch.foreign_code(its_tree, partial(self.call, program), of_code):
                    raise foreign.refusal(program.name)
        if not watch.is_complete:
            return ["Not every file could be watched, so an older version may have run newer code."]
        return self._doubts(versions, opened)

    def _require_no_installed_product(self, version: PastProgram) -> None:
        """Look at the programs outside the repository that a version names."""
        for file, stamp in version.outside_files.items():
            if version.build and stamp != file.stat().st_ctime_ns:
                raise InputError(
                    f"Another build overwrites {file}, which {version.name} runs. {_ADVICE}"
                )
            is_system_tool = str(file.parent) in _SYSTEM_FOLDERS or script_text(file)
            if not is_system_tool and self._is_made_here(file, version):
                raise InputError(
                    f"{version.name} runs {file}, an installed build of this repository. {_ADVICE}"
                )

    def _is_made_here(self, file: Path, version: PastProgram) -> bool:
        as_target = re.compile(
            rf'(^|-o\s+|add_executable\(|^name = "){re.escape(file.name)}[\s:")]', re.MULTILINE
        )
        recipes = (self.top / name for name in self.code_files if Path(name).name in _BUILD_RECIPES)
        twins = [folder / file.name for folder in (version.folder, version.home)]
        return any(map(Path.is_file, twins)) or any(
            as_target.search(script_text(r)) for r in recipes
        )

    def _doubts(self, versions: Sequence[PastProgram], opened: dict[str, set[Opened]]) -> list[str]:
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

    def _changed_code(self, version: PastProgram) -> set[str]:
        return {
            name for name in self.code_files if not _are_equal(self.top / name, version.tree / name)
        }


def _are_equal(one: Path, other: Path) -> bool:
    if one.is_file() and other.is_file():
        return filecmp.cmp(one, other, shallow=False)
    return one.is_file() == other.is_file()
