"""Giving an older version of a program its own code, where the machine is set up to run today's.

Absolute paths into the repository, whether in a command or in an inherited variable, are led into
the export. A Python package that is installed in editable mode is shadowed by the export's.
"""

import json
import os
import re
import subprocess
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from harness.contenders.processes.file_watch import is_environment

INTERPRETER = re.compile(r"(python|pypy)[\d.]*")
_PROBE_SECONDS = 60
_NOT_CODE = re.compile(r"HOME|TMPDIR|XDG_\w+|HEARTCLASS_\w+")  # Variables that stay as they are.
# It runs in the user's interpreter, and imports none of the modules that it finds.
_PROBE = """
import importlib.metadata, importlib.util, json, sys
(names, url), places, ours, built = json.load(sys.stdin), {}, set(), {}
for package in importlib.metadata.distributions():
    source = json.loads(package.read_text("direct_url.json") or "{}")
    if (source.get("url", "") + "/").startswith(url + "/"):
        if not source.get("dir_info", {}).get("editable"):
            built[source["url"]] = [str(file.locate()) for file in package.files or ()]
        ours.update((package.read_text("top_level.txt") or "").split())
names = {*names, *ours}
for name, finder in list(sys.modules.items()):
    if name.startswith("__editable__"):
        names.update(key for key in getattr(finder, "MAPPING", ()) if "." not in key)
for name in names - set(sys.modules):
    spec = importlib.util.find_spec(name)
    if spec and spec.has_location:
        places[name] = (spec.submodule_search_locations or [spec.origin])[0]
print(json.dumps([sys.path, places, list(ours), built]))
"""


@dataclass
class Installed:
    """What Python interpreters know of a repository. Its paths are relative to that."""

    folders: list[str] = field(default_factory=list)  # Those that a .pth file puts on the path.
    modules: dict[str, str] = field(default_factory=dict)  # Those that a finder knows, by name.
    copies: dict[Path, str] = field(default_factory=dict)  # Installed copies, and their sources.
    projects: dict[str, list[str]] = field(default_factory=dict)  # The files that pip made of each.

    def search_path(self, export: Path, links: Path) -> list[str]:
        """Give the further entries of PYTHONPATH that put the export's modules first."""
        return [str(export / folder) for folder in self.folders] + [str(links)] * bool(self.modules)

    def make_links(self, export: Path, links: Path) -> None:
        links.mkdir()
        for name, place in self.modules.items():
            source = export / place
            (links / f"{name}{source.suffix if source.is_file() else ''}").symlink_to(source)


def find_installed(
    interpreters: Iterable[Path], repository: Path, tracked: Collection[str]
) -> Installed:
    """Ask each interpreter where it finds the repository's top-level modules."""
    provided, found = _top_level_modules(tracked), Installed()
    for interpreter in interpreters:
        path, places, installed_from_here, built = _ask(interpreter, provided, repository)
        for url, files in built.items():
            found.projects[os.path.relpath(unquote(urlsplit(url).path), repository)] = files
        folders = [
            folder for entry in path if entry and (folder := _inside(Path(entry), repository))
        ]
        found.folders += [folder for folder in folders if folder not in found.folders]
        for name, place in places.items():
            if source := _inside(Path(place), repository):
                if str(PurePosixPath(source).parent) not in folders:
                    found.modules[name] = source
            elif Path(place).parent.name.endswith("-packages"):
                # Code that lies deeper may be another project's, which is rightly installed.
                is_at_the_top = provided.get(name) in (
                    name,
                    f"{name}.py",
                    f"src/{name}",
                    f"src/{name}.py",
                )
                if is_at_the_top or name in installed_from_here:
                    found.copies[Path(place)] = provided.get(name, name)
    return found


def led_into(export: Path, repository: Path, text: str) -> str:
    """Lead each absolute path into the export. An environment stays, as no commit holds it."""

    def moved(match: re.Match[str]) -> str:
        return match[0] if in_environment(Path(match[0])) else f"{export}{match[1] or ''}"

    return re.sub(rf"{re.escape(str(repository))}(/[^:\s'\"]*|$|(?=[:\s'\"]))", moved, text)


def variables_for(export: Path, repository: Path, inherited: Mapping[str, str]) -> dict[str, str]:
    def moved(item: str) -> str:
        # A shell's $PWD may reach the repository through a symbolic link.
        is_alias = item.startswith("/") and not item.startswith(f"{repository}/")
        inside = _inside(Path(item), repository) if is_alias else None
        return str(export / inside) if inside else led_into(export, repository, item)

    return {
        name: value
        if _NOT_CODE.fullmatch(name)
        else os.pathsep.join(map(moved, value.split(os.pathsep)))
        for name, value in inherited.items()
    }


def in_environment(path: Path) -> bool:
    """Tell whether a path lies in a virtual or conda environment."""
    return any(map(is_environment, (path, *path.parents)))


def _inside(path: Path, repository: Path) -> str | None:
    resolved = Path(os.path.realpath(path))
    if resolved.is_relative_to(repository) and not in_environment(resolved):
        return resolved.relative_to(repository).as_posix()
    return None


def _top_level_modules(tracked: Collection[str]) -> dict[str, str]:
    modules = {}
    for file in (PurePosixPath(file) for file in tracked if file.endswith(".py")):
        packages = [folder for folder in file.parents[:-1] if f"{folder}/__init__.py" in tracked]
        top = packages[-1] if packages else file
        if top.stem.isidentifier():
            modules[top.stem] = str(top)
    return modules


def _ask(
    interpreter: Path, names: Iterable[str], repository: Path
) -> tuple[list[str], dict[str, str], list[str], dict[str, list[str]]]:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with suppress(OSError, ValueError, IndexError, subprocess.SubprocessError):
        done = subprocess.run(
            [interpreter, "-c", _PROBE],
            input=json.dumps([list(names), repository.as_uri()]),
            capture_output=True,
            text=True,
            cwd="/",
            env=environment,
            timeout=_PROBE_SECONDS,
        )
        path, places, ours, built = json.loads(done.stdout.splitlines()[-1])
        return path, places, ours, built
    return [], {}, [], {}  # The watch on its files is the second guard.
