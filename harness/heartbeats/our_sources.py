"""Which of our source files an implementation needs for some workloads, to count their lines."""

from collections.abc import Collection, Iterable
from importlib.util import find_spec
from pathlib import Path

from harness.contenders.processes.sources import source_files
from impls.registry import module_of

_DRIVERS = ("impls.gmeans", "impls.svm", "impls.neighbours", "impls.rules", "impls.validation")
_HELPERS = {
    **dict.fromkeys(["numba", "cython"], ("impls.tiled", "impls.exact", "impls.threads")),
    **dict.fromkeys(["numpy", "libsvm"], ("impls.exact", "impls.threads")),
}
# By the stem of a file that serves only some workloads.
_ONLY_FOR = {
    **dict.fromkeys(["gmeans", "lloyd", "split", "normal_tails"], ("cluster",)),
    **dict.fromkeys(["predict", "classes", "svm_predict", "model_text"], ("classify",)),
    "svm": ("classify", "train"),
    **dict.fromkeys(["train", "training", "smo", "small_duals"], ("train",)),
    **dict.fromkeys(["resolution", "class_order"], ("train",)),
    **dict.fromkeys(["neighbours", "nearest", "nearest_rows", "search", "tree"], ("knn", "enn")),
}


def backend_files(name: str) -> list[Path]:
    """List a back end's own files, and the shared drivers and helpers that it cannot do without."""
    specs = map(find_spec, (module_of(name), *_DRIVERS, *_HELPERS.get(name, ())))
    origins = (Path(spec.origin) for spec in specs if spec and spec.origin)
    return [file for origin in origins for file in source_files(origin)]


def needed_for(workloads: Collection[str], files: Iterable[Path]) -> set[Path]:
    return {file for file in files if set(_ONLY_FOR.get(file.stem, workloads)) & set(workloads)}
