import os
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client
from support import FAST, cli, contents, write_record

from harness.assembly import open_run
from harness.contenders.processes import batch
from harness.contenders.processes.batch import Failure, run_batch


@pytest.fixture
def records(tmp_path):
    for seed in range(6):
        write_record(tmp_path / "db", f"r{seed}", seconds=300, seed=seed)
    (tmp_path / "db/r2.dat").write_bytes(b"\0" * 100)
    return tmp_path / "db"


@pytest.mark.parametrize("command", ["extract", "analyse"])
def test_jobs_give_a_serial_runs_files_and_survive_a_bad_recording(command, records, tmp_path):
    for jobs in (1, 2):
        result = cli(command, records, "--jobs", jobs, "--out", tmp_path / str(jobs), status=2)
        assert "r2.dat is truncated" in result.stderr
        assert len(list((tmp_path / str(jobs)).iterdir())) == 5
    assert contents(tmp_path / "1") == contents(tmp_path / "2")


def test_a_process_that_dies_fails_one_item():
    results = dict(run_batch(eval, ["1", "__import__('os').abort()", "3", "4"], jobs=2))
    assert isinstance(results.pop(1), Failure)
    assert results == {0: 1, 2: 3, 3: 4}


def test_check_takes_jobs(packages):
    assert cli("check", packages, *FAST, "--jobs", 2).stdout == cli("check", packages, *FAST).stdout


@pytest.fixture
def cluster(tmp_path):
    dask, file = [sys.executable, "-m", "dask"], str(tmp_path / "scheduler.json")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", file]
    commands = [["scheduler", "--port", "0", *common]]
    commands += [["worker", "--nthreads", "1", "--no-nanny", *common]] * 2
    processes = {}

    def start(words=commands[-1]):
        process = subprocess.Popen([*dask, *words], stderr=subprocess.DEVNULL)
        processes[process.pid] = process

    for words in commands:
        start(words)
    try:
        with Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, processes, start
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_a_serial_runs_files(
    cluster, records, packages, tmp_path
):
    client, processes, _ = cluster
    pids, killed = client.run(os.getpid), []

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            killed.extend([address for address, tasks in client.processing().items() if tasks][:1])
        processes[pids[killed[0]]].kill()

    (killer := threading.Thread(target=kill_a_busy_worker)).start()
    remote = "--scheduler", client.scheduler.address
    cli("analyse", records, *remote, "--out", tmp_path / "remote", status=2)
    killer.join()
    assert len(client.nthreads()) == 1
    cli("analyse", records, "--out", tmp_path / "serial", status=2)
    assert contents(tmp_path / "remote") == contents(tmp_path / "serial")
    assert cli("check", packages, *FAST, *remote).stdout == cli("check", packages, *FAST).stdout


def test_a_benchmark_outlives_its_last_worker_and_resumes(cluster, packages, tmp_path, monkeypatch):
    client, processes, start_worker = cluster
    monkeypatch.setattr(batch, "WAIT_FOR_WORKERS_S", 1)
    pids, out = client.run(os.getpid), tmp_path / "run"

    def kill_all_after_one_package():
        deadline = time.monotonic() + 120
        while not any(out.glob("cells/*.json")) and time.monotonic() < deadline:
            time.sleep(0.01)
        for pid in pids.values():
            processes[pid].kill()

    (killer := threading.Thread(target=kill_all_after_one_package)).start()
    arguments = "bench", packages, *FAST, "--rounds", 2, "--scheduler", client.scheduler.address
    output = cli(*arguments, "--out", out, status=1).stdout
    killer.join()
    assert "The last Dask worker has gone, and none came within 1 s" in output
    assert "--resume" in output
    early = {row.name: row.cell("total", "numpy") for row in open_run(out).rows if row.hosts}
    assert 0 < len(early) < 3

    start_worker()
    client.wait_for_workers(1, timeout=60)
    assert "All 2 back ends agree on 3" in cli(*arguments, "--out", out, "--resume").stdout
    run = open_run(out)
    for row in run.rows:
        samples = row.cell("total", "numpy").samples
        assert [sample.round for sample in samples] == [0, 1]
        assert row.name not in early or samples[0] == early[row.name].samples[0]
        assert [run.hosts[host] for host in row.hosts] == [run.origin.machine]
