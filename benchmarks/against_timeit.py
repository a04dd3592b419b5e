"""Hold `harness.time` against `timeit`, on pairs of functions from 20 ns to 1 s.

Usage: against_timeit.py [NAME]... It prints both ratios of each pair, and exits with 1 if any two
are more than 10% apart. `timeit` takes turns too, and leaves the garbage collector on.
"""

import asyncio
import copy
import datetime as dt
import decimal
import gc
import heapq
import json
import math
import random
import re
import sqlite3
import sys
import timeit
from collections import Counter, deque, namedtuple
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean, median
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import polars as pl
from scipy import sparse

import harness

MAX_GAP = 1.1
TURN_S, TURNS, MAX_SECONDS = 0.1, 10, 8.0
Point = namedtuple("Point", "x y")


@dataclass
class Box:
    x: int
    y: int


class Pair(NamedTuple):
    one: Callable[..., Any]
    other: Callable[..., Any]
    arguments: tuple[Any, ...]
    statement: str = "f({})"  # For timeit.
    setup: str = ""  # For timeit, which then makes one call after each.
    options: dict[str, Any] = {}  # noqa: RUF012 (a named tuple's default)


def fibonacci(n: int) -> int:
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)


def fibonacci_unrolled(n: int) -> int:
    return (0, 1, 1)[n] if n < 3 else 2 * fibonacci_unrolled(n - 2) + fibonacci_unrolled(n - 3)


def added_up(items: Any, total: Any) -> Any:
    for item in items:
        total += item
    return total


def sorted_by_heap(values: list[float]) -> None:
    heapq.heapify(values)
    values[:] = [heapq.heappop(values) for _ in range(len(values))]


async def awaits(count: int) -> int:
    for _ in range(count):
        await asyncio.sleep(0)
    return count


async def gathers(count: int) -> int:
    return len(await asyncio.gather(*(asyncio.sleep(0) for _ in range(count))))


def pairs() -> dict[str, Pair]:
    generator = np.random.default_rng(0)
    vector, table = generator.random(10**6), generator.random((200_000, 8))
    floats, letters = vector[:10_000].tolist(), list("abcdef")
    words = [f"w{n}" for n in generator.integers(500, size=20_000)]
    frame = pd.DataFrame({"k": generator.integers(50, size=50_000), "x": vector[:50_000]})
    matrix = sparse.random_array((2000, 2000), density=0.005, format="csr", rng=generator)
    records = [{"id": n, "tags": [n, str(n)]} for n in range(2000)]
    database = sqlite3.connect(":memory:")
    database.execute("create table t (a)").executemany("insert into t values (?)", zip(floats))
    close = {"rtol": 1e-9}
    return {
        "square": Pair(lambda x: x * x, lambda x: math.pow(x, 2), (1.5,)),
        "length": Pair(len, lambda v: v.__len__(), (letters,)),
        "join": Pair(",".join, lambda v: ",".join(c for c in v), (letters,)),
        "format": Pair(lambda n: f"{n}", "{}".format, (12345,)),
        "membership": Pair(lambda v, s: 90 in s, lambda v, s: 90 in v, ([*range(99)], {90})),
        "deque": Pair(list, deque, (range(1000),)),
        "named tuple": Pair(lambda x: (x, x), lambda x: Point(x, x), (1,)),
        "data class": Pair(lambda b: Box(b.x, b.y), copy.copy, (Box(1, 2),)),
        "date": Pair(
            dt.datetime.fromisoformat,
            lambda text: dt.datetime.strptime(text, "%Y-%m-%d"),
            ("2024-05-01",),
        ),
        "decimal": Pair(sum, lambda v: added_up(v, 0), ([decimal.Decimal(n) for n in range(99)],)),
        "set": Pair(set, lambda v: {word for word in v}, (words,)),  # noqa: C416
        "counter": Pair(Counter, lambda v: dict(Counter(sorted(v))), (words,)),
        "text": Pair(str.split, re.compile(r"\S+").findall, (" ".join(words),)),
        "bytes": Pair(b"".join, lambda v: added_up(v, bytearray()), ([b"abc"] * 1000,)),
        "records": Pair(lambda r: json.loads(json.dumps(r)), copy.deepcopy, (records,)),
        "iterator": Pair(
            lambda v: map(abs, v), lambda v: (abs(x) for x in v), (floats,), "list(f({}))"
        ),
        "coroutine": Pair(awaits, gathers, (300,), "run(f({}))"),
        "small array": Pair(np.sum, lambda v: v.sum(), (vector[:10],)),
        "double": Pair(lambda v: v * 2, lambda v: v + v * 1, (vector,)),
        "dot": Pair(
            lambda v: (v * v).sum(), lambda v: np.einsum("i,i", v, v), (vector,), options=close
        ),
        "mask": Pair(lambda v: v > 0.5, lambda v: np.sign(v - 0.5) > 0, (vector,)),
        "column view": Pair(np.max, lambda v: v.copy().max(), (table[:, 3],)),
        "transposed view": Pair(lambda t: t.max(0), lambda t: t.copy().max(0), (table.T,)),
        "sorted list": Pair(
            sum, np.sum, (sorted(generator.random(2 * 10**6).tolist()),), options=close
        ),
        "sparse": Pair(lambda m: m * 2, lambda m: m + m, (matrix,)),
        "pandas": Pair(
            lambda f: f.groupby("k").x.max(),
            lambda f: f.groupby("k").x.apply(np.max),
            (frame,),
        ),
        "polars": Pair(
            lambda f: f.filter(pl.col("x") > 0.5),
            lambda f: (
                f.with_row_index().sort("x").filter(pl.col("x") > 0.5).sort("index").drop("index")
            ),
            (pl.DataFrame(frame.to_dict("list")),),
        ),
        "sqlite": Pair(
            lambda db: db.execute("select max(a) from t").fetchone()[0],
            lambda db: max(db.execute("select a from t"))[0],
            (database,),
        ),
        "index and generator": Pair(
            lambda index, rng: index.get_loc(rng.integers(10**5)),
            lambda index, rng: np.flatnonzero(index.to_numpy() == rng.integers(10**5))[0],
            (pd.Index(generator.permutation(10**5)), generator),
        ),
        "random state": Pair(
            lambda rng: rng.choices(letters, k=200),
            lambda rng: [letters[int(rng.random() * 6)] for _ in range(200)],
            (random.Random(0),),
        ),
        "sort in place": Pair(list.sort, sorted_by_heap, (floats,), setup="a0 = a0.copy()"),
        "array in place": Pair(
            np.ndarray.sort,
            lambda v: v.sort(kind="stable"),
            (vector[:50_000],),
            setup="a0 = a0.copy()",
        ),
        "recursion": Pair(fibonacci_unrolled, fibonacci, (34,)),
    }


