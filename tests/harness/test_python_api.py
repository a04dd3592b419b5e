"""harness.check, harness.bench and harness.load_run."""

import re
import threading

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris

import harness
from heartclass import InputError

FAST = {"backends": "numpy,cython"}
BLOB = np.random.default_rng(0).normal(size=(60, 3))


def test_the_tables_are_those_of_the_files_and_nothing_is_printed(packages, tmp_path, capfd):
    result = harness.bench(
        packages, **FAST, packages=["p0"], rounds=3, baseline="cython", out=tmp_path
    )
    assert capfd.readouterr() == ("", "")
    for run in (result, harness.load_run(str(tmp_path))):
        for name in ("clusters", "timings", "ratios"):
            pd.testing.assert_frame_equal(getattr(run, name), pd.read_csv(tmp_path / f"{name}.csv"))
    assert "<td>all</td>" in result._repr_html_()
    assert callable(harness.bench)


def test_plain_functions_are_contenders():
    number = 7
    contenders = {"one": lambda points: np.full(len(points), number)}
    options = {"profile": "raw", "workloads": "cluster", "quick": True}
    result = harness.bench(BLOB, contenders=contenders, **FAST, **options)
    assert result.clusters.to_dict("records") == [
        {"package": "table", "numpy": 1, "cython": 1, "one": 1}
    ]
    assert result.timings["backend"].tolist() == ["numpy", "cython", "one"]
    assert result.folder is None


def test_a_wrong_function_raises_with_the_result(capsys):
    frame = load_iris(as_frame=True).frame

    def guess(points, model):
        return np.zeros(len(points))

    options = {"profile": "table", "label": "target", "workloads": ["classify", "knn"], **FAST}
    rough = {"rough": {"knn": lambda points, classes, queries: [0] * len(queries), "exact": False}}
    with pytest.raises(harness.CheckFailedError, match="guess differs from numpy") as caught:
        harness.check({"iris": frame}, contenders=[guess, rough], verbose=True, **options)
    assert len(caught.value.result.problems) == 1
    assert "How far the peers differ" in capsys.readouterr().out


def test_bad_input_raises():
    lock = threading.Lock()
    table = {"data": BLOB, "profile": "raw", "workloads": "cluster"}
    for options, message in [
        ({"data": "nowhere"}, "no such file"),
        ({"data": BLOB}, 'profile="table"'),
        (table | {"threads": 0}, "threads must be"),
        (table | {"contenders": lambda points: lock}, "cannot be sent to a worker"),
        (table | {"contenders": lambda: 0}, "Name its stage"),
    ]:
        with pytest.raises(InputError, match=message):
            harness.check(**options)
    with pytest.raises(TypeError, match="argument 'rounds'"):
        harness.check(rounds=3)


def test_a_table_too_wide_for_gmeans_gets_a_warning(capsys):
    random = np.random.default_rng(0)
    tables = {name: random.normal(size=(300, width)) for name, width in (("a", 18), ("b", 60))}
    harness.check(tables, profile="table", workloads="cluster", backends=["cython"], verbose=True)
    assert re.findall(r"Warning: (\w): On 300 rows", "".join(capsys.readouterr())) == ["b"]


def test_every_call_of_a_function_gets_the_same_input():
    first_value = BLOB[0, 0]

    def editing(points):
        if points[0, 0] != first_value:
            raise ValueError("the input has been edited")
        points += 1
        return np.zeros(len(points))

    options = {"profile": "raw", "workloads": "cluster", "quick": True}
    result = harness.bench(BLOB, contenders=editing, **FAST, **options)
    assert "editing" in result.timings["backend"].tolist()
