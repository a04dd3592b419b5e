"""--against, from a copy of the project whose history and working tree the tests make."""

import os
import re
import subprocess
import sys
from itertools import cycle

import numpy as np
import pytest
from project_copy import append, copy_project
from support import ROOT, cli, contents, read_csv, run_of, sample_of, settings_of, spawn
from user_workloads import commit

from harness.contenders.protocol import ContenderInfo
from harness.contenders.revisions.git import export
from harness.heartbeats.changed_code import code_digest
from harness.report.presentation import Presentation
from harness.report.verdict import verdict
from harness.runs.cells import Cell, Row, Status
from harness.stats.ratios import slowdowns
from impls.registry import BUILT_IN

PLANT = """
_right = decision_values
def decision_values(*arguments):
    import time
    {}
"""


@pytest.fixture
def clone(tmp_path):
    return copy_project(tmp_path / "clone")


def plant(clone, line):
    append(clone / "impls/numpy/__init__.py", PLANT.format(line))


def test_a_slowdown_in_the_working_tree_fails_and_nothing_is_touched(clone, packages, tmp_path):
    plant(clone, "time.sleep(0.1); return _right(*arguments)")
    before = contents(clone)
    options = "--backends", "numpy", "--workloads", "classify", "--against", "HEAD", "--rounds", 5
    command = "bench", packages / "p0.txt", *options, "--out", tmp_path / "run"
    result = spawn(*command, cwd=clone, env={"PYTHONDONTWRITEBYTECODE": "1"}, status=1)
    assert "Regression. classify: numpy is" in result.stdout
    assert "Building HEAD" in result.stderr
    assert contents(clone) == before
    chart = (tmp_path / "run/ratios.pdf").read_bytes()
    assert b"/CIDFontType2" in chart  # Publishers refuse Type 3 fonts.
    rows = read_csv(tmp_path / "run/ratios.csv")
    assert [(r["package"], r["baseline"]) for r in rows] == [
        ("p0", "numpy@HEAD"),
        ("all", "numpy@HEAD"),
    ]
    again = spawn("check", packages / "p0.txt", *options[:-2], cwd=clone)
    assert "Building" not in again.stderr


def test_a_changed_answer_in_another_checkout_fails(clone, packages):
    plant(clone, "return -_right(*arguments)")
    output = cli(
        "check", packages, "--backends", "numpy,cython", "--against", clone, status=1
    ).stdout
    assert "numpy@clone differs from numpy, first at beat 0" in output
    assert "cython@clone:" not in output
    assert "An answer has changed" in output


@pytest.mark.parametrize(
    ("edited", "expected"),
    [
        ("impls/numpy/svm.py", ["numpy"]),
        ("impls/tiled/svm.py", ["numba", "cython"]),
        ("impls/cython/smo.pxi", ["cython"]),
        ("setup.py", ["cython"]),
        ("impls/gmeans.py", list(BUILT_IN)),
        ("harness/heartbeats/workloads/classify.py", list(BUILT_IN)),
        ("harness/heartbeats/workloads/train.py", []),
        ("heartclass/io/fetch.py", []),
    ],
)
def test_a_back_end_has_changed_if_any_code_that_it_runs_has(edited, expected, clone):
    append(clone / edited, "CHANGED = 1\n")  # It fails if the file does not exist.
    digests = {
        name: {code_digest(root, name, ["cluster", "classify"]) for root in (ROOT, clone)}
        for name in BUILT_IN
    }
    assert [name for name in BUILT_IN if len(digests[name]) == 2] == expected


def test_the_gate_compares_what_has_changed_and_names_both_trees(clone, packages):
    plant(clone, "return -_right(*arguments)")
    result = spawn("check", packages / "p0.txt", "--against", "HEAD", cwd=clone, status=1)
    assert "whose code differs: numpy." in result.stderr
    assert f"This tree: {clone}" in result.stderr
    trees = r"This tree \(commit (\w+), with uncommitted changes\) ran against HEAD \(commit \1\)"
    assert re.search(trees, result.stdout)


def test_the_gate_warns_if_it_runs_other_code_than_the_checkout(clone, packages, monkeypatch):
    monkeypatch.chdir(clone)
    monkeypatch.setattr("harness.heartbeats.our_revisions.ROOT", clone)  # Where HEAD is looked up.
    options = "--backends", "numpy", "--against", "HEAD"
    assert "was not timed" in cli("check", packages / "p0.txt", *options).stdout


