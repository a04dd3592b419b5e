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
    """A package as the algorithms take it.

    Attributes
    ----------
    cluster_input, svm_input : ndarray of shape (n_beats, n_features)
        The rows for G-means and for the SVM.
    split : str
        The value for the `split` parameter of `GMeans`.
    """

    cluster_input: Floats
    svm_input: Floats
    split: str


def prepare(package: Package, profile: str = "standard") -> Inputs:
    """Choose and scale a package's columns for G-means and the SVM.

    Each package is scaled by its own values, which removes differences in gain between patients.

    Parameters
    ----------
    package : Package
        One record's table of beat features, from `read_package`.
    profile : {"standard", "report-2016", "table", "raw"}, default="standard"
        "standard" z-scores the 16 columns that describe a beat's waves and RR intervals.
        "report-2016" scales the amplitudes to 0…1 and keeps the positions in samples, as that
        report does. "table" z-scores every column, and "raw" changes nothing.

    Returns
    -------
    Inputs
        It has the arrays `cluster_input` and `svm_input`, and `split` for `GMeans`.

    Examples
    --------
    >>> from heartclass import prepare, read_package
    >>> prepare(read_package("reference_data/packages/119.txt.gz")).svm_input.shape[1]
    16
    """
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
    """Return the names of the SVM's inputs, where they have any."""
    return package.columns if profile in TABLE_PROFILES else SVM_COLUMNS


def z_scores(values: Floats, basis: Floats | None = None) -> Floats:
    """Standardise by the columns of `basis`, which is `values` unless given."""
    basis = values if basis is None else basis
    deviations = basis.std(axis=0, ddof=min(1, len(basis) - 1))
    # A constant column's deviation may be a rounding error instead of 0.
    varies = (np.ptp(basis, axis=0) > 0) & (deviations > 0)
    scores = (values - basis.mean(axis=0)) / np.where(varies, deviations, 1)
    return np.ascontiguousarray(np.where(varies, scores, 0.0))
