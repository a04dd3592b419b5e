"""Reading two outputs side by side, as tokens and the text before each, a block at a time."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

BLOCK_BYTES = 2**18
_LAST_BOUNDARY = re.compile(rb".*[\s,;]", re.DOTALL)  # No token of ours runs across one of these.


class Tokens(NamedTuple):
    """Equally many tokens and texts. Each text is what stands before its token."""

    texts: list[bytes]
    tokens: list[bytes]

    def split_at(self, count: int) -> tuple["Tokens", "Tokens"]:
        head = Tokens(self.texts[:count], self.tokens[:count])
        return head, Tokens(self.texts[count:], self.tokens[count:])


def tokens_of(file: Path, pattern: re.Pattern[bytes]) -> Iterator[Tokens]:
    """Yield the matches of a pattern with one group. The last line is read as if it had its end."""
    text_before = b""
    for block in _whole_blocks(file):
        pieces = pattern.split(block)
        pieces[0] = text_before + pieces[0]
        text_before = pieces.pop()
        if pieces:
            yield Tokens(pieces[::2], pieces[1::2])


def side_by_side(one: Iterator[Tokens], other: Iterator[Tokens]) -> Iterator[tuple[Tokens, Tokens]]:
    """Yield equally many tokens of each side. If one ends early, the last pair has none of it."""
    left = right = Tokens([], [])
    while True:
        left = left if left.tokens else next(one, left)
        right = right if right.tokens else next(other, right)
        if not (count := min(len(left.tokens), len(right.tokens))):
            break
        (left_head, left), (right_head, right) = left.split_at(count), right.split_at(count)
        yield left_head, right_head
    if left.tokens or right.tokens:
        yield left, right


def _whole_blocks(file: Path) -> Iterator[bytes]:
    """Yield a file in blocks that end between tokens."""
    waiting, has_open_line = list[bytes](), False
    with file.open("rb") as stream:
        while block := stream.read(BLOCK_BYTES):
            has_open_line = not block.endswith(b"\n")
            if whole := _LAST_BOUNDARY.match(block):
                yield b"".join([*waiting, whole[0]])
                waiting, block = [], block[whole.end() :]
            waiting.append(block)
    if has_open_line:
        yield b"".join([*waiting, b"\n"])
