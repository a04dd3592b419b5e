"""Ordinary pytest-benchmark tests."""

import pytest
from words import longest, unique

WORDS = [f"word{number % 300}" for number in range(1000)]


@pytest.mark.parametrize("count", [100, 1000])
def test_unique(benchmark, count):
    assert len(benchmark(unique, WORDS[:count])) == min(count, 300)


def test_longest(benchmark):
    assert benchmark(longest, WORDS) == "word100"
