"""The data that ships with heartclass."""

import csv
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "reference_data"
PACKAGES = FOLDER / "packages"
BEAT_MODEL = FOLDER / "models" / "beats.model"
CONTEXT_NETWORKS = FOLDER / "models" / "context-networks.json"
BEAT_NETWORKS = FOLDER / "models" / "beat-networks.json"


def beat_model(feature_set: str) -> Path:
    """Give the beat model that an earlier release shipped, by the name of its features."""
    return FOLDER / "models" / f"{feature_set}.model"


def package_model(profile: str) -> Path:
    return FOLDER / "models" / f"{profile}.model"


def published(table: str) -> dict[str, dict[str, str]]:
    """Read a table of the 2016 report, by package and column."""
    with (FOLDER / "published" / f"{table}.csv").open(encoding="utf-8") as file:
        rows = csv.DictReader(line for line in file if not line.startswith("#"))
        return {row.pop("package"): row for row in rows}


def checksums(data_set: str) -> dict[str, str]:
    """Return the SHA-256 digests of a data set, by file name."""
    lines = (FOLDER / "checksums" / f"{data_set}.txt").read_text(encoding="utf-8").splitlines()
    return dict(line.split() for line in lines)
