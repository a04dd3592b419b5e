"""Warm-up, stalls and suspension. The programs make their times up, so no test rests on a clock."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from fake_contenders import arguments, fake, running
from support import COMMAND, cli, read_csv, sample_of, settings_of
from user_workloads import shell, write_job

from harness.contenders.processes import process_tree
from harness.contenders.processes.metering import Timing
from harness.contenders.protocol import Declaration
from harness.runner import calls as calls_module
from harness.runner import rounds, schedule
from harness.runner.calls import Calls, Task
from harness.runner.session_pool import SessionPool
from harness.runs.cells import Cell, Row, Status
from harness.runs.settings import Schedule


@pytest.fixture
def brief_warm_up():
    """These tests keep the real durations."""


def figures(folder):
    rows = read_csv(folder / "run/timings.csv")
    return {row["backend"]: float(row["estimate_s"]) for row in rows}


class SimulatedSession:
    """A process on a simulated clock, whose calls take `call_s(seconds so far)`."""

    answers_on_request, timeout_s = False, 600

    def __init__(self, monkeypatch, call_s, request_s=0.0):
        self.now, self.call_s, self.request_s = 0.0, call_s, request_s
        monkeypatch.setattr(calls_module, "perf_counter", lambda: self.now)

    def time(self, loops, limit_s):
        seconds = loops * self.call_s(self.now)
        self.now += seconds + self.request_s
        return Timing(seconds, seconds)

    def new_outcomes(self):
        return []

    def after_first_call(self, needed_s=None, **declared):
        pool = SessionPool(settings_of(6))
        workload = SimpleNamespace(name="job", has_separate_inputs=False)
        info = SimpleNamespace(warmup_s=declared.get("warmup_s"), is_in_caller=False)
        roster = SimpleNamespace(infos={"a": info}, workloads={"job": workload})
        calls = Calls(
            Task(pool, roster, workload, None), Declaration(name="a", workloads=(), **declared)
        )
        if needed_s is not None:
            pool.needed_warmups_s[calls.key] = needed_s
        calls.first = calls.call(self, 1)
        return calls


@pytest.mark.parametrize(
    ("call_s", "min_s", "least", "most", "sped_up", "steady"),
    [
        (lambda now: 1e-3, 0, 0, 0.1, False, True),
        (lambda now: 1e-3, 5, 5, 5.1, False, True),
        (lambda now: 1.6e-3 if now < 2.5 else 1e-3, 3, 5, 5.2, True, True),
        (lambda now: 30.0, 3, 30, 30, False, True),
        (lambda now: 1e-2 * 0.9**now, 3, 20, 20.1, True, False),
    ],
)
def test_warm_up_lasts_until_the_times_are_steady(
    call_s, min_s, least, most, sped_up, steady, monkeypatch
):
    session = SimulatedSession(monkeypatch, call_s)
    schedule.warm_up(calls := session.after_first_call(warmup_s=min_s), session)
    assert least <= session.now + 1e-9 <= most + 2e-9
    assert (calls.task.pool.needed_warmups_s[calls.key] > 0, calls.state.is_steady) == (
        sped_up,
        steady,
    )


@pytest.mark.parametrize(
    ("is_command", "needed_s", "expected_s"),
    [(False, None, 3), (False, 0.0, 0.1), (False, 6.0, 6), (True, None, 0)],
)
def test_a_later_process_warms_up_for_as_long_as_the_first_needed(
    is_command, needed_s, expected_s, monkeypatch
):
    session = SimulatedSession(monkeypatch, lambda now: 1e-3)
    schedule.warm_up(session.after_first_call(needed_s, is_command=is_command), session)
    assert session.now == pytest.approx(expected_s, abs=0.03)


@pytest.mark.parametrize("request_s", [1e-4, 1e-3, 2e-3])
def test_a_slow_request_does_not_hide_a_short_calls_pace(request_s, monkeypatch):
    session = SimulatedSession(monkeypatch, lambda now: 2e-6, request_s)
    schedule.calibrate(calls := session.after_first_call(), session)
    assert calls.pace_s < 2 * 2e-6


def test_alike_contenders_get_the_same_turns_and_slow_ones_fewer(monkeypatch):
    def paced(call_s, **declared):
        return SimulatedSession(monkeypatch, lambda now: call_s).after_first_call(**declared)

    all_calls = [paced(1e-4, is_command=True), paced(0.001), paced(0.0012), paced(0.12)]
    places = schedule._share_out_turns(
        dict.fromkeys(all_calls, 0.5), Schedule(6, 6, 16, 3, None, 0, 20)
    )
    assert [calls.loops for calls in all_calls] == [1, 20, 20, 1]
    assert [places[calls] for calls in all_calls] == [list(range(16))] * 3 + [[2, 6, 10, 14]]


@pytest.mark.parametrize(("options", "count"), [((), 3), (("--quick",), 1)])
def test_a_call_that_is_longer_than_the_budget_is_made_few_times(options, count, tmp_path):
    slow = 'echo >>{}.log; sleep 0.05; sort -n "$1" >"$2"'
    programs = {name: shell(slow.format(name)) for name in ("sort", "mine")}
    job = write_job(tmp_path, programs, inputs=["data/a.txt"])
    output = cli("bench", *job, "--budget", 0.04, *options, "--out", tmp_path / "run").stdout
    assert f"rare slow ones may have been missed: sort ({count}), mine ({count})." in output
    made = {name: len((tmp_path / f"{name}.log").read_text()) for name in programs}
    assert made == {"mine": count, "sort": count + 1}


@pytest.mark.parametrize(
    ("earlier_s", "declared", "expected_s"),
    [
        (None, {}, 3),
        ([0.08] * 11 + [1.28], {}, 3),
        ([0.08] * 12, {}, 0.5),
        (None, {"is_command": True}, 0.5),
    ],
)
def test_a_process_is_given_the_time_to_reach_a_late_slow_call(
    earlier_s, declared, expected_s, monkeypatch
):
    calls = SimulatedSession(monkeypatch, lambda now: 0.08).after_first_call(**declared)
    earlier = earlier_s and sample_of(0, earlier_s)
    cell = Cell(Status.OK, samples=[earlier] if earlier else [])
    rounds._recall(calls.task.pool, [Row("p", 1, {"job": {"a": cell}})], calls.task.roster)
    assert schedule._allowance_s(calls, Schedule(6, 60, 16, 3, None, 0, 20), earlier) == expected_s


def test_rounds_that_were_asked_for_are_all_played():
    cell = Cell(Status.OK, samples=[sample_of(0, [0.6])])
    usual, asked = (Schedule(*counts, 16, 3, None, 0, 20) for counts in ((6, 60), (10, 10)))
    assert [n for n in range(8) if schedule.takes_part(cell, usual, n)] == [0, 1, 2, 6, 7]
    assert all(schedule.takes_part(cell, asked, n) for n in range(10))


def test_a_programs_own_slow_calls_count(folder):
    programs = {name: fake(folder, name) for name in ("uneven", "steady")}
    given = arguments(folder, programs)
    options = "--backends", ",".join(programs), "--rounds", 3
    output = cli("bench", *given[:5], *given[7:], *options).stdout
    assert figures(folder)["uneven"] == pytest.approx(2.5e-5, rel=0.1)
    assert "G-means: steady is fastest" in output


def test_a_jit_is_timed_only_once_it_is_steady(folder):
    program = fake(folder, "jit")
    del program["warmup"]
    cli("bench", *arguments(folder, {"jit": program}), "--quick")
    assert figures(folder)["jit"] == 1e-5


def test_a_process_that_speeds_up_later_is_marked_and_not_timed_again(folder):
    programs = {name: fake(folder, name) for name in ("late-jit", "steady", "stall-99999")}
    options = "--backends", ",".join(programs), "--rounds", 3
    given = arguments(folder, programs)
    output = cli("bench", *given[:5], *given[7:], *options).stdout
    assert figures(folder)["late-jit"] == 4e-5
    assert "marked †, may be too long: late-jit. Try" in output
    assert "40.0†" in (folder / "run/report.md").read_text()


@pytest.mark.parametrize("inputs", [1, 2])
def test_a_server_that_keeps_its_answers_is_not_named_the_fastest(inputs, folder):
    shutil.copy(folder / "blob.csv", folder / "other.csv")
    given = arguments(folder, {name: fake(folder, name) for name in ("memory", "steady")})
    output = cli("bench", *[folder / "other.csv"][: inputs - 1], *given, "--quick").stdout
    assert "so none of them is named the fastest: memory (1000×)" in output
    assert "steady is fastest" in output


@pytest.mark.parametrize("is_reference", [False, True])
def test_a_command_with_nothing_left_to_do_is_not_named_the_fastest(is_reference, tmp_path):
    programs = {
        "make": shell('test -e made || { sleep 1; sort -n "$1" >made; }; cat made >"$2"'),
        "sort": shell('sleep 0.03; sort -n "$1" >"$2"'),
    }
    reference = "make" if is_reference else "sort"
    job = write_job(tmp_path, programs, inputs=["data/a.txt"], reference=reference)
    output = cli("bench", *job, "--quick", "--out", tmp_path / "run").stdout
    assert "so none of them is named the fastest: make (" in output
    assert "make is fastest" not in output


def test_a_verdict_with_several_leaders_says_whose_speed_up_it_gives(folder):
    faults = {"one": "steady", "two": "steady", "slow": "late-jit"}
    given = arguments(folder, {name: fake(folder, fault) for name, fault in faults.items()})
    output = cli("bench", *given, "--quick", "--baseline", "slow").stdout
    assert "one and two are fastest, and one is 4.00× as fast as slow" in output


def test_one_stall_decides_no_cell_whichever_call_it_meets(folder):
    programs = {f"stall-{call}": fake(folder, f"stall-{call}") for call in range(0, 18, 2)}
    output = cli("bench", *arguments(folder, programs), "--quick").stdout
    # A stall that counted would make a figure a thousand times as large.
    assert max(figures(folder)[name] for name in programs) < 1.1e-5
    assert "They are left out as stalls of the machine" in output


WORKS_WHEN_RESUMED = """
import os, signal, sys, threading

