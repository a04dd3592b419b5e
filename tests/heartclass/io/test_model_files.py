import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heartclass import SVC, InputError
from heartclass.io.model_files import read_model, write_model
from impls.registry import load_backend
from impls.svm.model_text import format_model, parse_model
from impls.svm.predict import predict

MODEL = """svm_type c_svc
kernel_type rbf
gamma 0.5
nr_class 3
total_sv 4
rho 0.1 -0.2 0.3
label 5 -1 2
probA -1 -2 -3
probB 0 0 0
nr_sv 2 1 1
SV
1 0.5 1:1 3:2
0.25 1 2:-1
-1 1
-0.5 -1 1:0.5 2:3
"""


def test_sparse_rows_crlf_and_probability_lines(tmp_path):
    (tmp_path / "m").write_bytes(MODEL.replace("\n", "\r\n").encode("utf-8-sig") + b"\0")
    model = read_model(tmp_path / "m").model
    assert model.vectors.tolist() == [[1, 0, 2], [0, -1, 0], [0, 0, 0], [0.5, 3, 0]]
    assert model.labels.tolist() == [5, -1, 2]
    assert format_model(parse_model(format_model(model), "m")) == format_model(model)


def test_indices_may_begin_at_zero():
    from_zero = MODEL.replace(" 1:", " 0:").replace(" 2:", " 1:").replace(" 3:", " 2:")
    assert format_model(parse_model(from_zero, "m")) == format_model(parse_model(MODEL, "m"))


def test_a_sparse_model_may_leave_out_the_last_columns(tmp_path):
    (tmp_path / "m").write_text(MODEL)
    loaded = SVC.load(tmp_path / "m")
    narrow, wide = loaded.decision_values([[1, 0, 2]]), loaded.decision_values([[1, 0, 2, 1]])
    rho = np.array([0.1, -0.2, 0.3])
    np.testing.assert_allclose(wide + rho, (narrow + rho) * np.exp(-0.5))
    with pytest.raises(InputError, match="2 columns"):
        loaded.predict([[1, 0]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("c_svc", "nu_svr", "line 1: svm_type nu_svr is not supported"),
        ("rbf", "precomputed", "line 2"),
        ("gamma 0.5", "gamma nan", "line 3"),
        ("nr_class 3", "nr_class 2000000000", "line 4"),
        ("total_sv 4", "total_sv 2000000000", "line 5"),
        ("nr_sv 2 1 1", "nr_sv 2 2 1", "line 10: nr_sv does not add up"),
        ("5 -1 2", "5 5 2", "line 7: label repeats"),
        ("-0.5 -1 1:0.5 2:3\n", "", "line 5.*cut short"),
        ("2:3\n", "2:3\n1 1\n", "line 16: more vectors"),
        ("3:2", "999999999:2", "line 12: feature index"),
        ("3:2", "1:2", "line 12.*out of order"),
    ],
)
def test_contradictions_are_refused(old, new, message):
    with pytest.raises(InputError, match=f"^m, {message}"):
        parse_model(MODEL.replace(old, new), "m")


WORDS = st.sampled_from(
    ["", "0", "1", "3", "-1", "4", "1e99", "nan", "x", "9:1", "0:1", "\n", "linear"]
)


@settings(max_examples=500)
@given(st.lists(st.tuples(st.integers(0, MODEL.count(" ")), WORDS), min_size=1, max_size=3))
def test_a_mutated_model_predicts_alike_or_is_refused(edits):
    words = MODEL.replace("\n", " \n").split(" ")
    for place, word in edits:
        words[place] = word
    points = np.random.default_rng(0).normal(size=(5, 9))
    outcomes = []
    for name in ("numpy", "numba", "cython", "libsvm"):
        try:
            model = parse_model(" ".join(words), "m")
            outcomes.append(predict(load_backend(name), model, points).labels.tolist())
        except InputError as error:
            outcomes.append(str(error))
    assert outcomes[1:] == outcomes[:-1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade heartclass"),
        ({"model_sha256": "0"}, "describes another model"),
        ({"classes": ["N"]}, "do not fit"),
        ({"width": 10**12}, "do not fit"),
    ],
)
def test_a_sidecar_that_does_not_fit_is_refused(change, message, tmp_path):
    (tmp_path / "bare").write_text(MODEL)
    write_model(read_model(tmp_path / "bare"), tmp_path / "m")
    sidecar = tmp_path / "m.json"
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "m")
