"""Functions run in their caller's process, on its own objects, and leave those as they were."""

import asyncio
import decimal
import gc
import io
import itertools
import os
import pickle
import random
import sqlite3
import sys
import time
import warnings
from collections import OrderedDict, deque
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module

import dask.array
import numba
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import sparse
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_info

import harness
from harness.contenders.functions import lazy_results
from harness.contenders.functions.pickling import pickled
from harness.workloads.originals import Original
from harness.workloads.snapshots import Snapshot
from harness.workloads.values import ValueRule
from heartclass import InputError


def problems(functions, input_=(), **options):
    named = {f"f{number}": function for number, function in enumerate(functions)}
    try:
        return "".join(harness.time(named, {"in": input_}, **{"quick": True} | options).problems)
    except harness.CheckFailedError as error:
        return "".join(error.result.problems)


class Plain:
    def __init__(self, size=0):
        self.size, self.items = size, [1, 2]


@dataclass(slots=True)
class Slotted:
    size: int


def test_the_callers_settings_hold(site, monkeypatch):
    (site / "stop_words.py").write_text("WORDS = set()\ndef count(): return len(WORDS)\n")
    (module := import_module("stop_words")).WORDS.add("the")
    assert "0 against 1" in problems([module.count, lambda: 0])
    third = decimal.Decimal(1) / 3
    with decimal.localcontext(prec=3):
        assert "differs" in problems([lambda: third, lambda: decimal.Decimal(1) / 3])
    with np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        assert "FloatingPointError" in problems([lambda: np.inf, lambda: np.ones(()) / 0])
        assert not problems([lambda: np.array([np.inf, 1e-320])] * 2, rtol=1e-9, rounds=3, quick=0)
    gc.disable()
    try:
        assert not problems([lambda: False, gc.isenabled])
    finally:
        gc.enable()


def test_a_view_keeps_its_strides_also_on_its_way_to_a_worker():
    def ignores_strides(column):
        return np.lib.stride_tricks.as_strided(column, strides=(8,)).sum()

    table = np.arange(40.0).reshape(8, 5)
    assert "differs" in problems([np.sum, ignores_strides], table[:, 3])
    for view in (table[:, 3], table[::-2, 1:], np.asfortranarray(table)[2]):
        sent = pickle.loads(pickled(view, "A view"))
        assert (sent.strides, sent.tolist()) == (view.strides, view.tolist())


def test_a_connection_is_an_input():
    with sqlite3.connect(":memory:") as database:
        database.execute("create table t as select 1 as a union select 2")
        queries = (f"select a from t order by {order}" for order in ("a", "1", "-a"))
        found = problems([lambda db, q=q: db.execute(q) for q in queries], database)
    database.close()
    assert found == "Input in, job, f2: f2 differs from f0, first at result[0][0]: 2 against 1."


def test_only_a_changed_argument_is_restored_and_an_inputs_own_cache_is_no_kept_work():
    index, generator, seen = pd.Index(np.arange(200_000)[::-1]), np.random.default_rng(0), set()

    def lookup(index, generator):
        key = generator.integers(len(index))
        seen.add((id(index), id(generator), id(index._engine)))
        return index.get_loc(key)

    def scan(index, generator):
        return np.flatnonzero(index.to_numpy() == generator.integers(len(index)))[0]

    result = harness.time([lookup, scan], {"in": (index, generator)}, quick=True)
    assert [each[:2] for each in seen] == [(id(index), id(generator))]
    assert generator.random() == np.random.default_rng(0).random()
    assert "keep their work" not in str(result)


def test_a_function_that_keeps_its_answer_is_named_and_one_that_imports_is_not(site):
    (site / "slow_import.py").write_text("import time; time.sleep(0.2)")
    functions = {
        "plain": lambda: time.sleep(0.001) or 1,
        "cached": lru_cache(lambda: time.sleep(0.2) or 1),
        "imports": lambda: import_module("slow_import") and 1,
    }
    (warning,) = (line for line in str(harness.time(functions)).splitlines() if "keep" in line)
    assert "cached" in warning
    assert "imports" not in warning


def frame():
    return pd.DataFrame({"a": [3, 1, 2], "b": list("xyz")})


