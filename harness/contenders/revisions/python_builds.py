"""Building one version of a Python project, so that its binaries come from its own sources."""

import re
import shutil
import sys
import tomllib
from collections.abc import Collection, Iterable, Mapping
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath

from harness.contenders.processes.guard import Workspace
from harness.contenders.processes.supervised import Supervised, TaskError

BINARY_SUFFIXES = (".so", ".pyd", ".dylib")
_COMPILED_SOURCE = re.compile(r"\.(c|cc|cpp|cxx|cu|pyx|rs|f|f90|zig|go|m|mm)$", re.IGNORECASE)
# An export has no .git, from which these build tools would read the version.
_VERSION_VARIABLES = ("SETUPTOOLS_SCM_PRETEND_VERSION", "PDM_BUILD_SCM_VERSION")
_USES_OWN_PIP = "import importlib.util as u, sys; sys.exit(u.find_spec('pip') is None)"


def is_project(folder: Path) -> bool:
    """Tell whether pip can build a folder. A pyproject.toml may only hold the settings of tools."""
    with suppress(OSError, ValueError):
        tables = tomllib.loads((folder / "pyproject.toml").read_text("utf-8-sig"))
        if tables.keys() & {"build-system", "project"}:
            return True
    return (folder / "setup.py").is_file()


def has_compiled_sources(names: Iterable[str]) -> bool:
    return any(map(_COMPILED_SOURCE.search, names))


def module_of(file: str | Path) -> str:
    """Give the name under which a module's file is imported, without its package."""
    return PurePosixPath(file).name.partition(".")[0]


def install(
    python: str, project: Path, target: Path, variables: Mapping[str, str], timeout_s: float
) -> None:
    """Install a project without its dependencies. An environment without pip gets ours."""
    environment = dict.fromkeys(_VERSION_VARIABLES, "0") | dict(variables)

    def run(*command: object) -> None:
        words = list(map(str, command))
        with (
            closing(Workspace()) as space,
            Supervised(words, project.parent, environment, space) as process,
        ):
            process.wait(timeout_s)
            errors = re.findall(rb"(?im)^.*\berror\b.*$", process.whole_log())
            own = [line for line in errors if b"subprocess" not in line]
            process.replace_log(b"\n".join(own[:3]) or process.log_tail())
            process.require_success("Its build by pip")

    pip: tuple[str, ...] = python, "-m", "pip"
    try:
        run(python, "-c", _USES_OWN_PIP)
    except TaskError:
        pip = sys.executable, "-m", "pip", "--python", python
    options = "--no-deps", "--no-compile", "--no-input", "--disable-pip-version-check"
    run(*pip, "install", *options, "--target", target, project)


def copy_products(target: Path, sources: Collection[Path]) -> None:
    """Put what a build has made beside its sources, since pytest may import from either place."""
    for package in (each for each in target.iterdir() if each.is_dir()):
        for source in (each / package.name for each in sources):
            if source.is_dir():
                shutil.copytree(package, source, dirs_exist_ok=True)
