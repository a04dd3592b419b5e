"""What the names in a run of our workloads mean."""

from harness.contenders.protocol import ContenderInfo, Role
from harness.heartbeats.workloads import catalogue, workloads
from harness.runs.legend import Legend
from harness.runs.run import Run

# What each contender is, in a phrase, so that nobody takes a design for a language.
_BUILT_IN = {
    "python": "pure Python",
    "numpy": "blocked NumPy arrays",
    "numba": "numba with vector kernels and float32 screening",
    "cython": "Cython with vector kernels and float32 screening",
    "libsvm": "SciPy for G-means, libsvm for the SVM",
}
# By the name and the last word of the command, since a user's program may have the same name.
_PROGRAMS = {
    ("cpp", "main"): "plain C++17",
    ("julia", "serve.jl"): "plain Julia",
    ("octave", "serve"): "vectorised Octave",
}
_LIBRARIES = {
    "sklearn-kmeans": "our G-means on scikit-learn's KMeans",
    "pyclustering": "another variant of G-means",
    "scikit-learn": "its SVC and kNN",
    "intelex": "scikit-learn on Intel's oneDAL",
}


def legend_of(run: Run) -> Legend:
    ours, totals, data = workloads(), catalogue().totals, run.origin.suite
    prerequisites: dict[str, dict[str, str]] = {name: {} for name in catalogue().order}
    for name, needed in prerequisites.items():
        parts = [ours[part] for part in totals.get(name, [name])]
        if any(part.needs_model for part in parts):
            needed["models"] = data["model"]["sha256"]
        if any(part.learns for part in parts):
            needed["training labels"] = data["classes"]
    return Legend(
        input_noun="package",
        contender_noun="back end",
        size_unit="beats",
        titles={name: workload.title for name, workload in ours.items()},
        totals=totals,
        descriptions={contender.name: _description(contender) for contender in run.contenders},
        inexact=[name for name, workload in ours.items() if workload.preferred_voter],
        conditions={"profiles": run.settings.suite["profile"]},
        prerequisites=prerequisites,
    )


def _description(contender: ContenderInfo) -> str:
    name = contender.variant_of or contender.name
    if contender.baseline_for:
        return f"another revision of {contender.baseline_for}"
    if contender.command:
        kind = "a command, timed from outside" if contender.timed_outside else "a server program"
        return _PROGRAMS.get((name, contender.command[-1].rpartition("/")[2]), kind)
    return (_LIBRARIES if contender.role == Role.PEER else _BUILT_IN).get(name, "")
