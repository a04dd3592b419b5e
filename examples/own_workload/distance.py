"""Write the Levenshtein distance between the two words on each line of a file."""

import sys
from pathlib import Path


def distance(one: str, other: str) -> int:
    row = list(range(len(other) + 1))
    for i, letter in enumerate(one, 1):
        diagonal, row[0] = row[0], i
        for j, other_letter in enumerate(other, 1):
            cost = min(diagonal + (letter != other_letter), row[j] + 1, row[j - 1] + 1)
            diagonal, row[j] = row[j], cost
    return row[-1]


pairs = map(str.split, Path(sys.argv[1]).read_text().splitlines())
Path(sys.argv[2]).write_text("".join(f"{distance(*pair)}\n" for pair in pairs))
