"""Results are compared by their own types. Each library's own assertion is the oracle."""

import copy
import datetime as dt
import subprocess
import sys
from collections import Counter, OrderedDict, deque, namedtuple
from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pint
import pint.testing
import polars as pl
import polars.testing
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from harness.workloads.snapshots import Snapshot
from harness.workloads.values import ValueRule
from heartclass import InputError

UNITS = pint.UnitRegistry()
Point, Swapped = namedtuple("Point", "x y"), namedtuple("Point", "y x")
Colour = Enum("Colour", "RED BLUE")
ID = 1_700_000_000_000_000_000
NOON = dt.datetime(2024, 5, 1, 12, tzinfo=ZoneInfo("Europe/Warsaw"))


@dataclass
class Pair:
    left: object
    right: object
    note: str = field(default="", compare=False)


class Opaque:
    pass


def difference(found, right, **tolerance):
    return ValueRule(**tolerance).difference(Snapshot(found).copy(), Snapshot(right).copy())


def same_masked(one, other):
    np.testing.assert_array_equal(np.ma.getmaskarray(one), np.ma.getmaskarray(other))
    np.testing.assert_array_equal(one.compressed(), other.compressed())


def same_records(one, other):
    assert one.dtype.names == other.dtype.names
    np.testing.assert_array_equal(one, other)


def same_array(one, other):
    np.testing.assert_array_equal(one, other, strict=True)


def same_sparse(one, other):
    same_array(one.toarray(), other.toarray())


def same_frame(one, other):
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def same_series(one, other):
    pd.testing.assert_series_equal(one, other, check_exact=True)


def same_polars(one, other):
    polars.testing.assert_frame_equal(one, other, check_exact=True)


def same(one, other):
    assert one == other


def nudged(floats):
    return np.append(floats[:-1], np.nextafter(floats[-1], np.inf))


def pandas_frames(x, n):
    stamps = pd.date_range(NOON, periods=len(x), unit="ns")
    frame = pd.DataFrame(
        {"x": x, "id": n + ID, "at": stamps, "k": pd.Categorical(n % 2, [0, 1, 2])}
    )
    frame["gaps"] = pd.array([None, *(n[1:] + ID)], "Int64")
    frame["text"] = [None, *map(str, n[1:])]
    yield frame
    yield from (frame.assign(x=nudged(x)), frame.assign(id=n + ID + 1), frame[frame.columns[::-1]])
    yield from (frame.assign(gaps=frame.gaps + 1), frame.assign(gaps=frame.gaps.fillna(0)))
    yield from (
        frame.assign(at=stamps + pd.Timedelta(1)),
        frame.assign(at=stamps.tz_convert("UTC")),
    )
    yield from (frame.set_axis(frame.index + 1), frame.set_axis(list("abcde"[: len(x)])))
    yield from (frame.assign(text=frame.text + " "), frame.assign(k=frame.k.astype(int)))
    yield frame.assign(k=frame.k.cat.set_categories([2, 1, 0]))


def pandas_series(x, n):
    index = pd.MultiIndex.from_arrays([n, x], names=["n", "x"])
    yield (series := pd.Series(x, index, name="x"))
    yield from (series.rename("y"), series.reset_index(drop=True), series.rename_axis(["n", "y"]))
    yield from (series.swaplevel(), pd.Series(nudged(x), index, name="x"), series[1:])


def polars_frames(x, n):
    frame = pl.DataFrame({"x": x, "y": x, "id": n + ID, "gaps": [None, *(n[1:] + ID).tolist()]})
    frame = frame.with_columns(at=pl.col("id").cast(pl.Datetime("ns")), both=pl.struct("x", "id"))
    yield frame
    yield from (frame.rename({"x": "y", "y": "x"}), frame.with_columns(pl.col("id") + 1))
    yield from (frame.with_columns(pl.col("gaps") + 1), frame.with_columns(x=pl.Series(nudged(x))))
    yield frame.with_columns(at=(pl.col("id") + 1).cast(pl.Datetime("ns")))
    yield frame.with_columns(both=pl.struct("x", pl.col("id") + 1))


def xarrays(x, n):
    yield (array := xr.DataArray(x, {"t": n}, "t"))
    yield from (array.assign_coords(t=n + 1), array.rename(t="u"), array.copy(data=nudged(x)))
    yield from (array.drop_vars("t"), array.assign_coords(height=2))


def datasets(x, n):
    return (array.to_dataset(name="v") for array in xarrays(x, n))


def record_arrays(x, n):
    for columns, names in (((x, x), "a,b"), ((x, x), "b,a"), ((x, nudged(x)), "a,b")):
        yield np.rec.fromarrays(columns, names=names)


