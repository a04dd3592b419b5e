"""Help for the author of a program: conformance, the files of a cell, and where G-means departs."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from support import ROOT, cli

from heartclass import GMeans

# Each slip has the right code, the same with a switch, and the rule that its hint must name.
SLIPS = {
    "n − 1": ("2 * squares / n", "2 * squares / (SLIP ? n - 1 : n)", "A*²"),
    "+25": ("4 / n - 25", "4 / n + (SLIP ? 25 : -25)", "A*²"),
    "nine points": (">= MIN_POINTS_TO_SPLIT", ">= (SLIP ? 9 : MIN_POINTS_TO_SPLIT)", "smallest"),
    "first column": ("vector[start] = 1", "vector[SLIP ? 0 : start] = 1", "power iteration"),
    "mildest first": (
        "a.statistic > b.statistic",
        "SLIP ? a.statistic < b.statistic : a.statistic > b.statistic",
        "max_clusters",
    ),
    "high bar": ("<= settings.critical_value", "<= (SLIP ? 1e9 : settings.critical_value)", "A*²"),
}


@pytest.fixture(scope="module")
def contenders(tmp_path_factory):
    """Our C++ program, built once, with an environment variable that switches one slip on."""
    folder = shutil.copytree(ROOT / "impls/cpp", tmp_path_factory.mktemp("slips") / "cpp")
    code, tables = (folder / "gmeans.hpp").read_text(), []
    for number, (name, (right, switched, _)) in enumerate(SLIPS.items()):
        assert code.count(right) == 1
        code = code.replace(right, switched.replace("SLIP", f'std::getenv("SLIP_{number}")'))
        env = f'env = {{ SLIP_{number} = "on" }}'
        tables.append(f'["{name}"]\nserve = ["./main"]\nstages = ["cluster"]\n{env}\n')
    (folder / "gmeans.hpp").write_text(f"#include <cstdlib>\n{code}")
    subprocess.run(["c++", "-std=c++17", "main.cpp", "-o", "main"], cwd=folder, check=True)
    (folder / "contenders.toml").write_text("".join(tables), "utf-8")
    return folder / "contenders.toml"


@pytest.mark.parametrize("slip", list(SLIPS)[:-1])
def test_conformance_catches_a_slip_and_names_its_rule(slip, contenders):
    output = cli("conformance", slip, "--contenders", contenders, status=1).stdout
    assert f'Hint for "{SLIPS[slip][2]}"' in output


def test_a_difference_is_explained_and_its_files_are_kept(contenders, tmp_path):
    points = np.random.default_rng(0).normal(size=(90, 2))
    points[:30] += 20
    np.savetxt(tmp_path / "two.csv", points, delimiter=",")
    data = tmp_path / "two.csv", "--profile", "raw", "--workloads", "cluster"
    options = "--contenders", contenders, "--backends", "cython,high bar", "--out", tmp_path / "run"
    output = cli("check", *data, *options, status=1).stdout
    assert "1 clusters against 2" in output
    assert "30 of 90 beats differ (33.3%)" in output
    assert "departs from us at max_clusters 2" in output
    assert re.search(r"round 1 there .*: 90 \([\d.]+, rejected\)", output)

    kept = tmp_path / "run/differences/two/cluster"
    assert np.array_equal(np.loadtxt(kept / "input.txt"), points)
    assert (kept / "expected.txt").read_text() == "0\n" * 30 + "1\n" * 60
    assert (kept / "answer-high_bar.txt").read_text() == "0\n" * 90
    cli("inputs", *data, "--out", tmp_path / "inputs")
    for name in ("input.txt", "model.txt", "expected.txt", "trace.txt"):
        assert (tmp_path / "inputs/two/cluster" / name).read_text() == (kept / name).read_text()
    assert "--overwrite" in cli("inputs", *data, "--out", tmp_path / "inputs", status=2).stderr


def test_the_trace_ends_with_our_clusters(packages, tmp_path):
    cli("inputs", packages / "p0.txt", "--out", tmp_path, "--format", "libsvm")
    assert (tmp_path / "p0/classify/input.txt").read_text().startswith("0 1:")
    cli("inputs", packages / "p0.txt", "--out", tmp_path, "--overwrite")
    fitted = GMeans().fit(np.loadtxt(tmp_path / "p0/cluster/input.txt"))
    lines = [
        line.split("\t") for line in (tmp_path / "p0/cluster/trace.txt").read_text().splitlines()
    ]
    last = [line for line in lines if line[0] == lines[-1][0]]
    assert [int(line[2]) for line in last] == np.bincount(fitted.labels_).tolist()
    centres = [np.array(line[4].split(), dtype=float) for line in last]
    np.testing.assert_array_equal(centres, fitted.cluster_centers_)