def by_timeit(pair: Pair) -> tuple[float, float]:
    """Give the first function's seconds, and the second's ratio to that, as means over turns."""
    names = ", ".join(f"a{at}" for at in range(len(pair.arguments)))
    setup = f"gc.enable(); f, {names} = given; {pair.setup}"
    with asyncio.Runner() as runner:
        scope = {"gc": gc, "run": runner.get_loop().run_until_complete}
        timers = [
            timeit.Timer(pair.statement.format(names), setup, globals=scope | {"given": given})
            for given in ((f, *pair.arguments) for f in (pair.one, pair.other))
        ]
        counts = [calls_for_a_turn(timer) for timer in timers]
        turns, end = [], perf_counter() + MAX_SECONDS
        while len(turns) < TURNS and perf_counter() < end:
            turns.append(
                [
                    fmean(timer.repeat(count, 1)) if pair.setup else timer.timeit(count) / count
                    for timer, count in zip(timers, counts, strict=True)
                ]
            )
    first_s, second_s = map(fmean, zip(*turns, strict=True))
    return first_s, second_s / first_s


def calls_for_a_turn(timer: timeit.Timer) -> int:
    count, seconds = 1, min(timer.repeat(2, 1))
    while seconds < TURN_S / 10 and count < 10**7:
        count *= 4
        seconds = sum(timer.repeat(count, 1)) if count < 100 else timer.timeit(count)
    return math.ceil(count * TURN_S / seconds)


def main(chosen: list[str]) -> int:
    print("| Pair | First, s | Second, s | timeit | harness.time | Gap | Verdict after, s |")
    gaps = []
    all_pairs = pairs()
    gc.freeze()  # A full collection of all this would fall on either function by chance.
    for name, pair in all_pairs.items():
        if chosen and name not in chosen:
            continue
        functions, start = {"one": pair.one, "other": pair.other}, perf_counter()
        result = harness.time(functions, {name: pair.arguments}, baseline="one", **pair.options)
        warnings = [line for line in str(result).splitlines() if line.startswith("Warning")]
        verdict_s, ours = perf_counter() - start, result.ratios["ratio"].iloc[-1]
        seconds, theirs = by_timeit(pair)
        gaps.append(max(ours / theirs, theirs / ours))
        times = f"{seconds:.2g} | {seconds * theirs:.2g}"
        ratios = f"{theirs:.3g} | {ours:.3g} | {ours / theirs - 1:+.1%}"
        print(f"| {name} | {times} | {ratios} | {verdict_s:.2f} |", *warnings, flush=True)
    print(f"{len(gaps)} pairs. Median gap {median(gaps) - 1:.1%}, largest {max(gaps) - 1:.1%}.")
    return int(max(gaps) > MAX_GAP)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
