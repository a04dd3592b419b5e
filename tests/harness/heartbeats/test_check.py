import shutil
import subprocess
import sys

import pytest
from support import FAST, ROOT, cli, read_csv, spawn

WRONG = {
    "clusters against 2, first at beat": """
from impls.numpy.gmeans import Clusterer
class clusterer(Clusterer):
    def refine(self, centres):
        centres, labels = super().refine(centres)
        labels = labels.copy()
        labels[7] = (labels[7] + 1) % len(centres)
        return centres, labels
""",
    "its centre": """
from impls.numpy.gmeans import Clusterer
class clusterer(Clusterer):
    def refine(self, centres):
        centres, labels = super().refine(centres)
        return centres + 1e-6, labels
""",
    "first at beat 9: a decision value": """
from impls import numpy
def decision_values(*arguments):
    values = numpy.decision_values(*arguments)
    values[9:] += 1e-5
    return values
""",
    "dual objective": """
from impls import numpy
def solve_dual(dual):
    solution = numpy.solve_dual(dual)
    return solution._replace(coefficients=solution.coefficients * 0.9)
""",
    "knn, bad: bad differs": """
from impls import numpy
def neighbours(*arguments):
    found = numpy.neighbours(*arguments)
    return found._replace(rows=found.rows * 0)
""",
}


def test_all_five_agree_on_every_workload(packages, tmp_path):
    output = cli("check", packages, "--workloads", "all", "--out", tmp_path).output
    assert "All 5 back ends agree on 3 packages" in output
    rows = read_csv(tmp_path / "clusters.csv")
    assert list(rows[0]) == ["package", "python", "numpy", "numba", "cython", "libsvm"]
    assert [row["package"] for row in rows] == ["p0", "p1", "p2"]


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_back_end_fails_the_check(message, packages, plugin):
    options = "--backends", "cython,bad", "--workloads", "all"
    plugin("bad", WRONG[message])
    output = cli("check", packages, *options, status=1).stdout
    assert message in output
    assert "Package p0" in output
    assert "bad differs from" in output


def test_a_lone_back_end_is_checked_by_a_witness_and_not_timed(packages, plugin, tmp_path):
    plugin("bad", WRONG["first at beat 9: a decision value"])
    cli("bench", packages, "--quick", "--backends", "bad", "--out", tmp_path / "r", status=1)
    assert read_csv(tmp_path / "r/timings.csv") == []
    assert "differs" in cli("conformance", "bad", status=1).stdout


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        ("os.abort()", "The worker died"),
        ("time.sleep(600)", "No answer within 4 s"),
        ("open('/home/someone/secret')", "FileNotFoundError"),
    ],
)
def test_a_crash_or_hang_fails_its_own_cell_only(action, reason, packages, plugin, tmp_path):
    source = f"""
import os, time
from impls import numpy
def decision_values(model, points, threads):
    if len(points) == 149:
        {action}
    return numpy.decision_values(model, points, threads)
"""
    short = tmp_path / "a.txt"
    short.write_text("".join((packages / "p0.txt").read_text().splitlines(True)[1:]))
    options = "--quick", "--backends", "numpy,bad", "--workloads", "classify", "--timeout", 4
    options += "--out", tmp_path / "run"
    plugin("bad", source)
    result = cli("bench", short, packages / "p1.txt", *options, status=1)
    assert f"Package a, classify, bad: {reason}" in result.stdout
    assert "someone" not in result.stdout
    rows = read_csv(tmp_path / "run/timings.csv")
    timed = {(row["package"], row["backend"]) for row in rows if row["stage"] == "classify"}
    assert timed == {("a", "numpy"), ("p1", "numpy"), ("p1", "bad")}


def test_an_answer_that_changes_in_a_later_round_loses_its_timing(packages, plugin, tmp_path):
    source = f"""
import pathlib
from impls import numpy
marker = pathlib.Path({str(tmp_path / "called")!r})
later = marker.exists()
def decision_values(*arguments):
    marker.touch()
    return numpy.decision_values(*arguments) * (-1 if later else 1)
"""
    options = "--rounds", 2, "--backends", "bad", "--out", tmp_path / "run"
    plugin("bad", source)
    result = cli("bench", packages / "p0.txt", *options, status=1)
    assert "another answer when it was timed again" in result.stdout
    assert read_csv(tmp_path / "run/timings.csv") == []


def test_the_example_back_end_installs_conforms_and_is_benchmarked(packages, site, tmp_path):
    source = shutil.copytree(ROOT / "examples/outside_backend", tmp_path / "source")
    pip = [sys.executable, "-m", "pip", "install", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", site, source], check=True, capture_output=True)
    assert "pairwise conforms" in cli("conformance", "pairwise").stdout
    options = "--quick", "--backends", "numpy,pairwise", "--out", tmp_path / "run"
    assert "no clusterer kernel" in cli("bench", packages, *options).stdout
    rows = read_csv(tmp_path / "run/timings.csv")
    assert {row["stage"] for row in rows if row["backend"] == "pairwise"} == {"classify"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "nowhere: no such file"),
        (["--model", "nowhere"], "nowhere: No such file"),
        (["--model", ROOT / "LICENSE"], "LICENSE, line 1"),
        ([ROOT / "LICENSE"], "LICENSE, line"),
        (["--packages", "999"], "No package is called 999"),
        (["--packages", "100", "--backends", "fortran"], "No back end is called 'fortran'"),
        (["--workloads", "sleep"], "No workload"),
        (["--model", ROOT / "reference_data/models/report-2016.model"], "expects report-2016"),
        (["--model", ROOT / "reference_data/models/beats.model"], "expects the columns"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    assert message in cli("check", *FAST, *arguments, status=2).stderr


@pytest.mark.parametrize(
    ("names", "timed"), [("numpy,cython,python", {"cython", "python"}), ("numpy,cython", set())]
)
def test_a_majority_of_our_back_ends_decides(names, timed, packages, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import impls.numpy as wrong\n"
        "right = wrong.decision_values\n"
        "wrong.decision_values = lambda *arguments: right(*arguments) + 1e-5\n"
    )
    options = "--quick", "--backends", names, "--workloads", "classify", "--out", tmp_path / "run"
    env = {"PYTHONPATH": str(tmp_path)}
    output = spawn("bench", packages / "p0.txt", *options, env=env, status=1).stdout
    assert {row["backend"] for row in read_csv(tmp_path / "run/timings.csv")} == timed
    assert ("no majority" in output) == (not timed)
