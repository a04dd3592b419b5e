"""Comparing output files, also where a difference or a number straddles two blocks."""

import tracemalloc

import pytest

from harness.workloads import outputs


@pytest.fixture(params=[3, 2**18])
def files(request, tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "_BLOCK_BYTES", request.param)

    def write(*texts):
        for name, text in zip("ab", texts, strict=True):
            (tmp_path / name).write_bytes(text.encode())
        return tmp_path / "a", tmp_path / "b"

    return write


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("", "", None),
        ("one\ntwo\n", "one\ntwo\n", None),
        ("one\ntwo\n", "one\ntwa\n", r"first at line 2: 'two\n' against 'twa\n'"),
        ("one\n", "one\ntwo\n", r"first at line 2: the end of the output against 'two\n'"),
        ("one", "one\n", r"first at line 1: 'one' against 'one\n'"),
        ("a\r\n", "a\n", r"first at line 1: 'a\r\n' against 'a\n'"),
    ],
)
def test_bytes(files, one, other, expected):
    assert outputs.first_different_line(*files(one, other)) == expected


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("1.0009,1e3", "1\n1000\n", None),
        ("1.0011 1000", "1 1000", "first at number 1: 1.0011 against 1.0, where 0.001 is allowed"),
        ("NaN -inf 2", "nan -Infinity 2", None),
        ("1 nan", "1 2", "first at number 2: nan against 2.0"),
        ("1 2", "1 nan", "first at number 2: 2.0 against nan"),
        ("inf 5", "inf 2", "first at number 2"),
        ("-inf", "inf", "first at number 1"),
        ("1 2", "1 2 3", "first at number 3: the end of the output against 3.0"),
        ("1 2 3", "1 2", "first at number 3: 3.0 against the end of the output"),
        ("1 two", "1 2", "first at number 2: 'two' is not a number"),
        ("1" * 5000, "1", "is not a number"),
        (" ", "", None),
    ],
)
def test_numbers(files, one, other, expected):
    found = outputs.first_different_number(*files(one, other), 1e-6)
    assert found is None if expected is None else expected in found


def test_memory_is_bounded_on_one_long_line(tmp_path):
    for name, last in (("a", "1"), ("b", "2")):
        (tmp_path / name).write_text(f"{'0.' + '1' * 200} " * 50_000 + last)
    tracemalloc.start()
    by_line = outputs.first_different_line(tmp_path / "a", tmp_path / "b")
    by_number = outputs.first_different_number(tmp_path / "a", tmp_path / "b", 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(by_line) < 200
    assert by_number.startswith("first at number 50001")
    assert peak < (tmp_path / "a").stat().st_size / 3
