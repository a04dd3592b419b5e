"""Reading two outputs side by side, as tokens and the text before each, a block at a time."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

BLOCK_BYTES = 2**18
_MAX_PIECE_BYTES = 2**18  # A longer word or text is cut, at the same places on both sides.
_WORD = re.compile(rb"[\w.+-]*")  # No token of ours is more than a part of one of these.
_UP_TO_LAST_WORD = re.compile(rb".*[^\w.+-]", re.DOTALL)
_EMPTY_FIELD = re.compile(rb"(?<=[\t\n]) *\t")


class Tokens(NamedTuple):
    """Equally many tokens and texts. Each text is what stands before its token."""

    texts: list[bytes]
    tokens: list[bytes]

    def split_at(self, count: int) -> tuple["Tokens", "Tokens"]:
        head = Tokens(self.texts[:count], self.tokens[:count])
        return head, Tokens(self.texts[count:], self.tokens[count:])


def tokens_of(blocks: Iterable[bytes], pattern: re.Pattern[bytes]) -> Iterator[Tokens]:
    """Yield the matches of a pattern with one group. Each piece of a long text has an empty one."""
    text_before = b""
    for block in blocks:
        pieces = pattern.split(block)
        pieces[0] = text_before + pieces[0]
        if max(map(len, pieces[::2])) > _MAX_PIECE_BYTES:
            cut = ([piece] if at % 2 else _in_pieces(piece) for at, piece in enumerate(pieces))
            pieces = list(chain.from_iterable(cut))
        text_before = pieces.pop()
        if pieces:
            yield Tokens(pieces[::2], pieces[1::2])


def with_empty_fields(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Put a word into each empty field that a tab ends, which would pass for white space."""
    last = b"\n"
    for block in blocks:
        yield _EMPTY_FIELD.sub(b"<empty>\t", last + block)[1:] if b"\t" in block else block
        last = block.rstrip(b" ")[-1:] or last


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


def blocks_of(file: Path) -> Iterator[bytes]:
    """Yield a file in blocks that end between words. The last line gets an end if it lacks one."""
    word, has_open_line = b"", False
    with file.open("rb") as stream:
        while block := stream.read(BLOCK_BYTES):
            has_open_line = not block.endswith(b"\n")
            block = word + block
            while _WORD.fullmatch(block, 0, _MAX_PIECE_BYTES + 1) and len(block) > _MAX_PIECE_BYTES:
                yield block[:_MAX_PIECE_BYTES]
                block = block[_MAX_PIECE_BYTES:]
            end = whole.end() if (whole := _UP_TO_LAST_WORD.match(block)) else 0
            if end:
                yield block[:end]
            word = block[end:]
    if has_open_line:
        yield word + b"\n"


def _in_pieces(text: bytes) -> list[bytes]:
    """Cut a text wherever it passes the limit, whatever its white space, with empty tokens."""
    text = b" ".join(text.split()) + b" " * text[-1:].isspace()
    starts = range(0, max(1, len(text.rstrip())), _MAX_PIECE_BYTES)
    pieces = [piece for at in starts[:-1] for piece in (text[at : at + _MAX_PIECE_BYTES], b"")]
    return [*pieces, text[starts[-1] :]]
