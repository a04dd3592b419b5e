"""`heartclass pyperf`, and the files that `bench` exports for pyperf."""

import pstats
import subprocess
import sys
from dataclasses import replace

import pyperf
import pytest
from fake_contenders import arguments, fake
from support import ROOT, cli
from user_workloads import shell, write_job

from harness.assembly import open_run
from harness.report.pyperf_files import pyperf_files

BRIEF = "--processes", 2, "--values", 2, "--loops", 1


def compare_to(*files):
    command = [sys.executable, "-m", "pyperf", "compare_to", "--verbose", *files]
    return subprocess.check_output(command, text=True)


def test_two_back_ends_run_under_pyperf_and_compare(packages, tmp_path):
    files = [tmp_path / f"{name}.json" for name in ("numpy", "cython")]
    for file in files:
        options = "--backend", file.stem, "--packages", "p0", "-o", file
        assert "agrees" in cli("pyperf", *BRIEF, packages, *options).stdout
    suite = pyperf.BenchmarkSuite.load(str(files[0]))
    assert suite.get_benchmark_names() == ["p0/cluster", "p0/classify", "p0/total"]
    assert {benchmark.get_nvalue() for benchmark in suite} == {4}
    output = compare_to(*files)
    assert "ignificant" in output
    assert "ERROR" not in output
    assert "pyperf stopped" in cli("pyperf", packages, "-o", files[0], status=2).stderr


def test_workers_keep_the_thread_limit_and_can_track_memory(packages, plugin, tmp_path):
    source = """
import os
from impls.numpy import decision_values
if "--worker" in __import__("sys").argv:
    assert os.environ["OPENBLAS_NUM_THREADS"] == os.environ["NUMBA_NUM_THREADS"] == "2"
"""
    options = "--backend", "mine", "--threads", 2, "--track-memory", "-o", tmp_path / "a.json"
    plugin("mine", source)
    cli("pyperf", packages / "p0.txt", *options, *BRIEF)
    (benchmark,) = pyperf.BenchmarkSuite.load(str(tmp_path / "a.json"))
    assert (benchmark.get_name(), benchmark.get_unit()) == ("p0/classify", "byte")


@pytest.mark.parametrize(("fault", "status"), [("steady", 0), ("wrong", 1)])
def test_a_program_is_timed_only_if_its_answer_is_right(fault, status, folder):
    given = arguments(folder, {fault: fake(folder, fault), "other": fake(folder, "crash")})
    options = *given[:5], *given[7:9], "--backend", fault, "-o", folder / "a.json"
    cli("pyperf", *options, *BRIEF, status=status)
    assert (folder / "a.json").exists() == (not status)
    if not status:
        assert pyperf.Benchmark.load(str(folder / "a.json")).get_values() == (1e-5,) * 4


def test_tracemalloc_counts_the_calls_alone_and_the_profiler_gets_its_option(
    packages, plugin, tmp_path
):
    plugin("heavy", "from impls.numpy import decision_values\nTABLE = bytes(50 * 2**20)")
    options = packages / "p0.txt", "--backend", "heavy", *BRIEF
    cli("pyperf", *options, "--tracemalloc", "-o", tmp_path / "a.json")
    assert 0 < max(pyperf.Benchmark.load(str(tmp_path / "a.json")).get_values()) < 10 * 2**20
    cli("pyperf", *options, "--profile", "standard", "--profile", tmp_path / "calls.prof")
    assert "decision_values" in {
        name for *_, name in pstats.Stats(str(tmp_path / "calls.prof")).stats
    }


def test_a_program_that_fails_under_pyperf_is_no_fault_of_ours(tmp_path):
    script = 'echo >>calls; test $(wc -l <calls) -le 6 && sort -n "$1" >"$2"'
    job = write_job(tmp_path, {"sort": shell(script)}, inputs=["data/a.txt"])
    output = cli("pyperf", *job, "--backend", "sort", *BRIEF, status=1).stdout
    assert "sort FAILED under pyperf. It failed (exit status 1)." in output


def test_exported_benchmarks_have_equally_many_values(tmp_path):
    run = open_run(ROOT / "tests/stored/2/run")
    for row in run.rows:
        for cells in row.cells.values():
            for cell, processes, turns in zip(cells.values(), (3, 7), (1, 16), strict=True):
                first = cell.samples[0]
                cell.samples = [
                    replace(
                        first, round=n, measures={"wall": [first.median_s * (1 + n / 100)] * turns}
                    )
                    for n in range(processes)
                ]
    for name, text in pyperf_files(run).items():
        (tmp_path / name).write_text(text)
        assert {benchmark.get_nvalue() for benchmark in pyperf.BenchmarkSuite.loads(text)} == {3}
    output = compare_to(*tmp_path.iterdir())
    assert "ignificant" in output
    assert "ERROR" not in output
