"""Programs in any language, through the public protocol."""

import re
import signal
import subprocess
import sys
import time

import psutil
import pytest
from fake_contenders import arguments, fake, needs, running
from manual import blocks
from sklearn.datasets import load_digits
from support import COMMAND, ROOT, cli, contents, read_csv

import harness
from harness.assembly import open_run

FAULTS = {
    "wrong": "first at beat 5",
    "hang": "No answer within 3 s",
    "crash": "my last words",
    "flood": "flooded its output",
    "flood-log": "flooded its output",
    "short": "has 59 lines for 60 points",
    "words": "Line 1 of its answer is 'seven'",
    "huge": "far more than 60 points need",
    "silent": "wrote no answer",
    "child": "left 1 child process running",
}
SERVING_FAULTS = {
    "negative": "negative time",
    "zero": "time of 0 s",
    "long": "reported 999 s, but only",
    "nan": "replied 'nan'",
    "error": "error: no luck",
    "chatty": "hello",
}


LANGUAGES = [
    "cpp",
    pytest.param("octave", marks=needs("octave-cli")),
    pytest.param("julia", marks=needs("julia")),
]


@pytest.mark.parametrize("once", [False, True])
def test_a_bad_program_costs_only_itself(once, folder):
    faults = FAULTS if once else FAULTS | SERVING_FAULTS
    programs = {name: fake(folder, name, once) for name in [*faults, "good"]}
    programs["unbuilt"] = programs["good"] | {"build": ["sh", "-c", "echo bad line >&2; exit 3"]}
    programs["missing"] = {"serve": ["./nothing"], "stages": ["cluster"]}
    others = {"unbuilt": "bad line", "missing": "./nothing is not"}
    if once:  # Both kinds are built alike, so one wait for the timeout is enough.
        programs["slow-build"] = programs["good"] | {"build": ["sleep", "600"]}
        others["slow-build"] = "build failed"
    output = cli("bench", *arguments(folder, programs), "--quick", "--timeout", 3, status=1).stdout
    for name, message in (faults | others).items():
        where = "Every workload" if name in others else "cluster"
        assert re.search(f"{where}, {name}: .*{re.escape(message)}", output), name
    timed = {row["backend"] for row in read_csv(folder / "run/timings.csv")}
    assert timed == {"numpy", "cython", "good"}
    (row,) = read_csv(folder / "run/clusters.csv")
    assert (row["good"], row["wrong"], row["crash"]) == ("1", "differs", "failed")
    assert ("Timed from outside, with start-up and files" in output) == once
    assert not running(folder)


def test_a_killed_harness_leaves_no_program_running(folder):
    command = [*COMMAND, "check", *arguments(folder, {"hang": fake(folder, "hang")})]
    with subprocess.Popen(command) as process:
        while len(running(folder)) < 2 and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert not psutil.wait_procs(running(folder), timeout=2)[1] or not running(folder)


def test_an_inexact_program_is_timed_and_shown_with_its_difference(folder):
    programs = {"rough": fake(folder, "wrong") | {"exact": False}}
    cli("bench", *arguments(folder, programs), "--quick", "--sizes", 50)
    (row,) = read_csv(folder / "run/tables/differences.csv")
    assert (row["peer"], row["labels that differ, %"]) == ("rough", "1.67")
    assert float(read_csv(folder / "run/tables/scaling-cluster-time.csv")[0]["rough"]) > 0
    assert "rough" in cli("compare", folder / "run", folder / "run").stdout


@pytest.mark.usefixtures("charts")
def test_names_stay_text_and_never_become_paths(folder):
    names = ["../../up", ".._.._up", "=1+<b>|$\\é", "A/b", "a:b", "x" * 300]
    before = set(contents(folder.parent))
    cli("bench", *arguments(folder, dict.fromkeys(names, fake(folder, "good"))), "--quick")
    new = set(contents(folder.parent)) - before - {"my programs/contenders.toml"}
    assert all(name.startswith("my programs/run/") for name in new)
    files = list((folder / "run/pyperf").iterdir())
    assert len({file.name.casefold() for file in files}) == 2 + len(names)
    assert "<b>" not in (folder / "run/report.html").read_text()
    assert "'=1+<b>|$\\é" in read_csv(folder / "run/clusters.csv")[0]
    assert str(folder) not in (folder / "run/run.json").read_text()