@pytest.mark.parametrize(
    ("make", "change"),
    [
        (lambda: [3, 1, 2], list.sort),
        (lambda: {"a": [{"b": 1}], "c": {1, 2}}, lambda d: d["a"][0].clear() or d["c"].remove(1)),
        (lambda: OrderedDict(a=1, b=2), lambda d: d.move_to_end(next(iter(d)))),
        (lambda: deque([1, 2], maxlen=2), lambda d: d.append(d[0] + 1)),
        (lambda: bytearray(b"ab"), bytearray.reverse),
        (lambda: np.arange(12.0).reshape(3, 4)[::-1, 1], np.ndarray.sort),
        (lambda: np.ma.array([1, 2], mask=[0, 1]), lambda a: a.__setitem__(1, a.count())),
        (lambda: sparse.csr_array(np.eye(2)), lambda m: m.setdiag(m.diagonal() * 2)),
        (frame, lambda f: f.pop("a")),
        (frame, lambda f: f.insert(0, "new", 1)),
        (frame, lambda f: f.loc.__setitem__((0, "a"), f.a[0] + 1)),
        (frame, lambda f: f.loc.__setitem__((0, "b"), f.b[0] + "!")),
        (lambda: pl.DataFrame({"a": [1]}), lambda f: f.extend(f.clone()).height),
        (lambda: xr.DataArray([1.0, 2.0]), lambda a: a.__imul__(2)),
        (lambda: io.StringIO("text"), io.StringIO.read),
        (lambda: iter([1, 2]), sum),
        (Plain, lambda p: setattr(p, "new", p.items.pop())),
        (lambda: Slotted(1), lambda s: setattr(s, "size", s.size + 1)),
        (LinearRegression, lambda m: [hasattr(m, "coef_"), m.fit([[0], [1]], [0, 1]).coef_]),
    ],
)
def test_every_call_meets_the_callers_object_as_it_was_and_leaves_it_so(make, change):
    given, states = make(), []

    def watching(argument):
        states.append(Snapshot(argument))
        return change(argument)

    assert not problems([change, watching], given)
    assert len(states) > 3
    for state in (*states, Snapshot(given)):
        assert ValueRule(by_state=True).difference(state.copy(), Original(make()).value) is None


@pytest.mark.parametrize("make", [random.Random, np.random.RandomState, np.random.default_rng])
def test_checked_calls_get_the_same_draw_and_the_generator_is_wound_back(make):
    generator = make(0)
    assert not problems([lambda generator: generator.random()] * 2, generator)
    assert generator.random() == make(0).random()


def test_files_and_numbas_lists_are_restored_and_what_cannot_be_is_refused(tmp_path):
    (tmp_path / "lines").write_text("a\nb\n")
    with (tmp_path / "lines").open() as file:
        assert not problems([list, lambda file: file.readlines()], file)
        assert not problems([next, lambda file: file.readline()], file)
        assert file.tell() == 0
    values = numba.typed.List([2, 1])
    assert not problems([lambda values: values.reverse(), sorted], values)
    assert list(values) == [2, 1]
    with pytest.raises(InputError, match="setup=iter"):
        problems([sum], (n for n in range(3)))
    with pytest.raises(InputError, match="cannot be undone"):
        problems([lambda held: next(held[0])], [itertools.count()])


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_argument_is_restored_after_an_error(error):
    def fails(values):
        values.clear()
        raise error

    values = [1]
    with pytest.raises((InputError, KeyboardInterrupt)):
        problems([fails], values)
    assert values == [1]


def test_a_change_that_only_a_later_call_makes_is_undone():
    values, calls = [1], itertools.count()
    assert not problems([lambda values: values.append(1) or 1 if next(calls) == 9 else 1], values)
    assert values == [1]


def test_changed_arguments_are_the_answer_in_place_of_none():
    for values in ([3, 1, 2], [1, 2, 3]):
        assert not problems([sorted, list.sort, np.sort], values)
    assert not problems([list.sort, sorted], [3, 1, 2])
    assert "argument 1[0]: 2 against 1" in problems([list.sort, list.reverse], [3, 1, 2])
    assert "argument 1[0]: 3 against 1" in problems([list.sort, lambda values: None], [3, 1, 2])
    assert "None against 3" in problems([max, lambda values: None], [3, 1, 2])
    assert not problems([list.sort, list.reverse], [3, 1, 2], normalise=set)


@pytest.mark.parametrize("reference", [[], [max]])
def test_two_that_leave_an_argument_different_differ(reference):
    functions = [*reference, lambda v: v.sort() or 3, lambda v: v.reverse() or 3]
    assert "ignore_changes" in problems(functions, [3, 1, 2])
    assert not problems(functions, [3, 1, 2], ignore_changes=True)


