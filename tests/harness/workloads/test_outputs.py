"""Comparing output files, also where a difference or a number straddles two blocks."""

import tracemalloc
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.workloads import number_rules, tokens
from harness.workloads.number_rules import EachNumber
from harness.workloads.outputs import Rule

HUGE = "1" + "0" * 374


@pytest.fixture(params=[3, 2**18])
def files(request, tmp_path, monkeypatch):
    monkeypatch.setattr(tokens, "BLOCK_BYTES", request.param)

    def write(*texts):
        for name, text in zip("ab", texts, strict=True):
            (tmp_path / name).write_bytes(text.encode())
        return tmp_path / "a", tmp_path / "b"

    return write


def assert_difference(found, expected):
    assert found is None if expected is None else expected in found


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
    assert Rule().compare(*files(one, other)) == expected


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("energy:   -0.1690000001 \r\n", "energy: -0.169", None),
        ("power: -0.169", "energy: -0.169", "line 1: 'power: -0.169' against 'energy: -0.169'"),
        ("a\n1735000000000,-999", "a\n1735000000000,0.25", "line 2: -999 against 0.25, where"),
        ("14695981039346656000", "14695981039346656037", "integers must be equal"),
        ("1000000000.1", "1000000000", None),
        ("inf", HUGE, "inf against 1000"),
        ("1e999999999", "2e999999999", "line 1"),
        ("1e-400", "2e-400", "line 1"),
        (",1,3", "1,,3", "line 1"),
        ("1\t\t3", "1\t3\t", "<empty>"),
        ("a\n\t1\t2", "a\n1\t2", "line 2"),
        ("1\t \t3\t", "1.0\t\t3", None),
        ("1\t3", "1 3", None),
        ("1 2\n3", "1\n2 3", "line 1"),
        ("1\n", "1\n\n", "line 2: the end of the output"),
        ("1 end", "1 stop", "line 1"),
        ("a b", "ab", "line 1"),
        ("x=NaN -inf", "x=-nan -Infinity", None),
        ("nan", "1.0", "nan against 1.0"),
        ("information", "infinityormation", "line 1"),
        ("10.0.0.1", "10.0.0.10", "line 1"),
        ("sum a0e12f", "sum a0e34f", "line 1"),
        ("1.5ms 1e-3s", "1.50ms 0.001s", None),
    ],
)
def test_rtol(files, one, other, expected):
    assert_difference(EachNumber(rtol=1e-6).compare(*files(one, other)), expected)


@st.composite
def pairs_near_the_limit(draw, rtol, atol):
    """Two numbers as text. The first is at, just within or just beyond the limit, or anywhere."""
    digits, power = draw(st.integers(-(10**25), 10**25)), draw(st.integers(-400, 400) | st.just(0))
    expected = digits * Fraction(10) ** power
    excess = draw(st.sampled_from([0, -1, 1])) * Fraction(10) ** draw(st.integers(-30, 1))
    gap = draw(st.sampled_from([0, -1, 1])) * (atol + rtol * abs(expected)) * (1 + excess)

    def as_text(value):
        if value.denominator == 1 and draw(st.booleans()):
            return str(value)
        return f"{value * 10**500}e-500"

    return as_text(expected + gap), as_text(expected)


@settings(max_examples=300)
@given(st.data(), *[st.sampled_from(["0", "1e-15", "1e-09", "0.3", "2.5"])] * 2)
def test_rtol_and_atol_against_exact_fractions(tmp_path, data, rtol, atol):
    pairs = data.draw(st.lists(pairs_near_the_limit(Fraction(rtol), Fraction(atol)), max_size=4))

    def agrees(found, expected):
        if "e" not in found + expected:
            return int(found) == int(expected)
        gap = abs(Fraction(found) - Fraction(expected))
        return gap <= Fraction(atol) + Fraction(rtol) * abs(Fraction(expected))

    for side, name in enumerate("ab"):
        (tmp_path / name).write_text("".join(f"x = {pair[side]}\n" for pair in pairs))
    found = EachNumber(float(rtol), float(atol)).compare(tmp_path / "a", tmp_path / "b")
    wrong_lines = [line for line, pair in enumerate(pairs, 1) if not agrees(*pair)]
    assert_difference(found, f"first at line {wrong_lines[0]}:" if wrong_lines else None)


@pytest.mark.parametrize(
    ("text", "by_bytes", "by_numbers"),
    [
        ("", True, True),
        (" \n\n", True, True),
        ("nan,NaN\nenergy: -nan", True, True),
        ("x,y\nnan,nan\n", False, True),
        ("nan 0", False, False),
        ("banana\n", False, False),
    ],
)
def test_an_output_that_proves_nothing(files, text, by_bytes, by_numbers):
    file, _ = files(text, "")
    assert (Rule().is_vacuous(file), EachNumber().is_vacuous(file)) == (by_bytes, by_numbers)


def test_identical_outputs_are_not_parsed(files, monkeypatch):
    monkeypatch.setattr(number_rules, "tokens_of", None)
    assert EachNumber(1e-9).compare(*files("1.5 2", "1.5 2")) is None


@pytest.mark.parametrize("rule", [Rule(), EachNumber()])
def test_memory_is_bounded_on_one_long_line(rule, tmp_path):
    for name, last in (("a", "1"), ("b", "2")):
        (tmp_path / name).write_text(f"{'0.' + '1' * 200} " * 50_000 + last)
    tracemalloc.start()
    difference = rule.compare(tmp_path / "a", tmp_path / "b")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(difference) < 200
    assert peak < (tmp_path / "a").stat().st_size / 3


@pytest.mark.parametrize("unit", ["ACGT", "some  words ", "x+"])
def test_a_long_text_without_numbers_is_not_held_in_memory(unit, tmp_path, monkeypatch):
    for limit in ("BLOCK_BYTES", "_MAX_PIECE_BYTES"):
        monkeypatch.setattr(tokens, limit, 2**10)
    text = unit * (2**19 // len(unit))
    same = text.replace("  ", " ")
    for name, content in {"a": f"{text} 1.0", "b": f"{same} 1.00", "c": f"{same[:-9]}! 1"}.items():
        (tmp_path / name).write_text(content)
    tracemalloc.start()
    assert not Rule().is_vacuous(tmp_path / "a")
    assert EachNumber(1e-9).compare(tmp_path / "a", tmp_path / "b") is None
    assert EachNumber(1e-9).compare(tmp_path / "a", tmp_path / "c")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(text) / 2
