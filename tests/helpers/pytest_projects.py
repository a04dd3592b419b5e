"""A Python project with pytest benchmarks and a git history, made in a temporary folder."""

import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from textwrap import dedent

from support import cli
from user_workloads import commit, git

from harness.runs.store import load_run


class Project:
    def __init__(self, folder):
        self.folder, self.out = folder / "project", folder / "run"
        self.folder.mkdir()
        git(self.folder, "init", "--quiet")

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(dedent(text).lstrip("\n"))

    def commit(self, files, subject="Change"):
        self.write(files)
        return commit(self.folder, subject)

    def run(self, *words, tests="", python=sys.executable, status=0):
        options = "--pytest", f"{tests} -q", "--python", python, "--repo", self.folder
        options += ("--overwrite",) * ("--resume" not in words)
        return cli(*words, *options, "--out", self.out, status=status).output

    def gate(self, *words, **options):
        return self.run("check", "--against", "HEAD", *words, **options)

    def cells(self):
        """Give each test's cells, by its name without the file."""
        rows = load_run(self.out).rows
        return {row.name.partition("::")[2]: list(row.cells["pytest"].values()) for row in rows}

    def labels(self):
        """Say what became of each test."""

        def label(cells):
            unusual = (cell.label for cell in cells if cell.label != "ok")
            return next(unusual, next((kind for cell in cells for kind in cell.caveats), "ok"))

        return {name: label(cells) for name, cells in self.cells().items()}


def environment(folder, packages=()):
    """Make an environment that borrows our packages but for heartclass, and has some more."""
    venv.create(folder, symlinks=True)
    python = folder / "bin/python"
    asked = "import json, sysconfig; print(json.dumps(sysconfig.get_path('purelib')))"
    site = Path(json.loads(subprocess.check_output([python, "-c", asked])))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib") + "\n")
    for name, (version, source) in dict(packages).items():
        (site / f"{name}.py").write_text(source)
        (site / f"{name}-{version}.dist-info").mkdir()
        metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        (site / f"{name}-{version}.dist-info/METADATA").write_text(metadata)
    return python, site
