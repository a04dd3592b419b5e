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
from support import COMMAND, cli, read_csv

from harness.contenders.functions import worker_calls
from harness.contenders.programs.contenders_file import parse_programs
from harness.contenders.processes import process_tree
from harness.contenders.protocol import Timing, Traits
from harness.heartbeats.workloads import catalogue
from harness.runner import turns, warm_up
from harness.runner.session_pool import WorkloadHistory


@pytest.fixture
def brief_warm_up():
    """These tests keep the real durations."""


def medians(folder):
    return {row["backend"]: float(row["median_s"]) for row in read_csv(folder / "run/timings.csv")}


class SimulatedSession:
    """A process on a simulated clock, whose calls take `call_s(seconds so far)`."""

    def __init__(self, monkeypatch, call_s):
        self.now, self.call_s = 0.0, call_s
        monkeypatch.setattr(warm_up, "perf_counter", lambda: self.now)

    def time(self, loops, limit_s):
        seconds = loops * self.call_s(self.now)
        self.now += seconds
        return Timing({"wall": seconds}, True)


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
    result = warm_up.warm_up(session, min_s, 600)
    assert least <= session.now <= most
    assert (result.needed_s > 0, result.steady) == (sped_up, steady)


@pytest.mark.parametrize(("once", "expected_s"), [(False, 6), (True, 0)])
def test_only_a_server_repeats_the_warm_up_that_it_needed_before(once, expected_s, folder):
    (program,) = parse_programs(
        {"mine": fake(folder, "good", once)}, folder / "mine.toml", catalogue()
    )
    assert warm_up.min_warmup_s(program.traits, needed_s=6.0) == expected_s


@pytest.mark.parametrize("request_s", [1e-4, 1e-3, 2e-3])
def test_a_slow_request_does_not_hide_a_short_calls_pace(request_s):
    def time_calls(loops, limit_s):
        calls.checked.passed_s = request_s + loops * 2e-6
        return Timing({"wall": loops * 2e-6}, True)

    history = WorkloadHistory(warm_up=warm_up.WarmUp(0.0, steady=True))
    calls = turns.CellCalls(SimpleNamespace(traits=Traits()), history)
    calls.checked = SimpleNamespace(time=time_calls)
    calls.pilots = [turns._pilot_call(calls.checked, 1)]
    turns._find_pace(calls, SimpleNamespace(size=1), 1)
    turns._share_out_turns([calls], 8)
    assert calls.loops > 500


@pytest.mark.parametrize("odd", [2.0, [2.0]])
def test_every_result_of_calls_that_are_timed_together_is_read(odd, monkeypatch):
    monkeypatch.setattr(worker_calls, "_SHORT_CALL_S", 100)
    results = iter([1.0] * 50 + [odd] + [1.0] * 200)
    job = worker_calls.Job(lambda: next(results), read_result=lambda result: result)
    call = worker_calls.TimedCall(job, restores_inputs=False)
    assert min(call.seconds_for(1), call.seconds_for(100)) > 0
    assert call.new_readings() == [1.0, odd]


def test_a_jit_is_timed_only_once_it_is_steady(folder):
    program = fake(folder, "jit")
    del program["warmup"]
    cli("bench", *arguments(folder, {"jit": program}), "--quick")
    assert medians(folder)["jit"] == 1e-5


@pytest.mark.parametrize(("cache_proof_s", "is_timed_warm"), [(100, True), (0, False)])
def test_a_short_call_is_timed_with_warm_caches(cache_proof_s, is_timed_warm, folder, monkeypatch):
    monkeypatch.setattr(turns, "_CACHE_PROOF_S", cache_proof_s)
    cli("bench", *arguments(folder, {"cache": fake(folder, "cache")}), "--quick")
    assert (medians(folder)["cache"] == 1e-5) == is_timed_warm


def test_alike_contenders_warm_their_caches_alike_and_commands_do_not():
    def cell(call_s, keeps_process=True):
        contender = SimpleNamespace(traits=Traits(keeps_process=keeps_process))
        pilot = turns.PilotCall(Timing({"wall": call_s}, True), call_s, True)
        return turns.CellCalls(contender, WorkloadHistory(), pilots=[pilot])

    cells = [cell(0.001, keeps_process=False), cell(0.019), cell(0.021), cell(0.05)]
    turns._share_out_turns(cells, 8)
    assert [calls.warms_caches for calls in cells] == [False, True, True, False]


def test_a_process_that_speeds_up_later_is_marked_and_not_timed_again(folder):
    programs = {name: fake(folder, name) for name in ("late-jit", "steady", "stall-99999")}
    options = "--backends", ",".join(programs), "--rounds", 3
    given = arguments(folder, programs)
    output = cli("bench", *given[:5], *given[7:], *options).stdout
    assert medians(folder)["late-jit"] == 4e-5
    assert "marked †, may be too long: late-jit. Try" in output
    assert "40.0†" in (folder / "run/report.md").read_text()


@pytest.mark.parametrize("inputs", [1, 2])
def test_a_server_that_keeps_its_answers_is_not_named_the_fastest(inputs, folder):
    shutil.copy(folder / "blob.csv", folder / "other.csv")
    given = arguments(folder, {name: fake(folder, name) for name in ("memory", "steady")})
    output = cli("bench", *[folder / "other.csv"][: inputs - 1], *given, "--quick").stdout
    assert ("so none of them is named the fastest: memory (1000×)" in output) == (inputs == 2)
    assert ("far slower than the timed ones for memory (1000×). Either" in output) == (inputs == 1)
    assert f"G-means: {'steady' if inputs == 2 else 'memory'} is fastest" in output


def test_a_verdict_with_several_leaders_says_whose_speed_up_it_gives(folder):
    faults = {"one": "steady", "two": "steady", "slow": "late-jit"}
    given = arguments(folder, {name: fake(folder, fault) for name, fault in faults.items()})
    output = cli("bench", *given, "--quick", "--baseline", "slow").stdout
    assert "one and two are fastest, and one is 4.00× as fast as slow" in output


def test_one_stall_decides_no_cell_whichever_call_it_meets(folder):
    programs = {f"stall-{call}": fake(folder, f"stall-{call}") for call in range(9)}
    output = cli("bench", *arguments(folder, programs), "--quick").stdout
    assert {medians(folder)[name] for name in programs} == {1e-5}
    # Those whose stall fell in a turn have a mean far above their median.
    assert "above its median" in output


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
