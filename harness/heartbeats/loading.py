"""From arguments to packages and models, with the bundled ones as defaults."""

from collections.abc import Collection, Sequence
from pathlib import Path

from heartclass import reference
from heartclass.evaluation.patient_sets import PATIENT_SETS
from heartclass.io.datasets import read_dataset
from heartclass.io.model_files import read_model
from heartclass.io.packages import Package, find_packages, read_package
from heartclass.models import StoredModel
from heartclass.profiles import TABLE_PROFILES
from impls.errors import InputError


def chosen_names(names: Sequence[str], available: Collection[str]) -> list[str]:
    """Expand DS1 and DS2 to those of their records that are there: 2016 has no package 207."""
    chosen = []
    for name in names:
        members = PATIENT_SETS.get(name, ()) if name not in available else ()
        present = [member for member in members if member in available]
        if members and not present:
            raise InputError(f"None of the records of {name} is among the inputs.")
        chosen += present or [name]
    return chosen


def load_packages(
    data: Sequence[Path],
    names: Sequence[str],
    profile: str = "standard",
    label: str | None = None,
    *,
    learnable: bool = False,
) -> list[Package]:
    """ECG packages, or under a table profile any tables."""
    if label is not None and profile not in TABLE_PROFILES:
        raise InputError("--label goes with --profile table or --profile raw.")
    found = find_packages(data or [reference.PACKAGES])
    chosen = chosen_names(names, found)
    if missing := [name for name in chosen if name not in found]:
        raise InputError(f"No package is called {', '.join(missing)}. Found: {', '.join(found)}.")
    files = [file for name, file in found.items() if not chosen or name in chosen]
    if profile in TABLE_PROFILES:
        return [read_dataset(file, label, learnable=learnable) for file in files]
    return list(map(read_package, files))


def load_model(path: Path | None, profile: str) -> StoredModel:
    return read_model(path or reference.package_model(profile))
