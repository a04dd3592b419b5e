"""Commands end cleanly when the world around them fails."""

import os
import resource
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, cli, contents, spawn, write_record

from heartclass import reference
from heartclass.io import files

PACKAGE = reference.PACKAGES / "100.txt.gz"


@pytest.mark.parametrize("arguments", [["classify", PACKAGE], ["backends"]])
def test_a_closed_pipe_is_quiet(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    env = os.environ | {"PATH": ""}  # No other language is built.
    result = subprocess.run([*COMMAND, *arguments], stdout=writer, stderr=subprocess.PIPE, env=env)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
def test_standard_output_on_a_full_disk():
    with Path("/dev/full").open("w") as full:
        result = subprocess.run(
            [*COMMAND, "classify", PACKAGE], stdout=full, stderr=subprocess.PIPE
        )
    assert (result.returncode, result.stderr) == (2, b"Error: No space left on device.\n")


def test_a_write_that_fails_leaves_the_old_results_whole(tmp_path):
    record, _, _ = write_record(tmp_path)
    spawn("analyse", record, "--out", tmp_path / "out")
    before = contents(tmp_path / "out")

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    options = "--max-clusters", 1, "--out", tmp_path / "out"
    assert (
        "report.html" in spawn("analyse", record, *options, status=2, preexec_fn=little_room).stderr
    )
    assert contents(tmp_path / "out") == before


def test_an_interrupted_write_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        files.write_files({tmp_path / "a": "text"})
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_internal_error_is_not_reported_as_a_regression(jobs, packages, monkeypatch):
    monkeypatch.setattr("harness.runner.rounds.Round.play", None)
    result = cli("check", packages / "p0.txt", "--backends", "numpy", "--jobs", jobs, status=3)
    assert "TypeError" in result.stderr
    assert "Internal error" in result.stderr


def test_an_ascii_terminal_gets_the_tables(packages):
    result = spawn("check", packages, "--backends", "numpy", env={"PYTHONIOENCODING": "ascii"})
    assert "Table 1" in result.stdout