def on_each_resumption():
    while signal.sigwait({signal.SIGCONT}):
        sum(range(2 * 10**6))
        os.write(1, b"done")

signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGCONT})
threading.Thread(target=on_each_resumption).start()
os.write(1, b"ready")
sys.stdin.read()
"""
ALWAYS_WORKS = "import os\nos.write(1, b'ready')\nwhile True: pass"


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="this system has no /proc")
@pytest.mark.parametrize(("code", "written"), [(WORKS_WHEN_RESUMED, b"done"), (ALWAYS_WORKS, None)])
def test_a_turn_waits_for_threads_that_resuming_woke_but_not_for_busy_ones(
    code, written, monkeypatch
):
    monkeypatch.setattr(process_tree, "_MAX_SECONDS_TO_SETTLE", 30)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        tree = process_tree.ProcessTree("no mark", [process.pid])
        try:
            assert process.stdout.read(5) == b"ready"
            os.set_blocking(process.stdout.fileno(), False)
            threads = process_tree._threads_of(process)
            while written and not all(map(process_tree._is_idle, threads)):
                time.sleep(0.01)
            tree.suspend(tree.members())
            start = time.monotonic()
            tree.resume()
            assert process.stdout.read(4) == written
            assert time.monotonic() - start < 30
        finally:
            process.kill()


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="this system has no /proc")
def test_only_the_contender_whose_turn_it_is_runs(folder):
    programs = {name: fake(folder, name) for name in ("watch", "background")}
    cli("bench", *arguments(folder, programs), "--quick", status=1)  # It leaves its child behind.
    states = (folder / "states").read_text().split()
    assert len(states) >= 2 * 3
    assert set(states) == {"T"}


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_nothing_stays_suspended_when_the_harness_ends(how, folder):
    programs = {"background": fake(folder, "background"), "slow": fake(folder, "steady")}
    programs["slow"]["warmup"] = 600
    command = [*COMMAND, "bench", *arguments(folder, programs)]
    default = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(command, preexec_fn=default) as process:
        stopped = []
        while len(stopped) < 4 and process.poll() is None:  # Two back ends, a server, its child.
            time.sleep(0.05)
            family = psutil.Process(process.pid).children(recursive=True)
            stopped = [child for child in family if is_stopped(child)]
        process.send_signal(how)
    assert len(stopped) >= 4
    deadline = time.monotonic() + 60
    while (running(folder) or any(map(is_stopped, family))) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not running(folder)
    assert not any(map(is_stopped, family))


def is_stopped(process):
    try:
        return process.status() == psutil.STATUS_STOPPED
    except psutil.NoSuchProcess:
        return False
