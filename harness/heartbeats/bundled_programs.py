"""Our implementations that enter as programs: those in other languages, and the plain loops."""

import platform
import shutil
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from harness.contenders.processes.sources import ROOT, build_folder, digest_of, fill_once
from harness.contenders.programs.contenders_file import parse_programs, parse_tables
from harness.contenders.programs.placeholders import fill
from harness.contenders.programs.program import Program
from harness.heartbeats.our_sources import needed_for
from harness.heartbeats.workloads import catalogue

PLAIN = "plain"  # In --backends, it stands for the plain loops in every language.
AUDITORS = ("plain-cpp", "plain-numba")  # The second needs no compiler, but takes longer to start.


@dataclass(frozen=True, kw_only=True)
class BundledProgram(Program):
    """A program under impls/. It is built in the cache, since heartclass may be read-only."""

    is_bundled: bool = True

    @cached_property
    def _source_digest(self) -> str:
        return digest_of(self._files(self.home))

    @property
    def folder(self) -> Path:
        # By host, as the build may be tuned for its processor.
        key = self._source_digest, self.build, platform.node()
        return build_folder(*key) if self.build else self.home

    def filled(self, words: Sequence[str]) -> tuple[str, ...]:
        """Also put the interpreter that runs heartclass in place of `{python}`."""
        return super().filled([fill(word, {"python": sys.executable}) for word in words])

    def _counted_files(self, workloads: Collection[str]) -> set[Path]:
        return needed_for(workloads, super()._counted_files(workloads))

    def _build(self, timeout_s: float) -> None:
        def copy_and_build(draft: Path) -> None:
            for file in self.home.iterdir():
                if file.is_file() and file.name != "__init__.py":  # The copy is no package.
                    shutil.copyfile(file, draft / file.name)
            self._build_in(draft, timeout_s)

        fill_once(self.folder, copy_and_build)


@cache
def bundled_programs() -> dict[str, Program]:
    """Give them by name. They take part only when named."""
    programs: list[Program] = []
    for file in sorted((ROOT / "impls").glob("*/contenders.toml")):
        tables, _ = parse_tables(file.read_bytes(), file)
        programs += parse_programs(tables, file, catalogue(), kind=BundledProgram)
    return {program.name: program for program in programs}


def plain_names() -> list[str]:
    return [name for name, program in bundled_programs().items() if program.home.name == PLAIN]
