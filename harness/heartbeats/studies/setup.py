"""What a study is given, and what it gives back."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from harness.heartbeats.loading import chosen_names, load_packages
from harness.report.table import Table
from harness.report.terminal import log
from heartclass import reference
from heartclass.aami import aami_class
from heartclass.evaluation.annotated import true_symbols
from heartclass.evaluation.confusion import Confusion
from heartclass.evaluation.patient_sets import PACED, PATIENT_SETS
from heartclass.io.model_files import read_model
from heartclass.io.packages import Package
from heartclass.io.recordings.formats import find_records
from heartclass.io.recordings.source import ReadOptions
from heartclass.profiles import TABLE_PROFILES
from impls.errors import InputError
from impls.interface import Backend

if TYPE_CHECKING:
    from heartclass.ecg.pipeline import Settings
    from heartclass.evaluation.annotated import AnnotatedRecording


@dataclass(frozen=True)
class Setup:
    data: tuple[Path, ...]
    names: tuple[str, ...]
    annotations: Path | None
    model: Path | None
    profile: str
    reading: ReadOptions
    backend: Backend
    threads: int
    announce: Callable[[str], None]
    label: str | None = None
    convention: str = "all"

    def analysis_settings(self) -> "Settings":
        from heartclass.ecg.pipeline import Settings

        stored = read_model(self.model or reference.BEAT_MODEL)
        return Settings(stored, self.backend, threads=self.threads)

    def packages(self, default: Sequence[str] = ()) -> list[Package]:
        return load_packages(self.data, self.names or default, self.profile, self.label)

    def classes(self, package: Package) -> list[str]:
        if self.profile in TABLE_PROFILES:
            if package.labels is None:
                raise InputError(f"{package.name} has no labels. Name their column with --label.")
            return list(package.labels)
        return [aami_class(symbol) for symbol in true_symbols(package, self.annotations)]

    def record_paths(self, default: Sequence[str] = ()) -> dict[str, Path]:
        """Find the recordings to score. `default` applies to a folder that holds all of MIT-BIH."""
        if not self.data:
            raise InputError("Name the recordings. `heartclass fetch mitdb` downloads MIT-BIH.")
        found = find_records(self.data)
        names = chosen_names(self.names, found)
        if default and not names and _is_mitdb(found):
            names = [name for name in default if name in found]
            if len(names) < len(found):
                log(
                    f"This is MIT-BIH, so the study takes its usual {len(names)} of the "
                    f"{len(found)} records. --packages chooses others."
                )
        if missing := [name for name in names if name not in found]:
            raise InputError(f"No recording is called {', '.join(missing)}.")
        return {name: found[name] for name in names or found}

    def records(
        self, default: Sequence[str] = (), suffix: str = "atr"
    ) -> Iterator["AnnotatedRecording"]:
        from heartclass.evaluation.annotated import read_annotated

        for name, path in self.record_paths(default).items():
            self.announce(f"Record {name}")
            yield read_annotated(path, self.reading, self.annotations, suffix)


def _is_mitdb(names: Collection[str]) -> bool:
    """Tell it from another database whose records are numbered from 100 too."""
    return set(names) == {*PATIENT_SETS["DS1"], *PATIENT_SETS["DS2"], *PACED}


@dataclass
class Findings:
    title: str
    confusions: dict[str, tuple[str, Confusion]] = field(default_factory=dict)  # Key to title.
    tables: list[Table] = field(default_factory=list)
