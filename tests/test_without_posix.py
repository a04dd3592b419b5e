"""What must work on Windows, tried here with the modules and calls that it lacks hidden."""

import subprocess
import sys

import synthetic
import wfdb

SCRIPT = """
import os, sys
import concurrent.futures.process, psutil, numba, sklearn.base, wfdb  # They ask the platform.
for name in ("fcntl", "resource", "pwd", "grp", "termios"):
    sys.modules[name] = None
for name in ("fork", "register_at_fork", "symlink", "killpg", "sched_getaffinity", "getuid"):
    vars(os).pop(name, None)

import heartclass
from click.testing import CliRunner
from harness.cli.main import main

assert heartclass.SVC().fit([[0], [1]], [0, 1]).predict([[1]]) == [1]
for command, status in (("analyse", 0), ("extract", 0), ("bench", 2)):
    result = CliRunner().invoke(main, [command, "in", "--jobs", "2", "--out", command])
    assert result.exit_code == status, result.output
assert "WSL" in result.output
result = CliRunner().invoke(main, ["evaluate", "--study", "beats", "in", "--out", "scores"])
assert result.exit_code == 0 and "beats     48" in result.output, result.output  # 24 in each.
"""


def test_the_library_and_the_ecg_commands_need_no_posix(tmp_path):
    signal, times, classes = synthetic.ecg(20)
    (folder := tmp_path / "in").mkdir()
    for name in ("100", "a"):  # One name of DS2 must not make `evaluate` drop the other record.
        wfdb.wrsamp(
            name, 360, ["mV"] * 2, ["II", "V1"], signal, fmt=["24"] * 2, write_dir=str(folder)
        )
        wfdb.wrann(name, "atr", (times * 360).astype(int), list(classes), write_dir=str(folder))
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, check=True)
    assert (tmp_path / "analyse/a/beats.csv").exists()
