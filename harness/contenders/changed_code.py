"""Finding the back ends whose code differs between two trees of heartclass.

A back end's code is its own folder, the workloads that call it, and every module of ours that
those import. The imports are read from the source, so nothing of the other tree is run.
"""

import ast
from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from pathlib import Path

from harness.contenders.sources import source_files
from impls.registry import BUILT_IN


def changed_backends(one: Path, other: Path, stages: Sequence[str]) -> list[str]:
    return [
        name
        for name in BUILT_IN
        if code_digest(one, name, stages) != code_digest(other, name, stages)
    ]


def code_digest(root: Path, backend: str, stages: Iterable[str]) -> str:
    code = _code(root, backend, [f"harness.workloads.{stage}" for stage in stages])
    return sha256(repr(sorted(code.items())).encode()).hexdigest()


def has_changed_kernels(one: Path, other: Path, backend: str) -> bool:
    return _contents(one, _kernel_files(one, backend)) != _contents(
        other, _kernel_files(other, backend)
    )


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