def test_an_export_has_the_named_files_as_they_were_committed(clone, tmp_path):
    committed = (clone / "impls/gmeans.py").read_bytes()
    append(clone / "impls/gmeans.py", "UNCOMMITTED = 1\n")
    export(clone, "HEAD", tmp_path / "copy", ("impls", "setup.py", "absent"))
    assert sorted(path.name for path in (tmp_path / "copy").iterdir()) == ["impls", "setup.py"]
    assert (tmp_path / "copy/impls/gmeans.py").read_bytes() == committed


def test_a_repository_that_git_refuses_is_not_a_missing_revision(clone, packages):
    # git's own switch for testing this, and no setting that could declare the folder safe.
    env = {"GIT_TEST_ASSUME_DIFFERENT_OWNER": "1", "GIT_CONFIG_NOSYSTEM": "1"}
    env |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_COUNT": "0"}
    result = spawn("check", packages, "--against", "HEAD", cwd=clone, env=env, status=2)
    assert "dubious ownership" in result.stderr
    assert "safe.directory" in result.stderr


@pytest.mark.parametrize("release", ["94a0e9e", "abb6c69", "ac3830d"])
def test_each_release_gives_our_answers(release, packages):
    if subprocess.run(["git", "cat-file", "-e", release], cwd=ROOT, capture_output=True).returncode:
        pytest.skip(f"this copy has no history back to {release}")
    options = "--backends", "numpy", "--workloads", "all", "--against", release
    assert "All 2 back ends agree on 3" in cli("check", packages, *options).stdout


def test_what_is_no_other_revision_is_refused(packages):
    assert "no git revision" in cli("check", packages, "--against", "--nonsense", status=2).stderr
    assert "very code" in cli("check", packages, "--against", sys.executable, status=2).stderr


def made_up(factors, spread=0.002, rounds=10, threshold=0.01, hosts=("",)):
    random = np.random.default_rng(0)

    def cell(factor, host):
        times = factor * random.lognormal(0, spread, rounds)
        return Cell(Status.OK, samples=[sample_of(n, [t], host=host) for n, t in enumerate(times)])

    rows = [
        Row(f"p{at}", 9, {"cluster": {"a": cell(factor, host), "a@old": cell(1, host)}})
        for at, (factor, host) in enumerate(zip(factors, cycle(hosts)))
    ]
    entries = [
        ContenderInfo(name="a", workloads=("cluster",)),
        ContenderInfo(name="a@old", workloads=("cluster",), baseline_for="a"),
    ]
    settings = settings_of(rounds, threshold=threshold)
    return run_of(rows, settings=settings, contenders=entries)


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        (made_up([1, 1, 1]), []),
        (made_up([1.03] * 3), [None]),
        (made_up([1.03] * 3, threshold=0.05), []),
        (made_up([1.03] * 3, spread=0.2), []),
        (made_up([2] * 3, rounds=2), []),
        (made_up([0.9, 1.1, 1]), ["p1"]),
    ],
)
def test_a_slowdown_must_be_certain_and_above_the_threshold(run, expected):
    assert [ratio.input_name for ratio in slowdowns(run)] == expected


def test_seconds_from_unlike_machines_are_said_to_be_so():
    run = made_up([1, 1], hosts=("x", "y"))
    run.hosts = {"x": {"processor": "A"}, "y": {"processor": "A"}}
    assert "unlike" not in str(verdict(Presentation(run)))
    run.hosts["y"] = {"processor": "B"}
    assert "2 unlike machines" in str(verdict(Presentation(run)))


def test_the_history_of_heartclass_finds_a_changed_answer(clone, packages):
    plant(clone, "return -_right(*arguments)")
    commit(clone, "Flip the sign")
    options = "--workloads", "classify", "--quick", "--out", clone.parent / "out"
    spawn("history", "HEAD~1..HEAD", packages / "p0.txt", *options, cwd=clone)
    rows = read_csv(clone.parent / "out/history.csv")
    assert [(row["contender"], row["change"]) for row in rows] == [
        ("numpy", ""),
        ("numpy", "answer"),
    ]
