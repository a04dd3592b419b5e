"""Copying the plug-in, with the modules that it needs, into a package that no project has.

A project may have a `harness` or an `impls` of its own, so the copies get another name. They also
get lazy annotations, with which they run from Python 3.9 on.
"""

import re
from functools import cache
from pathlib import Path

from harness.contenders.processes.sources import ROOT, build_folder, digest_of, fill_once

_PACKAGE = "_heartclass_lent"
_LENT = (
    "harness/contenders/pytest_suites/plugin/[!_]*.py",
    *(
        f"harness/contenders/functions/{n}.py"
        for n in ("lazy_results", "timing_loop", "timed_call")
    ),
    "harness/contenders/functions/worker_calls.py",
    "harness/contenders/processes/memory.py",
    *(f"harness/workloads/{n}.py" for n in ("array_rules", "contrast", "kinds", "labelled")),
    *(f"harness/workloads/{n}.py" for n in ("originals", "snapshots", "tolerance", "values")),
    "impls/errors.py",
)
_OUR_IMPORT = re.compile(r"from (?:harness|impls)(?:\.\w+)*\.(\w+) import")


@cache
def start_script() -> Path:
    """Give the script that runs pytest with the plug-in."""
    files = sorted(file for pattern in _LENT for file in ROOT.glob(pattern))
    modules = {file.stem for file in files}

    def renamed(statement: re.Match[str]) -> str:
        return f"from {_PACKAGE}{f'.{statement[1]}' * (statement[1] in modules)} import"

    def fill(folder: Path) -> None:
        (folder / _PACKAGE).mkdir()
        (folder / _PACKAGE / "__init__.py").touch()
        for file in files:
            source = _OUR_IMPORT.sub(renamed, file.read_text("utf-8"))
            place = folder if file.stem == "start" else folder / _PACKAGE
            (place / file.name).write_text(f"from __future__ import annotations; {source}", "utf-8")

    folder = build_folder("pytest plug-in", digest_of([*files, Path(__file__)]))
    fill_once(folder, fill)
    return folder / "start.py"
