"""A contender runs as it would by hand, and all its work is on the clock."""

import os
import resource
import signal
import subprocess
import sys
import time
from dataclasses import replace

import dask
import distributed  # noqa: F401 (it adds its settings to dask's)
import pytest
from support import COMMAND, cli, read_csv
from user_workloads import SORT, shell, write_job

import harness
from harness.assembly import open_run
from harness.contenders.processes import disk, launcher, supervised
from harness.report import conditions
from harness.runner import cores, quota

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
def test_a_child_in_the_background_is_on_the_clock(tmp_path):
    bench(tmp_path, {"mine": shell(f"(sleep 0.1; {RIGHT}) &")})
    seconds = {
        row["backend"]: float(row["median_s"]) for row in read_csv(tmp_path / "run/timings.csv")
    }
    assert seconds["mine"] > 0.1  # No load on the machine can make it shorter.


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


def test_loads_are_matched_with_the_cores_that_are_online(tmp_path, monkeypatch):
    (tmp_path / "system/cpu").mkdir(parents=True)
    (tmp_path / "system/cpu/online").write_text("0,2-3\n")
    monkeypatch.setattr(cores, "_DEVICES", tmp_path)
    monkeypatch.setattr(cores, "allowed_cores", lambda: {0, 2, 3})
    monkeypatch.setattr(cores.psutil, "cpu_percent", lambda *_, percpu: [40.0, 0.0, 100.0])
    assert cores.best_cores(1).cores == (2,)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}),
        ("1:cpu:/docker/1", {"cpu/cpu.cfs_quota_us": "5000", "cpu/cpu.cfs_period_us": "10000"}),
    ],
)
def test_a_cpu_quota_is_seen(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(quota, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(quota, "_GROUPS", tmp_path)
    stat = (tmp_path / min(files)).with_name("cpu.stat")
    output = bench(tmp_path, {"mine": shell(f"echo throttled_usec 9000000 >{stat}; {RIGHT}")})
    assert "A CPU quota stopped the contenders" in output
    assert open_run(tmp_path / "run").origin.machine["CPU quota"] == "0.5 cores"


def test_a_shared_round_gets_the_callers_variables_and_not_dasks(monkeypatch):
    monkeypatch.delenv("MALLOC_TRIM_THRESHOLD_", raising=False)
    monkeypatch.setenv("PYTHONHASHSEED", "1")
    callers = supervised.variables_that_dask_sets()
    for name, value in dask.config.get("distributed.nanny.pre-spawn-environ").items():
        assert name in callers
        monkeypatch.setenv(name, str(value))
    monkeypatch.setenv("PYTHONHASHSEED", "6640")
    with supervised.with_variables(callers):
        given = supervised.environment_for(None)
    assert {name: given.get(name) for name in callers} == callers


def test_a_warning_appears_only_where_it_can_apply(tmp_path):
    bench(tmp_path, {"mine": shell(f"sleep 0.05; {RIGHT}")})
    run = open_run(tmp_path / "run")
    run.origin.machine.update({"vector instructions": "AVX-512", "OPENBLAS_CORETYPE": "Haswell"})
    run.hosts = dict.fromkeys(run.hosts, run.origin.machine)
    for busy, version in ((1.0, ""), (0.0, "Python 3.11")):
        run.activity[0].busy_before = busy
        run.contenders[0] = replace(run.contenders[0], version=version)
        notes = " ".join(conditions.notes(run))
        assert ("OpenBLAS" in notes, "daemon" in notes) == (bool(version), not busy)
