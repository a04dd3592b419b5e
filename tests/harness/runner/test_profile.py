"""Where the time goes: the samplers, the flame graph and its table."""

import os
import sys
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from support import cli
from user_workloads import write_job

from harness.cli.main import main
from harness.report import flame_graph
from harness.runner import profiling

ONE_INPUT = {"inputs": ["data/a.txt"], "reference": None}
SCRIPT = "def heavy():\n    return sum(n * n for n in range(8_000_000))\nprint(heavy())\n"


@pytest.fixture(autouse=True)
def brief_sampling(monkeypatch):
    monkeypatch.setattr(profiling, "_SECONDS_TO_SAMPLE", 0.5)


def stacks_of(name, *options, folder):
    result = CliRunner().invoke(main, ["profile", name, *map(str, options), "--out", str(folder)])
    is_refused = "cannot watch the program" in result.output and os.geteuid() != 0
    if is_refused or "needs Linux's perf" in result.output:
        pytest.skip("The sampler is missing, or not permitted here")
    assert result.exit_code == 0, result.output
    lines = (line.rpartition(" ") for line in (folder / "profile.folded").read_text().splitlines())
    return {stack: int(count) for stack, _, count in lines}


def share_with(text, stacks):
    return sum(count for stack, count in stacks.items() if text in stack) / sum(stacks.values())


@pytest.mark.parametrize("serves", [False, True], ids=["command", "server"])
def test_a_compiled_programs_function_is_named(serves, work, tmp_path):
    job = write_job(tmp_path, {"mine": work("spin", 30_000_000, serves)}, **ONE_INPUT)
    assert share_with("main;job;spin", stacks_of("mine", *job, folder=tmp_path)) > 0.8


def test_a_python_commands_function_is_named(tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPT)
    job = write_job(tmp_path, {"mine": {"run": [sys.executable, "mine.py"]}}, **ONE_INPUT)
    assert share_with("heavy (mine.py)", stacks_of("mine", *job, folder=tmp_path)) > 0.8


def test_a_back_ends_stacks_begin_at_its_call(packages, tmp_path):
    stacks = stacks_of("python", packages / "p0.txt", "--workloads", "cluster", folder=tmp_path)
    assert share_with("cluster (gmeans.py)", stacks) > 0.9
    assert share_with("worker_calls", stacks) == 0


def test_a_wrong_answer_is_not_profiled(tmp_path):
    programs = {
        "sort": {"run": ["sort", "-n"]},
        "mine": {"run": [sys.executable, "-c", "print(1)"]},
    }
    printed = cli("profile", "mine", *write_job(tmp_path, programs), "--out", tmp_path, status=1)
    assert "mine differs from sort" in printed.stdout
    assert not list(tmp_path.glob("profile.*"))


def test_a_sampler_that_is_missing_or_refused_gets_the_way_out(tmp_path, monkeypatch):
    job = write_job(tmp_path, {"mine": {"run": ["/bin/echo", "1"]}}, **ONE_INPUT)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "linux-perf" in cli("profile", "mine", *job, status=2).stderr
    (tmp_path / "perf").write_text("#!/bin/sh\necho Permission denied >&2\n")
    (tmp_path / "perf").chmod(0o755)
    refusal = cli("profile", "mine", *job, status=2).stderr
    assert "perf_event_paranoid=1. It said: Permission denied" in refusal


def test_names_stay_text():
    name = "<script>alert('&')</script> [T; 2]"
    stacks = {("main", name): 3, ("main",): 1}
    svg = ElementTree.fromstring(flame_graph.as_svg(stacks, "all"))
    assert [each.text for each in svg.iterfind(".//{*}text")] == ["all", "main", name]
    assert flame_graph.as_folded(stacks) == f"main 1\nmain;{name.replace(';', ',')} 3\n"
    rows = flame_graph.heaviest_functions(stacks, "all").rows
    assert rows == [[name, "75.0", "75.0"], ["main", "25.0", "100.0"]]