def test_a_changed_program_is_not_resumed(folder):
    program = fake(folder, "good") | {"build": ["touch", "built"]}
    command = "bench", *arguments(folder, {"mine": program}), "--rounds", 2
    cli(*command)
    entry = open_run(folder / "run").contender("mine")
    assert (entry.build, entry.command[2]) == (("touch", "built"), "fake_program.py")
    files = folder / "run/pyperf/numpy.json", folder / "run/pyperf/mine.json"
    for words in (["stats", files[1]], ["compare_to", "--verbose", *files]):
        assert b"Mean +- std dev" in subprocess.check_output(
            [sys.executable, "-m", "pyperf", *words]
        )
    cli(*command, "--resume")
    with (folder / "fake_program.py").open("a") as file:
        file.write("# changed\n")
    assert "contender mine" in cli(*command, "--resume", status=2).stderr


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("b", {"stage": ["cluster"]}, "unknown key 'stage'"),
        ("b", {"run": ["x"]}, "either serve or run"),
        ("b", {"serve": "./main --fast"}, "list of strings"),
        ("b", {"stages": ["sort"]}, "holds 'sort'"),
        ("b", {"format": "csv"}, "format is 'csv'"),
        ("b", {"exact": "no"}, "true or false"),
        ("b", {"env": {"A": 1}}, "table of strings"),
        ("b", {"env": {"A=B": "1"}}, "cannot set 'A=B'"),
        ("b", {"warmup": -1}, "number of seconds"),
        ("b", {"warmup": True}, "number of seconds"),
        ("b", {"version": "cc --version"}, "list of strings"),
        ("a\tb", {}, "printable"),
        *((name, {}, "already taken") for name in ("numba", "cpp", "intelex", "package")),
    ],
)
def test_a_bad_file_is_refused_before_anything_runs(name, change, message, folder):
    good = fake(folder, "good") | {"build": ["touch", "built"]}
    assert (
        message
        in cli("check", *arguments(folder, {"a": good, name: good | change}), status=2).stderr
    )
    assert not (folder / "built").exists()


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_bundled_programs_conform(language):
    assert f"{language} conforms" in cli("conformance", language).stdout


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_bundled_programs_agree_on_digits(language):
    options = {"profile": "raw", "backends": ["cython", language]}
    result = harness.check(load_digits(return_X_y=True), **options)
    assert result.clusters[language].tolist() == result.clusters["cython"].tolist() != [1]


@pytest.mark.parametrize("language", LANGUAGES[:2])  # .ci/check-install times julia by its name.
def test_the_bundled_programs_take_part_by_name(language, tmp_path):
    options = "--packages", "207", "--beats", "600", "--out", tmp_path
    options += "--backends", f"cython,{language}"
    assert "All 2 contenders agree" in cli("bench", "--quick", *options).stdout
    rows = read_csv(tmp_path / "timings.csv")
    assert {r["stage"] for r in rows if r["backend"] == language} == {
        "cluster",
        "classify",
        "total",
    }
    versions = {row["what"]: row["value"] for row in read_csv(tmp_path / "tables/setup.csv")}
    assert ("BLAS" in versions[language]) == (language == "octave")


def test_a_missing_language_is_explained(monkeypatch, packages):
    monkeypatch.setenv("PATH", "")
    assert re.search("octave +unavailable +octave-cli is not on the PATH", cli("backends").stdout)
    assert "octave-cli" in cli("check", packages, "--backends", "octave", status=2).stderr


@needs("svm-predict")
def test_the_manuals_table_gives_svm_predict_a_column(tmp_path):
    (file := tmp_path / "contenders.toml").write_text(
        blocks(ROOT / "docs/contenders.md", "toml")[0]
    )
    small = "--packages", "100", "--beats", "200", "--workloads", "classify", "--quick"
    run = cli(
        "bench", *small, "--backends", "cython", "--contenders", file, "--out", tmp_path / "run"
    )
    assert "All 2 contenders agree" in run.stdout
    assert float(read_csv(tmp_path / "run/tables/classify.csv")[0]["svm-predict"]) > 0