def masked_arrays(x, n):
    mask = np.arange(len(x)) == 0
    yield np.ma.array(x, mask=mask)
    yield from (np.ma.array(np.where(mask, np.nan, x)), np.ma.array(nudged(x), mask=mask))


def sparse_matrices(x, n):
    return map(sparse.csr_array, (np.diag(x), np.diag(nudged(x)), np.diag(x, 1)))


# Each kind has its oracle, and gives a value and then changed ones, from floats and integers.
KINDS = [
    (same_frame, pandas_frames),
    (same_series, pandas_series),
    (same_polars, polars_frames),
    (xr.testing.assert_equal, xarrays),
    (xr.testing.assert_equal, datasets),
    (same_records, record_arrays),
    (same_masked, masked_arrays),
    (same_sparse, sparse_matrices),
    (pint.testing.assert_equal, lambda x, n: [(abs(x) + 1) * UNITS(u) for u in ("m", "km", "s")]),
    (same_array, lambda x, n: [x, nudged(x), x[:, None], np.append(x[1:], np.nan)]),
    (same_array, lambda x, n: [n > 0, (n > 0).astype(int), n <= 0]),
    (same_array, lambda x, n: [(n + ID + step).astype("M8[ns]") for step in (0, 1)]),
    (same, lambda x, n: [x.tolist(), nudged(x).tolist(), x.tolist()[1:]]),
    (same, lambda x, n: [set(x.tolist()), {*x.tolist(), 1e9}]),
    (same, lambda x, n: [OrderedDict(a=1, b=1), OrderedDict(b=1, a=1)]),
    (lambda a, b: same(a._asdict(), b._asdict()), lambda x, n: [Point(0, 1), Swapped(0, 1)]),
    (same, lambda x, n: [NOON, NOON.replace(tzinfo=dt.UTC), NOON.replace(tzinfo=None)]),
    (same, lambda x, n: [pd.Timestamp(NOON), pd.Timestamp(NOON) + pd.Timedelta(1), pd.NaT]),
    (same, lambda x, n: [NOON.date(), NOON.date() + dt.timedelta(1)]),
    (lambda a, b: same(id(a), id(b)), lambda x, n: [pd.NA, np.nan, None, 0]),
    (same, lambda x, n: [Decimal(x[0]), Decimal(nudged(x[:1])[0]), Fraction(x[0]) + 1]),
]
CONTAINERS = [
    lambda inner, other: [other, inner],
    lambda inner, other: deque([inner, other]),
    lambda inner, other: {"inner": inner, 2: other},
    lambda inner, other: OrderedDict(other=other, inner=inner),
    Point,
    Pair,
]


@st.composite
def variants(draw):
    size = draw(st.integers(2, 5))
    floats = draw(st.lists(st.floats(-1e6, 1e6), min_size=size, max_size=size))
    integers = draw(st.lists(st.integers(-9, 9), min_size=size, max_size=size))
    oracle, make = draw(st.sampled_from(KINDS))
    return oracle, list(make(np.array(floats), np.array(integers)))


@settings(max_examples=200)
@given(variants(), st.lists(st.tuples(st.sampled_from(CONTAINERS), variants()), max_size=3))
def test_a_copy_always_agrees_and_a_planted_change_never_does(kind, nesting):
    def nested(value):
        for container, (_, (other, *_)) in nesting:
            value = container(value, other)
        return value

    oracle, (value, *changed) = kind
    oracle(copy.deepcopy(value), value)
    assert difference(nested(copy.deepcopy(value)), nested(value)) is None
    for other in changed:
        with pytest.raises((AssertionError, TypeError)):
            oracle(other, value)
        assert difference(nested(other), nested(value))
        assert difference(nested(value), nested(other))


@pytest.mark.parametrize(
    "holding",
    [
        lambda x: x,
        lambda x: [1.0, x],
        lambda x: {x, 5.0},
        lambda x: {x: "a"},
        lambda x: Pair(1, {"a": Point(x, 2)}),
        lambda x: complex(1, x),
        lambda x: Decimal(x),
        lambda x: Fraction(x),
        lambda x: np.array([x], np.longdouble),
        lambda x: np.array([x, "text"], object),
        lambda x: np.ma.array([x, 0], mask=[0, 1]),
        lambda x: np.rec.fromrecords([(1, x)]),
        lambda x: sparse.coo_matrix([[0, x]]),
        lambda x: pd.DataFrame({"a": pd.array([x, None], "Float64")}),
        lambda x: pd.Series([1], [x]),
        lambda x: pl.DataFrame({"a": [[x], None]}),
        lambda x: xr.Dataset({"v": ("t", [1])}, {"t": [x]}),
        lambda x: x * UNITS.m,
    ],
)
def test_a_tolerance_reaches_every_number(holding):
    near, right = holding(1 + 1e-7), holding(1.0)
    assert difference(near, right)
    assert difference(near, right, rtol=1e-8)
    assert difference(near, right, rtol=1e-6) is None
    assert difference(near, right, atol=1e-6) is None