def test_setup_normalise_and_equal():
    calls = []
    assert not problems([sum, lambda it: sum(list(it))], [1, 2], setup=iter)
    assert not problems([len, lambda v: len(calls) and 2], [1, 2], setup=calls.append)
    for setup in (lambda a, b: (b, a), lambda pair: pair[::-1]):
        assert not problems([lambda a, b: a, lambda a, b: 2], (1, 2), setup=setup)
    assert not problems([list.sort, sorted], [2, 1], setup=list.copy)
    assert not problems([Plain, lambda size: Slotted(size)], 3, normalise=lambda r: r.size)
    assert "normalise fails: TypeError" in problems([list, len], [1], normalise=sorted)
    assert not problems(
        [lambda v: v.sort() or v, lambda v: v.reverse() or v], [3, 1, 2], normalise=set
    )
    assert not problems([dict.fromkeys, lambda keys: {1: None}], [1, 1])
    assert not problems([Plain, Plain], 3, equal=lambda found, right: found.size == right.size)
    assert "by equal: 2 against 1" in problems([min, max], [1, 2], equal=lambda a, b: a <= b)
    assert "Not equal to tol" in problems([min, max], [1, 2], equal=np.testing.assert_allclose)


def test_a_result_without_equality_is_refused_unless_it_is_the_callers_own_object():
    with pytest.raises(InputError, match="a Plain has no =="):
        problems([Plain, Plain])
    items = [Plain(2), Plain(1)]
    found = problems([lambda v: v[::-1], lambda v: sorted(v, key=lambda p: p.size), list], items)
    assert "f2 differs" in found
    assert "f1 differs" not in found


def test_a_reused_buffer_cannot_change_an_earlier_answer():
    buffer = np.zeros(2)
    assert "differs" in problems([lambda n=n: np.add(n, 0 * buffer, out=buffer) for n in (1, 2)])


async def waits():
    await asyncio.sleep(0.02)
    return [1]


async def yields():
    yield (await waits())[0]


def slow_items():
    time.sleep(0.02)
    yield 1


def lazy_array():
    return dask.array.ones(1).map_blocks(lambda block: time.sleep(0.02) or block, meta=np.ones(0))


@pytest.mark.parametrize("in_a_loop", [False, True])
def test_work_that_is_put_off_is_on_the_clock(in_a_loop):
    def run():
        functions = {"waits": waits, "yields": yields, "items": slow_items, "dask": lazy_array}
        return harness.time(functions, quick=True, budget=0.1).timings["min_s"]

    async def as_in_a_notebook():
        return run()

    assert (asyncio.run(as_in_a_notebook()) if in_a_loop else run()).min() > 0.02


def test_lazy_things_are_found_inside_results_and_others_are_left_alone(monkeypatch):
    class Indexed(list):
        def __getitem__(self, at):
            raise AssertionError

    assert not lazy_results.lazy_parts([deque(), Indexed(), frame(), io.BytesIO(), xr.DataArray(1)])
    groups = [lambda: [("a", ["a", "a"]), ("b", ["b"])], lambda: itertools.groupby("aab")]
    assert not problems(groups)
    assert not problems([lambda: {1: Slotted([0])}, lambda: {1: Slotted(iter([0]))}])
    assert not problems([pl.DataFrame, pl.LazyFrame], {"a": [1]})
    monkeypatch.setattr(lazy_results, "_MAX_ITEMS", 99)
    assert "has not ended" in problems([lambda: 1, itertools.count])


def test_graphs_that_overlap_are_computed_together():
    loads, calls = [], []

    def lazy():
        calls.append(None)
        values = dask.delayed(lambda: loads.append(None) or [1, 2])()
        return {"low": dask.delayed(min)(values), "rest": [dask.delayed(max)(values)]}

    assert not problems([lambda: {"low": 1, "rest": [2]}, lazy])
    assert len(loads) == len(calls)


def test_a_library_that_fills_in_an_attribute_has_changed_nothing():
    def in_place(x):
        x -= x.mean("t")

    assert not problems([in_place, lambda x: x - x.mean("t")], xr.DataArray([1.0, 3.0], dims="t"))


def test_a_frame_is_restored_whichever_parts_its_copy_on_write_changes():
    def by_label(table):
        table.loc[table.a > 1, "a"] = 0

    def by_mask(table):
        table["a"] = table.a.mask(table.a > 1, 0)

    table = pd.DataFrame({"a": [3.0, 1, 2]})
    views = [table[:]]
    assert not problems([by_label, lambda table: views.clear() or by_mask(table)], table)
    assert table.a.tolist() == [3, 1, 2]


