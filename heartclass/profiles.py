"""How a package's columns become the inputs of G-means and the SVM."""

from dataclasses import dataclass

import numpy as np

from heartclass.io.packages import AMPLITUDE_COLUMNS, COLUMNS, Package
from impls.errors import InputError
from impls.interface import Floats

TABLE_PROFILES = ("table", "raw")  # For any table of numbers: z-scored, and as it is.
PROFILES = ("standard", "report-2016", *TABLE_PROFILES)
SVM_COLUMNS = (*COLUMNS[4:], "rr_pre_interval", "rr_post_interval")
SVM_POSITIONS = [COLUMNS.index(name) for name in SVM_COLUMNS]


@dataclass(frozen=True, eq=False)
class Inputs:
    cluster_input: Floats
    svm_input: Floats
    split: str


def prepare(package: Package, profile: str = "standard") -> Inputs:
    """Scale a package, on its own values, as the profile says."""
    if profile in TABLE_PROFILES:
        scaled = z_scores(package.values) if profile == "table" else package.values
        return Inputs(scaled, scaled, "principal")
    if profile == "standard":
        scaled = z_scores(package.values[:, SVM_POSITIONS])
        return Inputs(scaled, scaled, "principal")
    if profile == "report-2016":
        scaled = package.values.copy()
        amplitudes = scaled[:, AMPLITUDE_COLUMNS]
        spans = np.ptp(amplitudes, axis=0)
        shifted = amplitudes - amplitudes.min(axis=0)
        scaled[:, AMPLITUDE_COLUMNS] = shifted / np.where(spans > 0, spans, 1)
        return Inputs(scaled, np.ascontiguousarray(scaled[:, SVM_POSITIONS]), "scaled-centre")
    raise InputError(f"profile must be one of {', '.join(PROFILES)}, got {profile!r}.")


def svm_columns(package: Package, profile: str) -> tuple[str, ...] | None:
    """The names of the SVM's inputs, where they have any."""
    return package.columns if profile in TABLE_PROFILES else SVM_COLUMNS


def z_scores(values: Floats, basis: Floats | None = None) -> Floats:
    """Standardise by the columns of `basis`, which is `values` unless given."""
    basis = values if basis is None else basis
    deviations = basis.std(axis=0, ddof=min(1, len(basis) - 1))
    # A constant column's deviation may be a rounding error instead of 0.
    varies = (np.ptp(basis, axis=0) > 0) & (deviations > 0)
    scores = (values - basis.mean(axis=0)) / np.where(varies, deviations, 1)
    return np.ascontiguousarray(np.where(varies, scores, 0.0))
