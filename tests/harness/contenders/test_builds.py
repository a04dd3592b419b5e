"""`{build}`, `env` and `version`, and builds that would overwrite each other."""

import re
import sys

import pytest
from fake_contenders import arguments, fake
from support import cli

from harness.assembly import open_run


def script(folder, fault, target):
    """A program whose build writes a script that runs the fake program."""
    text = f"exec {sys.executable} -S fake_program.py {fault} serve"
    build = ["sh", "-c", 'mkdir -p "$(dirname "$2")"; echo "$1" >"$2"', "sh", text, target]
    return {"build": build, "serve": ["sh", target], "stages": ["cluster"], "warmup": 0}


def test_each_contender_builds_into_its_own_folder(folder):
    programs = {fault: script(folder, fault, "{build}/main") for fault in ("good", "wrong")}
    output = cli("check", *arguments(folder, programs), "--jobs", 2, status=1).stdout
    assert re.findall(r"cluster, (\w+): ", output) == ["wrong"]
    assert open_run(folder / "run").contender("good").command == ("sh", "{build}/main")


def test_a_run_with_a_private_build_resumes(folder):
    command = "bench", *arguments(folder, {"a": script(folder, "good", "{build}/main")}), "--quick"
    cli(*command)
    assert "agree" in cli(*command, "--resume").stdout


@pytest.mark.parametrize("how", ["named", "loaded", "up to date"])
def test_a_build_that_replaces_another_program_is_refused(how, folder):
    programs = {fault: script(folder, fault, "out/main.sh") for fault in ("good", "steady")}
    for name, program in programs.items():
        if how == "loaded":
            program["serve"] = ["sh", "-c", ". out/main.sh", name]
        if how == "up to date":
            program["build"][2] = f'test -e "$2" || {{ {program["build"][2]}; }}'
    message = cli("bench", *arguments(folder, programs), status=2).stderr
    assert all(word in message for word in ("{build}", "good", "steady"))
    assert not (folder / "run").exists()


def test_two_contenders_may_share_one_build_or_a_folder(folder):
    programs = dict.fromkeys("ab", script(folder, "good", "main.sh"))
    programs["c"] = script(folder, "steady", "other.sh")
    assert "All 5 contenders agree" in cli("check", *arguments(folder, programs)).stdout


def test_variables_reach_every_command_and_versions_are_recorded(folder):
    program = {
        "env": {"FAULT": "good", "OUT": "{build}/made"},
        "build": ["sh", "-c", 'echo "$FAULT" >"$OUT"'],
        "serve": ["sh", "-c", f'exec {sys.executable} fake_program.py "$(cat "$OUT")" serve'],
        "version": ["sh", "-c", 'echo noise >&2; echo "tool <$FAULT> 1.2"; echo more'],
        "stages": ["cluster"],
    }
    cli("check", *arguments(folder, {"mine": program, "plain": fake(folder, "good")}))
    run, python = open_run(folder / "run"), sys.version.split()[0]
    assert (run.contender("mine").version, run.contender("mine").env) == (
        "tool <good> 1.2",
        {"FAULT": "…", "OUT": "…"},
    )
    assert run.contender("plain").version == f"Python {python}"
    assert re.fullmatch(
        rf"CPython {python}, Cython [\d.]+, (GCC|Clang) [\d.]+, numpy .*",
        run.contender("cython").version,
    )
    assert "tool &lt;good&gt; 1.2" in (folder / "run/report.html").read_text()


def test_a_users_julia_takes_the_place_of_ours(folder):
    cli("check", *arguments(folder, {"julia": fake(folder, "good")}))
    assert "fake_program.py" in open_run(folder / "run").contender("julia").command
