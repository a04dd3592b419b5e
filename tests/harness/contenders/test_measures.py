"""CPU time, memory and instructions, on jobs whose costs are known."""

import platform
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from fake_contenders import needs
from support import cli, read_csv
from user_workloads import commit, git, write_job

import harness
from harness.contenders.measures import instructions
from harness.contenders.measures.memory import MEASURE as MEMORY
from harness.contenders.processes.supervised import TaskError
from harness.report.ratios import in_words
from harness.stats.statistics import Estimate

ONE_INPUT = {"inputs": ["data/a.txt"], "reference": None}
KINDS = pytest.mark.parametrize("serves", [False, True], ids=["command", "server"])


def measured(folder, programs, *options, **workload):
    """Give the rows of timings.csv by contender, and what was printed."""
    job = write_job(folder, programs, **ONE_INPUT | workload)
    printed = cli("bench", *job, "--threads", 1, "--out", folder / "run", *options).stdout
    return {row["backend"]: row for row in read_csv(folder / "run/timings.csv")}, printed


@KINDS
def test_cpu_time_and_memory_include_threads_and_children(serves, work, tmp_path):
    jobs = {"sleep": 30, "threads": 20, "memory": 100, "children": 50}
    programs = {kind: work(kind, amount, serves) for kind, amount in jobs.items()}
    rows, _ = measured(tmp_path, programs, "--quick")
    assert float(rows["sleep"]["cpu_s"]) < 0.005
    assert float(rows["threads"]["cpu_s"]) == pytest.approx(0.04, rel=0.1)
    assert float(rows["children"]["cpu_s"]) > 0.5 * float(rows["memory"]["cpu_s"])
    assert float(rows["memory"]["peak_mib"]) == pytest.approx(100, rel=0.05)
    assert float(rows["children"]["peak_mib"]) == pytest.approx(200, rel=0.05)


@pytest.mark.usefixtures("charts")
def test_each_input_has_its_own_memory_and_the_report_gives_the_largest(work, tmp_path):
    sizes = {"inputs": None, "params": {"n": [20, 100]}}
    measured(tmp_path, {"grows": work("memory", "{n}")}, "--quick", **sizes)
    peaks = [float(row["peak_mib"]) for row in read_csv(tmp_path / "run/timings.csv")]
    assert peaks == pytest.approx([21, 101], abs=1.5)
    for table in ("summary", "costs"):
        (row,) = read_csv(tmp_path / f"run/tables/{table}.csv")
        assert float(row["peak MiB"]) == pytest.approx(101, abs=1.5)


def test_a_function_is_measured_without_our_copies_of_its_result(work):
    child, children = work("threads", 20)["run"], work("children", 5)["run"]
    functions = {
        "sleeps": lambda: time.sleep(0.03),
        "returns": lambda: np.ones(100 * 2**17),
        "starts": lambda: subprocess.run(child).returncode,
        "forks": lambda: subprocess.run(children).returncode,
    }
    rows = harness.time(functions, check=False, quick=True, threads=1).timings.set_index("backend")
    assert rows.cpu_s["sleeps"] < 0.005
    assert 0.04 < rows.cpu_s["starts"] < 0.05
    assert rows.peak_mib["returns"] - rows.peak_mib["sleeps"] == pytest.approx(100, rel=0.05)
    assert rows.peak_mib["forks"] - rows.peak_mib["sleeps"] == pytest.approx(20, abs=3)


def test_a_lower_measure_is_worded_as_a_share_of_the_baseline():
    assert in_words(Estimate(0.7), MEMORY) == "30.0% lower"


def versions(folder, *tables):
    """Commit a contender once for each table, and give the options that run it."""
    folder.mkdir()
    git(folder, "init")
    for number, table in enumerate(tables):
        key = "run" if "run" in table else "serve"
        program, *arguments = table[key]
        shutil.copy(program, folder)
        job = write_job(folder, {"mine": table | {key: ["./work", *arguments]}}, **ONE_INPUT)
        commit(folder, f"Version {number}")
    return *job, "--repo", folder, "--threads", 1, "--out", folder.parent / "run", "--overwrite"


