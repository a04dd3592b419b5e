"""The rules that judge a run's raw series, on planted ones."""

import numpy as np
import pytest
import support
from support import sample_of

from harness.runs.cells import Cell, Row, Status
from harness.stats import hidden_work
from harness.stats.steadiness import unsteady_contenders


def run_of(samples, is_command=False):
    """Make a run of one input from each contender's samples."""
    cells = {name: Cell(Status.OK, samples=each) for name, each in samples.items()}
    return support.run_of([Row("p", 1, {"cluster": cells})], is_command)


def planted(random, gain, rounds=6, is_command=False):
    """The host's speed changes by tens of percent between the first turns and the repeat."""
    samples = {"jit": [], "plain": []}
    for number in range(rounds):
        host = random.lognormal(0, 0.25, (2, 1))
        for name, factor in (("jit", gain), ("plain", 1)):
            first, repeat = (host * random.lognormal(0, 0.08, (2, 3))).tolist()
            samples[name].append(
                sample_of(number, [factor * time for time in first], repeat=repeat)
            )
    return run_of(samples, is_command)


@pytest.mark.parametrize(
    ("gain", "rounds", "least", "most"),
    [(1.3, 6, 0.9, 1), (1, 6, 0, 0.01), (1, 3, 0, 0.05), (1, 1, 0, 0.01), (2, 1, 0.9, 1)],
)
def test_a_late_speed_up_is_told_from_the_hosts_drift(gain, rounds, least, most):
    random = np.random.default_rng(0)
    found = [unsteady_contenders(planted(random, gain, rounds), "cluster") for _ in range(300)]
    assert least <= np.mean(["jit" in names for names in found]) <= most


def test_one_that_keeps_answers_is_no_partner():
    looked_up = {"first_call_s": 1e-2, "was_warm": True, "repeat": [2e-7]}
    samples = {
        "honest": [sample_of(number, [1e-2], repeat=[1e-2]) for number in range(3)],
        "cached": [sample_of(number, [1e-7], **looked_up) for number in range(3)],
    }
    assert unsteady_contenders(run_of(samples), "cluster") == []


def test_a_command_is_never_said_to_warm_up():
    run = planted(np.random.default_rng(0), 2, is_command=True)
    assert unsteady_contenders(run, "cluster") == []


@pytest.mark.parametrize(
    ("first_s", "later_s", "is_flagged"),
    [
        ([1e-3] * 3, 1e-5, True),
        ([5e-5] * 3, 1e-7, True),
        ([6e-5] * 3, 2e-6, False),
        ([1e-3, 1, 1e-3], 1e-3, False),
        ([0.01, 2e-4, 2e-4], 4e-5, True),
        ([1, 1e-3, 1e-3], 1e-3, True),  # Later processes found its work on disk.
    ],
)
def test_kept_answers_are_told_from_cold_caches_and_a_stall(first_s, later_s, is_flagged):
    samples = [
        sample_of(n, [later_s], first_call_s=s, was_warm=True) for n, s in enumerate(first_s)
    ]
    assert bool(hidden_work.remembering_contenders(run_of({"f": samples}), "cluster")) == is_flagged


@pytest.mark.parametrize(
    ("first_s", "later_s", "is_flagged"),
    [(0.3, 0.004, True), (0.015, 0.001, False), (0.5, 0.4, False)],
    ids=["nothing left to do", "a cold start", "a cold disk cache"],
)
def test_a_command_that_keeps_its_work_is_told_from_a_cold_start(first_s, later_s, is_flagged):
    firsts = first_s, later_s, later_s
    samples = [sample_of(n, [later_s] * 3, first_call_s=s) for n, s in enumerate(firsts)]
    run = run_of({"make": samples}, is_command=True)
    assert bool(hidden_work.remembering_contenders(run, "cluster")) == is_flagged


def row_of(first_s, later_s, rival_s, was_warm=True):
    samples = {
        "f": sample_of(0, [later_s], first_call_s=first_s, was_warm=was_warm),
        "rival": sample_of(0, [rival_s], first_call_s=rival_s, was_warm=was_warm),
    }
    return Row("p", 1, {"cluster": {n: Cell(Status.OK, samples=[s]) for n, s in samples.items()}})


@pytest.mark.parametrize(
    ("is_command", "further", "is_flagged"),
    [
        (False, [(5e-6, 1e-6, 5e-6)], True),
        (False, [(5e-6, 1e-6, 5e-3)], False),
        (True, [(0.006, 0.004, 0.002)] * 3, True),
        (True, [(0.004, 0.004, 0.1)], False),
        (False, [(0.3, 0.004, 0.1), *[(0.004, 0.004, 0.1)] * 6], False),
    ],
)
def test_only_inputs_with_work_to_show_clear_a_slow_first_call(is_command, further, is_flagged):
    rows = [row_of(0.1, 0.004, 0.1, was_warm=False), *(row_of(*each) for each in further)]
    run = support.run_of(rows, is_command)
    assert bool(hidden_work.remembering_contenders(run, "cluster")) == is_flagged