def test_a_tensors_values_and_gradient_are_compared_and_restored():
    torch = pytest.importorskip("torch")
    narrow, weight = torch.ones(2, dtype=torch.bfloat16), torch.ones(2, requires_grad=True)
    assert not problems([lambda x: x + x, lambda x: x.mul_(2)], narrow)
    assert ".grad" in problems([lambda w, k=k: (k * w.sum()).backward() for k in (1, 2)], weight)
    assert not problems([lambda x: x.unsqueeze_(0).requires_grad_().sum().item()], narrow)
    assert (narrow.tolist(), narrow.requires_grad, weight.grad) == ([1, 1], False, None)

    def step(optimiser, sets_to_none=True):
        optimiser.zero_grad(sets_to_none)
        sum(each.sum() for each in optimiser.param_groups[0]["params"]).backward()
        optimiser.step()

    adam = torch.optim.Adam([weight, torch.ones(3, requires_grad=True)])
    assert not problems([step, lambda optimiser: step(optimiser, False)], adam)


def test_a_list_keeps_its_spare_room():
    (values := list(range(1000))).append(0)
    size = sys.getsizeof(values)
    assert not problems([lambda values: values.append(1)], values)
    assert sys.getsizeof(values) == size


def test_a_long_chain_of_objects_is_an_input():
    head = None
    for size in range(5000):
        head, head.next = Plain(size), head
    assert not problems([lambda head: head.next.size, lambda head: head.size - 1], head)
    with pytest.raises(InputError, match="nested too deeply"):
        problems([lambda head: setattr(head, "size", 0)], head)


def test_coroutines_share_one_event_loop():
    loops = set()

    async def notes_its_loop():
        loops.add(asyncio.get_running_loop())
        return 1

    assert not problems([notes_its_loop] * 2, quick=False, rounds=2)
    assert len(loops) == 1


def test_a_hang_or_an_exit_fails_only_its_own_cell():
    found = problems([lambda: 1, lambda: time.sleep(60), sys.exit], timeout=0.3)
    assert "f1: No answer within 0.3 s" in found
    assert "f2: SystemExit" in found


def test_the_caller_keeps_its_seed_its_cores_and_its_threads():
    def state():
        cores = getattr(os, "sched_getaffinity", str)(0)
        return random.getstate(), cores, [pool["num_threads"] for pool in threadpool_info()]

    threads, before = numba.get_num_threads(), state()
    assert not problems([lambda: 1, numba.get_num_threads], threads=1)
    assert (state(), numba.get_num_threads()) == (before, threads)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows native memory")
def test_memory_is_what_a_call_allocates():
    blob = "select length(randomblob(?))"
    functions = {
        "temporary": lambda a: (a * a).sum(),
        "none": lambda a: a @ a,
        "objects": lambda a: sum(a[: 2**18].tolist()),  # A pointer and a float for each.
        "generator": lambda a: (x + 1 for x in a[: 2**16]),
        "native": lambda a: sqlite3.connect(":memory:").execute(blob, [a.nbytes]).fetchone(),
    }
    options = {"measure": "memory", "check": False, "quick": True}
    result = harness.time(functions, {"ones": np.ones(2**21)}, **options)
    assert list(result.timings["peak_mib"]) == pytest.approx([16, 0, 8, 0, 16], rel=0.08, abs=0.01)
    assert "what a call allocates" in str(result)


@pytest.fixture
def checkout(site, tmp_path, monkeypatch):
    """A module that is installed, and also stands earlier on the path with another answer."""
    (site / "twice.py").write_text("def count(path): return 'installed'\n")
    (tmp_path / "twice.py").write_text("TEXT = 'checkout'\ndef count(path): return TEXT\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "twice", raising=False)
    return import_module("twice")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_checkout_comes_first_and_a_lost_setting_refuses_the_run(checkout, jobs):
    options = {"workloads": {"job": {"inputs": [checkout.__file__]}}, "jobs": jobs}
    harness.check(contenders={"a": lambda path: "checkout", "b": checkout.count}, **options)
    checkout.TEXT = "set by the caller"
    with pytest.raises(harness.CheckFailedError if jobs == 1 else InputError, match="set by the"):
        harness.check(contenders={"a": lambda path: "checkout", "b": checkout.count}, **options)
