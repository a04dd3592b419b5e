"""From arguments to packages and models, with the bundled ones as defaults."""

from collections.abc import Collection, Sequence
from pathlib import Path

from heartclass import reference
from heartclass.models import StoredModel, read_model
from heartclass.packages import Package, find_packages, read_packages
from heartclass.scoring import PATIENT_SETS
from impls.errors import InputError


def chosen_names(names: Sequence[str], available: Collection[str]) -> list[str]:
    """DS1 and DS2 stand for those of their records that are there: 2016 has no package 207."""
    chosen = []
    for name in names:
        members = PATIENT_SETS.get(name, ()) if name not in available else ()
        present = [member for member in members if member in available]
        if members and not present:
            raise InputError(f"None of the records of {name} is among the inputs.")
        chosen += present or [name]
    return chosen


def load_packages(data: Sequence[Path], names: Sequence[str]) -> list[Package]:
    paths = data or [reference.PACKAGES]
    return read_packages(paths, chosen_names(names, find_packages(paths)))


def load_model(path: Path | None, profile: str) -> StoredModel:
    return read_model(path or reference.package_model(profile))
