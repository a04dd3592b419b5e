"""Finding and loading back ends, ours and those that other packages register."""

from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points

from impls.errors import BackendUnavailableError
from impls.interface import KERNEL_NAMES, Backend

ENTRY_POINT_GROUP = "heartclass.backends"
BUILT_IN = ("python", "numpy", "numba", "cython", "libsvm")
_FASTEST_FIRST = ("cython", "numba", "numpy")
_FIXES = {
    "numba": "Run: pip install --upgrade numba",
    "cython": "Reinstall heartclass (in a clone: pip install -e .) with GCC or Clang on the PATH.",
    "libsvm": "Run: pip install libsvm-official (it needs a C++ compiler with OpenMP)",
}


@cache
def _outside() -> dict[str, EntryPoint]:
    found = entry_points(group=ENTRY_POINT_GROUP)
    return {entry.name: entry for entry in found if entry.name not in (*BUILT_IN, "auto")}


def backend_names() -> list[str]:
    return [*BUILT_IN, *sorted(_outside())]


def module_of(name: str) -> str:
    return f"impls.{name}" if name in BUILT_IN else _outside()[name].module


@cache
def load_backend(name: str) -> Backend:
    """Load a back end by name. "auto" is the fastest one that loads."""
    if name == "auto":
        return _fastest()
    if name not in BUILT_IN and name not in _outside():
        raise BackendUnavailableError(
            f"No back end is called {name!r}. Choose from {', '.join(backend_names())}."
        )
    try:
        module = import_module(module_of(name)) if name in BUILT_IN else _outside()[name].load()
    except Exception as error:  # Native libraries fail to load in many ways besides ImportError.
        fix = _FIXES.get(name, "Reinstall the package that provides it.")
        raise BackendUnavailableError(
            f"The {name} back end cannot load ({type(error).__name__}: {error}). {fix}"
        ) from error
    kernels = {kernel: getattr(module, kernel, None) for kernel in KERNEL_NAMES}
    # Fast paths are not public, so an outside back end's own kernels always do its work.
    paths = getattr(module, "FAST_PATHS", {}) if name in BUILT_IN else {}
    detail, options = getattr(module, "DETAIL", ""), tuple(getattr(module, "TRAINING_OPTIONS", ()))
    return Backend(name, **kernels, detail=detail, fast_paths=paths, training_options=options)


def _fastest() -> Backend:
    for name in _FASTEST_FIRST:
        try:
            return load_backend(name)
        except BackendUnavailableError:
            continue
    return load_backend("python")
