"""The CSV files, run.json and verdict of each kind of run, pinned with fixed fake times.

Run with HEARTCLASS_REPIN=1 to accept a deliberate change.
"""

import csv
import io
import json
import os
import re

import pytest
from project_copy import append, copy_project
from support import ROOT, WITHOUT_CHARTS, cli, spawn
from user_workloads import SERVER, SORT, commit, git, shell, write_job

PINS = ROOT / "tests/pinned/runs"
# In a contender's process, this clock moves only when `time.advance` is called.
FAKE_CLOCK = """
import os, time
moments = [0.0]
time.advance = lambda seconds: moments.append(moments.pop() + seconds)
if "HEARTCLASS_PROGRAM" in os.environ:
    time.perf_counter = lambda: moments[0]
"""
# Powers of two keep the sums free of rounding errors.
FIXED_TIME = """
def {function}(backend, *arguments, _real={function}, **keywords):
    import time
    time.advance({units} * {{"numpy": 2**-7, "cython": 2**-10}}.get(backend.name, 0))
    return _real(backend, *arguments, **keywords)
"""
SLOWER = """
def decision_values(*arguments, _real=decision_values):
    import time
    time.advance(2**-9)
    return _real(*arguments)
"""
# These depend on the machine, the moment or the source code.
VARYING_KEYS = {
    *("started", "commit", "machine", "libraries", "code", "digest", "version", "detail"),
    *("hosts", "activity", "spent_s", "costs", "date"),
}
VARYING_COLUMNS = {"cpu_s", "peak_mib", "CPU s", "peak MiB"}


def steady_part(value):
    if isinstance(value, dict):
        return {k: "varies" if k in VARYING_KEYS else steady_part(v) for k, v in value.items()}
    return [steady_part(item) for item in value] if isinstance(value, list) else value


def steady_columns(text):
    header, *rows = csv.reader(text.splitlines())
    kept = [at for at, name in enumerate(header) if name not in VARYING_COLUMNS]
    csv.writer(lines := io.StringIO(), lineterminator="\n").writerows(
        [header, *([row[at] for at in kept] for row in rows)]
    )
    return lines.getvalue()


def assert_pinned(name, printed, folder):
    verdict = json.loads(printed)
    of_the_machine = re.compile("other cores|on a processor with")
    verdict["verdict"] = [line for line in verdict["verdict"] if not of_the_machine.search(line)]
    stored = json.loads((folder / "run.json").read_text())
    texts = {
        "verdict": json.dumps(verdict, indent=1, ensure_ascii=False),
        f"run.json, version {stored['version']}": json.dumps(steady_part(stored), indent=1),
    }
    for file in sorted(folder.rglob("*.csv")):
        text = steady_columns(file.read_text())
        measures_the_machine = file.stem in ("setup", "costs") or file.stem.endswith("-memory")
        texts[file.relative_to(folder)] = text.splitlines()[0] if measures_the_machine else text
    found = "".join(f"## {title}\n{text.strip()}\n\n" for title, text in texts.items())
    found = re.sub(r"\b(?:[0-9a-f]{40}|[0-9a-f]{12}|[0-9a-f]{10})\b", "HASH", found)
    found = re.sub(r"\d{4}-\d\d-\d\dT[\d:+Z-]+", "DATE", found)
    pin = PINS / f"{name}.txt"
    if os.environ.get("HEARTCLASS_REPIN"):
        pin.write_text(found, "utf-8")
    assert found == pin.read_text("utf-8")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """The project with fixed times. Its last commit slows the numpy back end's SVM."""
    folder = copy_project(tmp_path_factory.mktemp("pinned") / "project")
    (folder.parent / "sitecustomize.py").write_text(FAKE_CLOCK)
    append(folder / "impls/gmeans.py", FIXED_TIME.format(function="cluster", units=3))
    append(folder / "impls/svm/predict.py", FIXED_TIME.format(function="predict", units=1))
    commit(folder, "Fix the times")
    append(folder / "impls/numpy/__init__.py", SLOWER)
    commit(folder, "Slow down")
    return folder


@pytest.mark.parametrize(
    ("kind", "command", "status"),
    [
        ("check", "check --backends numpy,cython --workloads all", 0),
        ("benchmark", "bench --backends numpy,cython --rounds 3 --sizes 200", 0),
        ("gate", "bench --against HEAD~1 --rounds 3 --workloads classify", 1),
        ("history", "history HEAD~1..HEAD --rounds 3 --workloads classify", 0),
    ],
)
def test_our_workloads(kind, command, status, project, packages, tmp_path):
    options = packages, "--packages", "p0,p1", "--json", "--out", tmp_path
    env = {"PYTHONPATH": str(project.parent)}
    arguments = *command.split(), *options
    result = spawn(*arguments, program=WITHOUT_CHARTS, cwd=project, env=env, status=status)
    assert_pinned(f"our-{kind}", result.stdout, tmp_path)


@pytest.mark.parametrize(
    ("kind", "command", "status"),
    [
        ("check", "check", 1),
        ("benchmark", "bench --backends mine,other,rough --rounds 3", 0),
        ("gate", "bench --backends mine --against HEAD~1 --rounds 3", 1),
        ("history", "history HEAD~2..HEAD --backends mine --rounds 3", 0),
    ],
)
def test_a_users_workload(kind, command, status, tmp_path):
    repo = tmp_path / "repo"
    programs = {"sort": SORT, "text": shell('sort "$1" >"$2"')}
    programs["mine"] = {"serve": ["sh", "server.sh"], "warmup": 0}
    programs["other"] = {"serve": ["sh", "-c", SERVER.format(4000, "-n")], "warmup": 0}
    programs["rough"] = {"serve": ["sh", "-c", SERVER.format(500, "")], "warmup": 0, "exact": False}
    job = write_job(repo, programs)
    git(repo, "init")
    commit(repo, "Start", {"server.sh": SERVER.format(1000, "")})
    commit(repo, "Sort as numbers", {"server.sh": SERVER.format(1000, "-n")})
    commit(repo, "Slow down", {"server.sh": SERVER.format(1250, "-n")})
    options = *job, "--repo", repo, "--threads", 1, "--json", "--out", tmp_path / "run"
    result = cli(*command.split(), *options, status=status)
    assert_pinned(f"users-{kind}", result.stdout, tmp_path / "run")
