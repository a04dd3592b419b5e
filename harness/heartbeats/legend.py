"""What the names in a run of our workloads mean."""

from harness.contenders.protocol import ContenderInfo
from harness.heartbeats.workloads import catalogue, workloads
from harness.runs.cells import WARNED
from harness.runs.legend import Legend
from harness.runs.run import Run

# What each contender is, in a phrase, so that nobody takes a design for a language.
_BUILT_IN = {
    "python": "pure Python, skipping work by Hamerly's bound",
    "numpy": "blocked NumPy arrays",
    "numba": "numba with vector kernels and float32 screening",
    "cython": "Cython with vector kernels and float32 screening",
    "libsvm": "SciPy for G-means, libsvm for the SVM",
}
# By the name and the last word of the command, since a user's program may have the same name.
_PROGRAMS = {
    ("cpp", "main"): "C++17, in blocks for the vector units",
    ("julia", "serve.jl"): "Julia, in blocks for the vector units",
    ("octave", "serve"): "vectorised Octave",
    ("plain-python", "lists"): "the plain loops in CPython",
    ("plain-pypy", "lists"): "the plain loops in PyPy",
    ("plain-numba", "numba"): "the plain loops under numba's njit",
    ("plain-cython", "cython"): "the plain loops in Cython",
    ("plain-cpp", "plain"): "the plain loops in C++",
    ("plain-julia", "serve.jl"): "the plain loops in Julia",
    ("plain-rust", "plain"): "the plain loops in Rust",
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
        baselines=[
            c.name
            for c in run.contenders
            if (c.variant_of or c.name) in _BUILT_IN and not c.command
        ],
        caveats={
            WARNED: "The solver of {names} doubts its result. For {where}, it says: {example}"
        },
        conditions={"profiles": run.settings.suite["profile"]},
        prerequisites=prerequisites,
    )


def is_ours(contender: ContenderInfo) -> bool:
    """Tell our back ends and programs from a user's."""
    return (
        _program_key(contender) in _PROGRAMS if contender.command else contender.name in _BUILT_IN
    )


def _program_key(contender: ContenderInfo) -> tuple[str, str]:
    return contender.variant_of or contender.name, contender.command[-1].rpartition("/")[2]


def _description(contender: ContenderInfo) -> str:
    name = contender.variant_of or contender.name
    if contender.baseline_for:
        return f"another revision of {contender.baseline_for}"
    if contender.description:
        return contender.description
    if contender.command:
        kind = "a command, timed from outside" if contender.is_command else "a server program"
        return _PROGRAMS.get(_program_key(contender), kind)
    return (_BUILT_IN if contender.exact else _LIBRARIES).get(name, "")