@KINDS
def test_a_gate_on_memory_sees_more_of_it(serves, work, tmp_path):
    job = versions(tmp_path / "repo", *(work("memory", mib, serves) for mib in (20, 30)))
    options = "--against", "HEAD~1", "--measure", "memory", "--rounds", 4
    printed = cli("bench", *job, *options, status=1).stdout
    assert "higher than mine@HEAD~1, in peak memory." in printed
    assert "speed-up" not in (tmp_path / "run/report.md").read_text().lower()
    assert float(read_csv(tmp_path / "run/ratios.csv")[-1]["ratio"]) == pytest.approx(
        1.47, abs=0.03
    )
    assert printed == cli("report", tmp_path / "run", status=1).stdout


@needs("valgrind")
@KINDS
def test_a_gate_on_instructions_needs_one_round_for_a_small_step(serves, work, tmp_path):
    tables = (work("spin", steps, serves) for steps in (2_000_000, 2_006_000))
    job = versions(tmp_path / "repo", *tables)
    printed = cli(
        "bench", *job, "--against", "HEAD~1", "--measure", "instructions", status=1
    ).stdout
    assert "mine is 0.30% higher than mine@HEAD~1, in instructions." in printed
    assert "Instructions are not time" in printed
    assert "1, ended as every count repeated" in (tmp_path / "run/report.md").read_text()
    new, old = (int(row["instructions"]) for row in read_csv(tmp_path / "run/timings.csv"))
    assert (new - old) / 6000 == pytest.approx(old / 2e6, rel=0.03)


@needs("valgrind")
def test_a_history_of_instructions_names_only_the_step(work, tmp_path):
    tables = (work("spin", steps) for steps in (2_000_000, 2_000_001, 2_010_000))
    job = versions(tmp_path / "repo", *tables)
    cli("history", "HEAD~2..HEAD", *job, "--measure", "instructions")
    assert [row["change"] for row in read_csv(tmp_path / "run/history.csv")] == ["", "", "slower"]


@needs("valgrind")
def test_counts_that_do_not_repeat_are_tested(work, tmp_path):
    programs = {"varies": work("varying", 1000)}
    _, printed = measured(tmp_path, programs, "--measure", "instructions", "--quick")
    assert "or threads: varies (" in printed
    assert "no intervals" in printed


# A shell's own loop would not do, since its count depends on where its strings lie.
WORKS_AND_ENDS = """
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>
void work(void) { for (volatile int i = 0; i < 20000000; i++) {} }
void cat(void) { execlp("cat", "cat", NULL); }
void in_child(void (*step)(void)) { if (!fork()) { step(); _exit(0); } wait(NULL); }
void nothing(void) {}
void both(void) { work(); cat(); }
int main(void) { STEPS; }
"""


@needs("cc")
@needs("valgrind")
def test_work_before_an_exec_or_a_fork_counts_once(tmp_path):
    (tmp_path / ".valgrindrc").write_text("--leak-check=full\n")
    (tmp_path / "main.c").write_text(WORKS_AND_ENDS)
    steps = {
        "plain": 'work(); system("cat")',
        "execs": "both()",
        "forks": "work(); in_child(nothing); in_child(nothing); in_child(cat)",
        "child": "in_child(both)",
    }
    build = ["cc", "main.c", "-o", "{build}/p"]
    programs = {
        name: {"build": [*build, f"-DSTEPS={code}"], "run": ["{build}/p"]}
        for name, code in steps.items()
    }
    rows, _ = measured(tmp_path, programs, "--measure", "instructions", "--quick")
    counts = [int(row["instructions"]) for row in rows.values()]
    assert counts == pytest.approx([counts[0]] * 4, rel=0.02)
    assert counts[0] > 10**7


