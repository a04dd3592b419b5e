"""A copy of the project in a git repository of its own, whose code a test may change."""

import shutil

from support import ROOT
from user_workloads import commit, git


def copy_project(folder):
    products = shutil.ignore_patterns("kernels_*.cpp", "*.nb?")
    for name in ("impls", "heartclass", "harness"):
        shutil.copytree(ROOT / name, folder / name, ignore=products)
    (folder / "reference_data").symlink_to(ROOT / "reference_data")
    for name in (".gitignore", "setup.py"):
        shutil.copy(ROOT / name, folder)
    git(folder, "init")
    commit(folder, "Start")
    return folder


def append(file, text):
    file.write_text(file.read_text() + text)
