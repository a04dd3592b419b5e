"""Where and with what a run was made, without anything that names its owner."""

import os
import platform
import re
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from hashlib import sha256
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_LIBRARIES = (
    *("heartclass", "numpy", "scipy", "numba", "llvmlite", "libsvm-official", "pyperf"),
    *("scikit-learn", "scikit-learn-intelex", "pyclustering"),
)
_TUNING_VARIABLES = ("HEARTCLASS_SIMD", "OPENBLAS_CORETYPE", "NUMBA_CPU_NAME")
_FOLDERS = re.compile(r"(?<![\w.])(/[^/\n'\":]+)+/")


def describe_machine() -> dict[str, str]:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return {
        "processor": _processor(),
        "cores": str(os.cpu_count()),
        "memory": f"{memory / 2**30:.0f} GiB",
        "system": f"{platform.system()} {platform.machine()}",
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        **{name: os.environ[name] for name in _TUNING_VARIABLES if name in os.environ},
    }


def library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def commit() -> str | None:
    """The checkout's commit, if heartclass runs from one."""
    root = Path(__file__).parents[2]
    if not (root / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
    try:
        found = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return found.stdout.strip()


def digest_of(files: Iterable[Path]) -> str:
    return sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def without_paths(message: str) -> str:
    return _FOLDERS.sub("…/", message)


def _processor() -> str:
    with suppress(OSError, KeyError):
        text = Path("/proc/cpuinfo").read_text()
        fields = dict(re.findall(r"^(.+?)\s*: (.*)$", text, re.MULTILINE))
        return f"{fields['model name']} (family {fields['cpu family']}, model {fields['model']})"
    return platform.processor() or platform.machine()
