"""Where and with what a run was made, without anything that names its owner."""

import os
import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from harness.contenders.processes.sources import OUR_FOLDERS, ROOT, digest_of, source_files
from harness.contenders.revisions.git import GitError, git, top_folder
from harness.runner.quota import quota_cores
from harness.runs import vector_levels

_FOLDERS = re.compile(r"(?<![\w.}])(/[^/\n'\":]+)+/")


def describe_machine() -> dict[str, str]:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    cpu_info, quota = _cpu_info(), quota_cores()
    level = vector_levels.widest_level(cpu_info.get("flags", "").split())
    return {
        "processor": _processor(cpu_info),
        **({vector_levels.LEVEL_KEY: level} if level else {}),
        "cores": str(os.cpu_count()),
        **({"CPU quota": f"{quota:g} cores"} if quota else {}),
        "memory": f"{memory / 2**30:.0f} GiB",
        "system": f"{platform.system()} {platform.machine()}",
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        **{name: os.environ[name] for name in vector_levels.VARIABLES if name in os.environ},
    }


def library_versions(names: Iterable[str]) -> dict[str, str]:
    versions = {}
    for name in ("heartclass", *names):
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def commit(folder: Path | None) -> str | None:
    """Give the commit of the repository around a user's folder, or else heartclass's."""
    try:
        root = top_folder(folder) if folder else ROOT
        if root is None or not (root / ".git").exists():
            return None
        # Not `git describe --dirty`, which rewrites the index.
        head = git(root, "rev-parse", "--short=12", "HEAD")
        changes = git(root, "--no-optional-locks", "status", "--porcelain", "--untracked-files=no")
    except GitError:
        return None
    return head + "-dirty" * bool(changes)


def code_digest() -> str:
    inits = (ROOT / name / "__init__.py" for name in OUR_FOLDERS)
    return digest_of(file for init in inits for file in source_files(init))


def without_paths(message: str) -> str:
    """Cut out the folders of absolute paths. A pattern such as awk's /error/ is no path."""

    def shortened(folders: re.Match[str]) -> str:
        top = folders[0][: folders[0].index("/", 1)]
        return "…/" if os.path.isdir(top) else folders[0]  # noqa: PTH112 (it takes any text)

    return _FOLDERS.sub(shortened, message)


def _cpu_info() -> dict[str, str]:
    try:
        text = Path("/proc/cpuinfo").read_text()
    except OSError:
        return {}
    return dict(re.findall(r"^(.+?)\s*: (.*)$", text, re.MULTILINE))


def _processor(cpu_info: dict[str, str]) -> str:
    with suppress(KeyError):
        return "{model name} (family {cpu family}, model {model})".format_map(cpu_info)
    return platform.processor() or platform.machine()