def test_a_count_that_cannot_be_complete_is_refused():
    start, end = b"==7== Command: a\n", b"==7== Collected : 5\n"
    part = b"desc: Trigger: Program termination\n\nevents: Ir\nsummary: 5\n"
    assert instructions._parts_in(start + part + end) == [("Program termination", 5)]
    for record in (start, start + start + part + end):
        with pytest.raises(TaskError, match="incomplete"):
            instructions._parts_in(record)


IGNORES_CHILDREN = """
import os, signal, time
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
if not os.fork():
    held = b"x" * 100 * 2**20
    while time.process_time() < 0.3: pass
    os._exit(0)
try: os.wait()
except ChildProcessError: print("done")
"""
CALLS_SYSTEM = """
import os
held = b"x" * 200 * 2**20
for _ in range(100): os.system("")
print("done")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the causes are Linux's")
def test_ignored_children_count_and_a_child_of_vfork_does_not(tmp_path):
    scripts = {"ignores": IGNORES_CHILDREN, "system": CALLS_SYSTEM}
    programs = {name: {"run": [sys.executable, "-S", "-c", text]} for name, text in scripts.items()}
    rows, _ = measured(tmp_path, programs, "--quick", "--measure", "memory", "--budget", 0.2)
    peaks = [float(row["peak_mib"]) for row in rows.values()]
    assert peaks == pytest.approx([110, 210], abs=10)
    # Where the system has no counters for it, there is no figure.
    assert not rows["ignores"]["cpu_s"] or float(rows["ignores"]["cpu_s"]) > 0.29


def test_a_server_that_ignores_its_children_gets_no_cpu_time(tmp_path):
    script = "import signal, sys\nsignal.signal(signal.SIGCHLD, signal.SIG_IGN)\n"
    script += "for line in sys.stdin:\n"
    script += "    if line[0] == 'w': open(line.split()[1], 'w').write('1')\n"
    script += "    print('1e-9' if line[0] == 't' else 'ok', flush=True)"
    job = write_job(
        tmp_path, {"a": {"serve": [sys.executable, "-c", script], "warmup": 0}}, **ONE_INPUT
    )
    options = "--quick", "--measure", "cpu", "--out", tmp_path / "run"
    assert "It ignores SIGCHLD" in cli("bench", *job, *options, status=1).stdout


@needs("valgrind")
def test_a_functions_instructions_leave_out_its_start():
    result = harness.time([sum], {n: range(n) for n in (10**5, 2 * 10**5)}, measure="instructions")
    assert "Every count repeated" in str(result)
    small, large = result.timings["instructions"]
    assert large / small == pytest.approx(2, rel=0.01)


@needs("valgrind")
@needs("cc")
@pytest.mark.skipif(platform.machine() != "x86_64", reason="The instruction is one of x86-64")
def test_an_instruction_that_valgrind_lacks_is_explained(tmp_path):
    # Only valgrind meets it, so that the test needs no processor with AVX-512.
    source = """#include <stdio.h>\n#include <stdlib.h>\nint main(void) {
        if (getenv("LD_PRELOAD")) __asm__("vpxord %zmm0, %zmm0, %zmm0");
        return puts("done") < 0; }"""
    (tmp_path / "wide.c").write_text(source)
    program = {"build": ["cc", "wide.c", "-o", "{build}/wide"], "run": ["{build}/wide"]}
    options = *write_job(tmp_path, {"wide": program}, **ONE_INPUT), "--out", tmp_path / "run"
    printed = cli("bench", *options, "--measure", "instructions", status=1).stdout
    assert "an instruction that valgrind cannot run" in printed


def test_a_missing_valgrind_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = cli("time", "/bin/echo 1", "--measure", "instructions", status=2)
    assert "needs valgrind, which is not on the PATH" in result.stderr


def test_a_program_that_ignores_its_input_has_no_start_up(tmp_path):
    programs = {"reads": {"run": ["wc", "-l"]}, "ignores": {"run": ["echo", "3"]}}
    measured(tmp_path, programs, "--quick")
    given = {
        row["contender"]: row["start-up s"] for row in read_csv(tmp_path / "run/tables/costs.csv")
    }
    assert float(given["reads"]) > 0
    assert given["ignores"] == ""
