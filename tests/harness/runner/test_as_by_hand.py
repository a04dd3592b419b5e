"""A contender runs as it would by hand, and all its work is on the clock."""

import os
import resource
import signal
import subprocess
import sys
import time

import pytest
from support import COMMAND, cli, read_csv
from user_workloads import SORT, shell, write_job

import harness
from harness.assembly import open_run
from harness.contenders.processes import disk, launcher
from harness.runner import cores

RIGHT = 'sort -n "$1" >"$2"'
# It logs its number of cores and one of the variables that limit threads.
LOGGING = f'echo "$(env -u OMP_NUM_THREADS nproc) ${{OMP_NUM_THREADS-free}}" >>"$0.log"; {RIGHT}'
needs_two_cores = pytest.mark.skipif(len(cores.allowed_cores()) < 2, reason="it needs two cores")


def bench(folder, programs, *options, status=0):
    job = write_job(folder, {"sort": SORT, **programs}, inputs=["data/a.txt"])
    return cli("bench", *job, "--quick", "--out", folder / "run", *options, status=status).stdout


def test_the_allocator_and_the_limits_are_left_alone_and_the_environments_size_varies(tmp_path):
    script = f'echo "$(env | grep -c ^MALLOC_) $(ulimit -f)" >seen; env | wc -c >>sizes; {RIGHT}'
    bench(tmp_path, {"mine": shell(script)})
    by_hand = subprocess.check_output(["sh", "-c", script.partition(" >seen")[0]], text=True)
    assert (tmp_path / "seen").read_text() == by_hand
    assert len(set((tmp_path / "sizes").read_text().split())) > 3

    def settings(_path=None):
        return (
            f"{[name for name in os.environ if name.startswith('MALLOC_')]} {resource.getrlimit(1)}"
        )

    expected = settings()
    job = {"inputs": [tmp_path / "data/a.txt"], "reference": "here"}
    harness.check(
        workloads={"job": job},
        contenders={"here": lambda path: expected, "worker": lambda path: settings()},
    )


@needs_two_cores
@pytest.mark.parametrize("options", [(), ("--threads", 1)])
def test_nobody_is_pinned_or_limited_unless_that_is_asked_for(options, tmp_path):
    bench(tmp_path, {"mine": shell(LOGGING)}, *options)
    expected = "1 1" if options else f"{len(cores.allowed_cores())} free"
    assert set((tmp_path / "sh.log").read_text().splitlines()) == {expected}


@needs_two_cores
def test_each_variant_gets_its_own_number_of_cores(tmp_path):
    mine = {
        "run": ["sh", "-c", LOGGING, "{n}", "{input}", "{output}"],
        "cores": "{n}",
        "matrix": {"n": [1, 2]},
    }
    bench(tmp_path, {"mine": mine})
    assert [set((tmp_path / f"{n}.log").read_text().splitlines()) for n in "12"] == [
        {"1 1"},
        {"2 2"},
    ]


def test_a_pin_that_fails_is_recorded(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setaffinity", refuse, raising=False)
    assert "did not let us pin" in bench(tmp_path, {}, "--threads", 1)


def test_idle_performance_cores_come_first_and_siblings_last(tmp_path, monkeypatch):
    """Cores 0 to 5 are three pairs of hyperthreads, and 6 and 7 are efficiency cores."""
    files = {
        f"system/cpu/cpu{n}/topology/thread_siblings_list": f"{n & 6}-{n | 1}" for n in range(6)
    }
    for name, text in (files | {"cpu_atom/cpus": "6-7"}).items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_DEVICES", tmp_path)
    assert cores.ranked(range(8), {4: 100}) == [3, 1, 7, 6, 2, 0, 5, 4]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets the launcher adopt children")
def test_a_child_in_the_background_is_on_the_clock_and_waiting_is_pointed_out(tmp_path):
    output = bench(tmp_path, {"mine": shell(f"(sleep 0.1; {RIGHT}) &")})
    seconds = {
        row["backend"]: float(row["median_s"]) for row in read_csv(tmp_path / "run/timings.csv")
    }
    assert seconds["mine"] > 0.1  # No load on the machine can make it shorter.
    assert "CPU time is far below wall time for" in output
    assert "mine (" in output


def test_without_a_compiler_commands_are_started_by_python(tmp_path, monkeypatch):
    for module in (launcher, sys.modules["harness.contenders.programs.program"]):
        monkeypatch.setattr(module, "compiled_launcher", lambda: None)
    programs = {"failing": shell("echo why; exit 3"), "forking": shell(f"sleep 9 & {RIGHT}")}
    output = bench(tmp_path, programs, status=1)
    assert "failing: It failed (exit status 3). Its last output: why" in output
    assert "forking: It left 1 child process" in output
    assert "by Python" in open_run(tmp_path / "run").contender("sort").detail
    assert open_run(tmp_path / "run").rows[0].cell("job", "sort").timed


def test_endless_output_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "MAX_OUTPUT_GIB", 2**-12)
    endless = shell('while :; do head -c 100000 /dev/zero; sleep 0.01; done >"$2"')
    assert "GiB in one call, and was stopped" in bench(tmp_path, {"mine": endless}, status=1)


def test_time_under_ctrl_z_is_not_held_against_a_program(tmp_path):
    waiting = shell(f"touch started; while ! test -e resumed; do sleep 0.01; done; {RIGHT}")
    options = write_job(tmp_path, {"sort": waiting}, inputs=["data/a.txt"])
    with subprocess.Popen([*COMMAND, "check", *options, "--timeout", "2"]) as process:
        while not (tmp_path / "started").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        time.sleep(2.5)
        process.send_signal(signal.SIGCONT)
        time.sleep(0.2)
        (tmp_path / "resumed").touch()
    assert process.returncode == 0
