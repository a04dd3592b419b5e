"""A measure that a session reports reaches the stored run, and its totals, with no further code."""

from support import cli

from harness.assembly import open_run
from harness.contenders.functions.worker_session import WorkerSession


def test_a_further_measure_is_stored_per_call_and_summed(packages, tmp_path, monkeypatch):
    def time(session, loops, limit_s, real_time=WorkerSession.time):
        timing = real_time(session, loops, limit_s)
        return timing._replace(measures=timing.measures | {"joules": 3.0 * loops})

    monkeypatch.setattr(WorkerSession, "time", time)
    cli("bench", packages / "p0.txt", "--quick", "--backends", "numpy,cython", "--out", tmp_path)
    for workload, joules in (("cluster", 3), ("total", 6)):
        (sample,) = open_run(tmp_path).rows[0].cell(workload, "cython").samples
        assert next(iter(sample.measures)) == "wall"
        assert sample.measures["joules"] == [joules] * len(sample.values)
