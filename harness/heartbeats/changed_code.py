"""Finding the back ends whose code differs between two trees of heartclass.

A back end's code is its own folder, the workloads that call it, and every module of ours that
those import. The imports are read from the source, so nothing of the other tree is run.
"""

import ast
from collections.abc import Iterable, Iterator
from hashlib import sha256
from pathlib import Path

from harness.contenders.processes.sources import source_files

# Where the workloads' modules are, today and up to release 0.3.0.
_WORKLOAD_FOLDERS = ("harness.heartbeats.workloads", "harness.workloads")


def code_digest(root: Path, backend: str, workloads: Iterable[str]) -> str:
    modules = [f"{folder}.{name}" for name in workloads for folder in _WORKLOAD_FOLDERS]
    return sha256(repr(sorted(_code(root, backend, modules).items())).encode()).hexdigest()


def has_changed_kernels(one: Path, other: Path, backend: str) -> bool:
    before, after = (_contents(root, _kernel_files(root, backend)) for root in (one, other))
    return before != after


def _kernel_files(root: Path, backend: str) -> list[Path]:
    return source_files(root / "impls" / backend / "__init__.py")


def _code(root: Path, backend: str, workloads: list[str]) -> dict[Path, bytes]:
    pending = [*_kernel_files(root, backend), *_module_files(root, workloads)]
    files = {root / "setup.py"} if backend == "cython" else set()  # It holds the compiler's flags.
    while pending:
        if (file := pending.pop()) not in files:
            files.add(file)
            pending += _module_files(root, _imports(file))
    return _contents(root, files)


def _contents(root: Path, files: Iterable[Path]) -> dict[Path, bytes]:
    return {file.relative_to(root): file.read_bytes() for file in files if file.is_file()}


def _module_files(root: Path, modules: Iterable[str]) -> list[Path]:
    paths = (root.joinpath(*module.split(".")) for module in modules)
    candidates = (file for p in paths for file in (p.with_suffix(".py"), p / "__init__.py"))
    return [file for file in candidates if file.is_file()]


def _imports(file: Path) -> Iterator[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes()))) if file.suffix == ".py" else []
    except (SyntaxError, ValueError):  # Loading the back end will report it.
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
