"""Expanding a table with a `matrix` into one table for each combination of its values."""

import re
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any, NamedTuple

from harness.contenders.programs.placeholders import fill
from harness.contenders.programs.variables import shown
from harness.workloads.parameters import BUILT_IN_PLACEHOLDERS

MAX_CONTENDERS = 64
_COMMANDS = ("build", "serve", "run", "prepare")

Words = tuple[str, ...]


class Variant(NamedTuple):
    name: str
    table: dict[str, Any]
    shown_env: dict[str, str]


def expand(name: str, table: dict[str, Any], taken: Words) -> Iterator[Variant]:
    """Yield each variant. A ValueError says what is wrong with the matrix.

    The workloads fill the placeholders that are `taken`.
    """
    matrix = table["matrix"]
    if not (isinstance(matrix, dict) and matrix):
        raise ValueError('matrix is a table of lists, such as { opt = ["-O0", "-O3"] }')
    choices = {
        key: _choices(key, values, (*BUILT_IN_PLACEHOLDERS, *taken))
        for key, values in matrix.items()
    }
    if (count := prod(map(len, choices.values()))) > MAX_CONTENDERS:
        raise ValueError(
            f"its matrix makes {count:,} contenders, and the limit is {MAX_CONTENDERS}"
        )
    texts = [
        word for key in _COMMANDS for each in _commands_in(table.get(key, ())) for word in each
    ]
    texts += [*table.get("env", {}).values(), str(table.get("cores"))]
    for key in choices:
        if not any(f"{{{key}}}" in text for text in texts):
            raise ValueError(
                f"neither a command, env nor cores uses the matrix key {{{key}}}, so one program "
                "would be timed under several names"
            )
    for combination in product(*choices.values()):
        words = dict(zip(choices, combination, strict=True))
        joined = {key: " ".join(value) for key, value in words.items()}
        variant = {key: value for key, value in table.items() if key != "matrix"}
        for key in {*_COMMANDS, "version", "normalise"} & set(table):
            filled = [
                [part for word in command for part in _filled(word, words, joined)]
                for command in _commands_in(table[key])
            ]
            is_table = isinstance(table[key], dict)
            variant[key] = dict(zip(table[key], filled, strict=True)) if is_table else filled[0]
        variant["env"] = {key: fill(value, joined) for key, value in table.get("env", {}).items()}
        for key in ("cores", "description"):
            if isinstance(table.get(key), str):
                variant[key] = fill(table[key], joined)
        shown_env = {key: shown(value, joined) for key, value in table.get("env", {}).items()}
        yield Variant(f"{name}[{','.join(joined.values())}]", variant, shown_env)


def _commands_in(given: Any) -> list[Any]:
    return list(given.values()) if isinstance(given, dict) else [given]


def _choices(key: str, values: Any, taken: Words) -> list[Words]:
    if key in taken or not re.fullmatch(r"[\w-]+", key):
        raise ValueError(f"the matrix key {key!r} must be a word, and none of {', '.join(taken)}")
    if not (isinstance(values, list) and values):
        raise ValueError(f"matrix.{key} is a list of one or more values")
    lists = [value if isinstance(value, list) else [value] for value in values]
    if not all(type(word) in (str, int, float) for words in lists for word in words):
        raise ValueError(f"a value of matrix.{key} is a string, a number or a list of those")
    choices = [tuple(str(word) for word in words if word != "") for words in lists]
    if len(set(choices)) < len(choices):
        raise ValueError(f"matrix.{key} lists a value twice")
    return choices


def _filled(word: str, words: dict[str, Words], joined: dict[str, str]) -> Words:
    """Fill an argument. One that is only a placeholder becomes as many as its value has words."""
    is_placeholder = word.startswith("{") and word.endswith("}") and word[1:-1] in words
    return words[word[1:-1]] if is_placeholder else (fill(word, joined),)
