import os
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client
from support import FAST, cli, contents, write_record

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
    results = list(run_batch(eval, ["1", "__import__('os').abort()", "3", "4"], jobs=2))
    assert isinstance(results.pop(1), Failure)
    assert results == [1, 3, 4]


def test_check_takes_jobs(packages):
    assert cli("check", packages, *FAST, "--jobs", 2).stdout == cli("check", packages, *FAST).stdout


@pytest.fixture
def cluster(tmp_path):
    dask, file = [sys.executable, "-m", "dask"], str(tmp_path / "scheduler.json")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", file]
    commands = [["scheduler", "--port", "0", *common]]
    commands += [["worker", "--nthreads", "1", "--no-nanny", *common]] * 2
    processes = [subprocess.Popen([*dask, *words], stderr=subprocess.DEVNULL) for words in commands]
    try:
        with Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, {process.pid: process for process in processes}
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_a_serial_runs_files(
    cluster, records, packages, tmp_path
):
    client, processes = cluster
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
