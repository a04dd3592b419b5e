"""The same loops in every language, and their audit of the five back ends."""

import re
import shutil

import numpy as np
import pytest
from fake_contenders import needs
from manual import blocks
from project_copy import copy_project
from support import FAST, ROOT, cli, read_csv, spawn

import harness
from harness.contenders.programs.line_counts import lines_of_code, self_contained_code
from harness.heartbeats.our_sources import backend_files, needed_for

PLAIN = [
    *("plain-python", "plain-numba", "plain-cython", "plain-cpp"),
    pytest.param("plain-pypy", marks=needs("pypy3")),
    pytest.param("plain-julia", marks=needs("julia")),
    pytest.param("plain-rust", marks=needs("cargo")),
]
CONFIRMED = "plain-cpp, which shares no code with our back ends, agrees."


@pytest.mark.parametrize("name", PLAIN)
def test_the_plain_loops_conform(name):
    assert f"{name} conforms" in cli("conformance", name).stdout


def test_the_plain_loops_give_published_counts(data):
    options = "--profile", "report-2016", "--packages", "102,112", "--backends", "cython,plain-cpp"
    printed = cli("check", data / "packages", *options).stdout
    assert "2 of 2 counts equal the published python column" in printed


@pytest.mark.parametrize(
    ("file", "right", "wrong", "workload"),
    [
        (
            "impls/gmeans.py",
            "statistics > critical_value",
            "statistics > 2 * critical_value",
            "cluster",
        ),
        ("impls/svm/predict.py", "votes.argmax(", "votes.argmin(", "classify"),
    ],
)
def test_a_fault_in_a_shared_driver_fails_the_check(file, right, wrong, workload, tmp_path):
    clone = copy_project(tmp_path / "clone")
    text = (clone / file).read_text()
    assert right in text
    (clone / file).write_text(text.replace(right, wrong))
    options = "--packages", "100", "--backends", "numpy,libsvm", "--workloads", workload
    printed = spawn("check", *options, cwd=clone, status=1).stdout
    assert f"{workload}, numpy: numpy differs from plain-cpp" in printed
    assert "look for the fault in what they share" in printed


def test_the_auditor_needs_no_column(packages, tmp_path):
    assert CONFIRMED in cli("check", packages, *FAST, "--out", tmp_path).stdout
    assert list(read_csv(tmp_path / "clusters.csv")[0]) == ["package", "numpy", "cython"]
    assert CONFIRMED in str(harness.load_run(tmp_path))


@pytest.mark.parametrize(
    ("shape", "scale", "offset", "reason"),
    [
        ((20_001, 10), 1, 0, "plain loops would take too long"),
        ((50, 2), 1, 1e9, "far from the origin"),
        ((50, 2), 1, 1e15 * (np.arange(50) % 2)[:, None], "far from the origin"),
        ((50, 2), 1e80, 0, "overflow or underflow"),
    ],
)
def test_the_verdict_says_why_the_auditor_was_not_asked(shape, scale, offset, reason):
    points = np.random.default_rng(0).normal(offset, scale, shape)
    options = {"profile": "raw", "workloads": "cluster", "backends": ["numpy", "cython"]}
    verdict = str(harness.check(points, **options))
    assert "has not confirmed the answers on" in verdict
    assert reason in verdict


def test_a_group_leaves_out_what_cannot_run(monkeypatch, packages):
    which = shutil.which
    present = re.compile(r"c\+\+|.*/plain").fullmatch
    monkeypatch.setattr(shutil, "which", lambda t, **k: present(str(t)) and which(t, **k))
    printed = cli("check", packages / "p0.txt", "--backends", "plain").stdout
    assert "plain-cpp agrees with a witness" in printed
    assert "Left out: plain-rust: cargo is not on the PATH" in printed
    cli("check", packages / "p0.txt", "--backends", "plain,plain-rust", status=2)


@pytest.mark.usefixtures("charts")
def test_the_report_parts_language_from_design(packages, tmp_path):
    options = "--backends", "python,cython,plain-python,plain-cpp", "--out", tmp_path
    cli("bench", packages / "p0.txt", "--quick", *options)
    python, cpp = read_csv(tmp_path / "tables/same-loops.csv")
    assert (python["language"], python["speed-up"], cpp["tuned s"]) == ("Python", "1.00", "")
    assert python["gain by design"] == python["tuned speed-up"]
    assert 200 < int(python["lines"]) < 300 < int(python["tuned lines"])
    assert f"{cpp['lines']} lines" in (tmp_path / "same-loops.svg").read_text()


@needs("cargo")
def test_the_manuals_cargo_project_runs_and_its_lines_are_counted(packages, tmp_path):
    for name in ("Cargo.toml", "serve.rs", "loops.rs"):
        shutil.copy(ROOT / "impls/plain" / name, tmp_path)
    (table,) = (text for text in blocks(ROOT / "docs/contenders.md", "toml") if "cargo" in text)
    (tmp_path / "rust.toml").write_text(table)
    options = "--contenders", tmp_path / "rust.toml", "--backends", "my-rust", "--quick"
    cli("bench", packages / "p0.txt", *options, "--out", tmp_path / "run")
    (costs,) = read_csv(tmp_path / "run/tables/costs.csv")
    assert int(costs["lines"]) == lines_of_code(tmp_path.glob("*.rs")) > 200


@pytest.mark.parametrize(
    ("files", "lines"),
    [
        ({"a.py": '"""Two\nlines."""\n\n# Why.\nx = 1\n', "b.py": "y = 2\n"}, 1),
        ({"a.c": "/* Two\nlines. */\n#include <stdio.h>\n// Why.\nint x;\n"}, 2),
        ({"Cargo.toml": "[package]\n", "main.rs": "fn main() {}\n"}, 0),
        ({"a.py": "from b import y\n", "b.py": "y = 2\n"}, 0),
        ({"a.c": '#include "b.h"\n', "b.h": "int y;\n"}, 0),
        ({"a.sh": "python3 b.py\n", "b.py": "y = 2\n"}, 0),
    ],
)
def test_a_named_file_is_counted_only_if_it_is_the_whole_program(files, lines, tmp_path):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert lines_of_code(self_contained_code([tmp_path / next(iter(files))])) == lines


def test_a_back_ends_lines_include_the_drivers_of_what_ran():
    files = {str(f.relative_to(ROOT)) for f in needed_for(["cluster"], backend_files("cython"))}
    assert {"impls/gmeans.py", "impls/tiled/gmeans.py", "impls/cython/lloyd.pxi"} <= files
    assert not {"impls/svm/predict.py", "impls/cython/smo.pxi"} & files