@pytest.mark.parametrize(
    ("found", "right"),
    [
        ({"a": (1.0, [np.nan])}, {"a": [1, np.array([np.nan])]}),
        ({2, 1}, frozenset([1, 2])),
        ({1: 2, float("nan"): 3}, {float("nan"): 3, 1: 2}),
        (deque([0, 1]), range(2)),
        (Counter("aab"), {"b": 1, "a": 2}),
        (Point(1, 2), (1, 2)),
        (Pair(1, 2, "one"), Pair(1, 2, "another")),
        (pd.Series([1, 2], ["a", "b"]), np.array([1, 2])),
        (pd.DataFrame({"a": [2**53 + 1], "b": [0.5]}), [[2**53 + 1, 0.5]]),
        (pd.Series([1, 2], pd.RangeIndex(2)), pd.Series([1, 2], [0, 1])),
        (sparse.csr_array(([1, 0], [0, 1], [0, 2])), np.array([[1, 0]])),
        (sparse.csr_matrix([[1, 2]]).todense(), [[1, 2]]),
        (1000 * UNITS.m, 1 * UNITS.km),
        (NOON, NOON.astimezone(dt.UTC)),
        (np.array(["NaT", "2024"], "M8[s]"), np.array(["NaT", "2024"], "M8[ns]")),
        ([Colour.RED, Path("a"), np.float32(0.5)], [Colour.RED, Path("a"), Decimal("0.5")]),
    ],
)
def test_these_agree(found, right):
    assert difference(found, right) is None
    assert difference(right, found) is None


@pytest.mark.parametrize(
    ("found", "right", "message"),
    [
        (np.ones((2, 3)), np.ones((3, 2)), "the shape (2, 3) against (3, 2)"),
        (np.ones(1), 1.0, "first at result: array([1.]) against 1.0"),
        ([1e12, 0.25], [1e12, -999.0], "result[1]"),
        (np.array([2**63 + 1], np.uint64), np.array([2**63], np.uint64), "integers must be equal"),
        ({"a": 1}, {"a": 1, "b": 2}, "the key 'b' is missing"),
        (np.inf, 1e308, "inf against"),
        (np.nan, 1.0, "nan against"),
        ("1", 1, "'1' against 1"),
        ([True, False], [1, 0], "result[0]: True against 1"),
        (np.ma.array([1.0], mask=True), np.array([np.nan]), "result[0]: masked against nan"),
        (np.rec.fromrecords([(1, 1)], names="x,y"), [Swapped(1, 1)], "result[0].fields[0]"),
        (pd.Series([1, 2], ["a", "b"]), pd.Series([1, 2], ["b", "a"]), "result.index[0]: 'a'"),
        (pd.DataFrame({"a": [1]}), pl.DataFrame({"a": [1]}), "against a polars DataFrame"),
        (pl.Series([1.0, None]), pl.Series([1.0, np.nan]), "result[1]: None against nan"),
        (1 * UNITS.m, 1 * UNITS.km, "result.to('kilometer'): 0.001 against 1"),
        (1, 1 * UNITS.m, "result.units"),
        ("x" * 99 + "a" + "x" * 99, "x" * 99 + "b" + "x" * 99, "xax"),
        ({"x" * 99 + "a": 1}, {"x" * 99 + "b": 1}, "xa' against …"),
        pytest.param(10**5000 + 10**2000, 10**5000, "00100", id="thousands of digits"),
        (Colour.RED, Colour.BLUE, "RED"),
        ([Opaque()], [Opaque()], "result[0]: a Opaque has no =="),
    ],
)
def test_a_message_shows_the_place_and_the_difference(found, right, message):
    assert message in difference(found, right, rtol=1e-9)


def test_an_integer_is_not_rounded_to_meet_a_float():
    assert difference(np.array([2**53 + 1]), np.array([2.0**53]))


def test_deep_nesting_gets_a_clear_error():
    deep = []
    for _ in range(5000):
        deep = [deep]
    with pytest.raises(InputError, match="nested too deeply"):
        Snapshot(deep)
    with pytest.raises(InputError, match="nested too deeply"):
        ValueRule().difference(deep, [deep])


def test_no_library_is_imported_to_compare_plain_values():
    script = "import sys; from harness.workloads.values import ValueRule\n"
    script += (
        "assert ValueRule(1e-9).difference([{1: range(2)}], [{1: [0, 1.5]}]); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pandas", "polars", "scipy", "xarray", "pint"} & set(loaded)
