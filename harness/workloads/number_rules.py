"""The rule under which the numbers of two outputs may differ a little."""

import re
from dataclasses import dataclass
from decimal import Decimal
from operator import ne
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.workloads.contrast import contrast
from harness.workloads.outputs import END, Rule
from harness.workloads.tokens import Tokens, blocks_of, side_by_side, tokens_of, with_empty_fields
from harness.workloads.tolerance import EXACT, Tolerance

_NUMBER_OR_LINE_END = re.compile(
    rb"""(
        \n
        | (?=[-+.\dni]) (?:
            (?<![\d.]) \d++ (?:\.\d++){2,}       # A version or an address, which counts as text.
            | (?<![a-z]) [-+]? \d++ e[-+]?\d{1,17} (?![a-df\d])  # Not in a hash, such as a0e12f.
            | [-+]? (?:\d++\.\d*+ | \.\d++) (?:e[-+]?\d{1,17}(?!\d))?
            | [-+]? \d++
            | [-+]? (?<![a-z]) (?:nan|infinity|inf) (?![a-z])
        )
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_INTEGER = re.compile(rb"[-+]?\d+")


@dataclass(frozen=True)
class EachNumber(Rule, Tolerance):
    """Text with numbers in it, each of which is held to the tolerance."""

    def is_vacuous(self, output: Path) -> bool:
        has_text = has_nan = False
        for texts, tokens in tokens_of(blocks_of(output), _NUMBER_OR_LINE_END):
            numbers = [token for token in tokens if token.strip()]
            if not all(number.lower().endswith(b"nan") for number in numbers):
                return False
            has_text, has_nan = has_text or any(map(bytes.strip, texts)), has_nan or bool(numbers)
        return has_nan or not has_text

    def format_numbers(self, numbers: Any) -> str:
        """Write a line for each row, in which no float looks like an integer."""
        rows = numbers.reshape(len(numbers), -1).tolist() if numbers.size else []
        words = ([f"{v:d}" if isinstance(v, int) else str(v) for v in row] for row in rows)
        return "".join(" ".join(line) + "\n" for line in words)

    def _compare_unequal(self, output: Path, expected: Path, first_difference: str) -> str | None:
        texts = (with_empty_fields(blocks_of(file)) for file in (output, expected))
        sides, line = (tokens_of(text, _NUMBER_OR_LINE_END) for text in texts), 1
        for given, wanted in side_by_side(*sides):
            if not (given.tokens and wanted.tokens):
                return f"first at line {line}: {_as_texts(given, wanted, 0)}"
            for at in self._doubtful(given, wanted):
                if found := self._difference_at(given, wanted, at):
                    line += wanted.tokens[:at].count(b"\n")
                    return f"first at line {line}: {found}"
            line += wanted.tokens.count(b"\n")
        return None

    def _doubtful(self, given: Tokens, wanted: Tokens) -> list[int]:
        """List the places that are not plainly in agreement, in order."""
        places = _unequal(given.tokens, wanted.tokens)
        words = [[side.tokens[at] for at in places] for side in (given, wanted)]
        found, right = (np.array([_as_float(word) for word in side]) for side in words)
        with np.errstate(all="ignore"):
            is_close = self.surely_allows(found, right)
            may_be_integers = (found % 1 == 0) & (right % 1 == 0)
        doubtful = places[~is_close | may_be_integers]
        return sorted({*doubtful.tolist(), *_unequal(given.texts, wanted.texts).tolist()})

    def _difference_at(self, given: Tokens, wanted: Tokens, at: int) -> str | None:
        word, right_word = given.tokens[at], wanted.tokens[at]
        if given.texts[at].split() != wanted.texts[at].split():
            return _as_texts(given, wanted, at)
        if word == right_word:
            return None
        if any(not each.strip() or each.count(b".") > 1 for each in (word, right_word)):
            return _as_texts(given, wanted, at)
        found, right = (Decimal(each.decode(), EXACT) for each in (word, right_word))
        are_integers = all(map(_INTEGER.fullmatch, (word, right_word)))
        fault = self.fault(found, right, are_integers=are_integers)
        return None if fault is None else contrast(word.decode(), right_word.decode()) + fault


def _unequal(one: list[bytes], other: list[bytes]) -> NDArray[np.intp]:
    return np.flatnonzero([] if one == other else list(map(ne, one, other)))


def _as_float(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def _as_texts(given: Tokens, wanted: Tokens, at: int) -> str:
    """Show two tokens with the text before each. A side that has ended has none."""
    return contrast(
        *(
            repr((side.texts[at].lstrip() + side.tokens[at]).decode(errors="replace"))
            if side.tokens
            else END
            for side in (given, wanted)
        )
    )
