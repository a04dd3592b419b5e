"""What rerunning the 2016 report shows about its clusters, its classes and its means."""

from statistics import fmean

import numpy as np

from harness.heartbeats.loading import load_model
from harness.heartbeats.studies.setup import Findings, Setup
from harness.report.table import Table, percent
from heartclass import reference
from heartclass.models import bias_share
from heartclass.profiles import SVM_COLUMNS, prepare
from impls import gmeans
from impls.svm.predict import predict

_PROFILE = "report-2016"
_PRINTED_MEANS = {
    "cpp_s": "3.0294",
    "matlab_s": "1.5836",
    "python_s": "20.6123",
    "julia_s": "2.3554",
}


def run(setup: Setup) -> Findings:
    stored = load_model(setup.model, _PROFILE)
    stored.require_inputs(SVM_COLUMNS, _PROFILE)
    header = ["package", "clusters", "unbroken runs", "clusters of r_peak alone", "classes"]
    table = Table(
        "rerun", "The report's method", [*header, "bias decides %", "classes if rescaled"]
    )
    for package in setup.packages():
        setup.announce(f"Package {package.name}")
        inputs = prepare(package, _PROFILE)
        full, by_time = (
            gmeans.cluster(setup.backend, points, split=inputs.split)
            for points in (inputs.cluster_input, inputs.cluster_input[:, :1])
        )
        runs = 1 + np.count_nonzero(np.diff(full.labels))
        shifted = inputs.svm_input - inputs.svm_input.min(axis=0)
        as_given, rescaled = (
            predict(setup.backend, stored.model, points, setup.threads)
            for points in (inputs.svm_input, shifted / np.maximum(shifted.max(axis=0), 1e-300))
        )
        counts = len(full.centres), runs, len(by_time.centres), len(set(as_given.labels))
        bias = percent(bias_share(stored.model, as_given.decision_values))
        table.rows.append([package.name, *map(str, counts), bias, str(len(set(rescaled.labels)))])
    means = Table("means", "The means under its Table 2", ["column", "printed", "computed"])
    published = reference.published("table2").values()
    for column, printed in _PRINTED_MEANS.items():
        means.rows.append(
            [column, printed, f"{fmean(float(row[column]) for row in published):.3f}"]
        )
    return Findings("Rerunning the 2016 report", tables=[table, means])
