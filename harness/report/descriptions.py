"""What each contender is, in a phrase, so that nobody takes a design for a language."""

from harness.contenders.protocol import Entry, Role
from harness.runner.store import Run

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


def descriptions(run: Run) -> dict[str, str]:
    if run.settings.workloads:
        return {}
    return {entry.name: _description(entry) for entry in run.contenders}


def _description(entry: Entry) -> str:
    name = entry.variant_of or entry.name
    if entry.baseline_for:
        return f"another revision of {entry.baseline_for}"
    if entry.command:
        kind = "a command, timed from outside" if entry.timed_outside else "a server program"
        return _PROGRAMS.get((name, entry.command[-1].rpartition("/")[2]), kind)
    return (_LIBRARIES if entry.role == Role.PEER else _BUILT_IN).get(name, "")
