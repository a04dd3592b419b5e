"""Sampled stacks as a flame graph, as folded text and as a table of the heaviest functions."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from importlib.util import find_spec

from harness.contenders.samplers import PROFILE_EXTRA, Stack
from harness.report.table import Table, percent, printable
from impls.errors import InputError

_HEAVIEST = 10
_FEW_SAMPLES = 200  # Under half of what py-spy takes of a busy process.
_NARROWEST_SHARE = 0.002  # About two pixels.
_MAX_DEPTH = 200  # Frames. A deeper recursion is cut off in the picture.
_MAX_NAME_LENGTH = 70  # In the table. C++ templates run to thousands of characters.


def require_renderer() -> None:
    if not find_spec("flameprof"):
        raise InputError(f"The flame graph needs flameprof. {PROFILE_EXTRA}")


def as_folded(stacks: Mapping[Stack, int]) -> str:
    """Give a line of `caller;callee count` for each stack."""
    frames = {stack: (printable(name).replace(";", ",") for name in stack) for stack in stacks}
    return "".join(f"{';'.join(frames[stack])} {stacks[stack]}\n" for stack in sorted(stacks))


def as_svg(stacks: Mapping[Stack, int], title: str) -> str:
    import flameprof

    total = sum(stacks.values())
    rooted = {(title, *stack): count for stack, count in stacks.items()}
    boxes = list(_boxes(rooted, 0, 0, total))
    return str(flameprof.render_svg([], boxes, total))


def heaviest_functions(stacks: Mapping[Stack, int], title: str) -> Table:
    total, own, with_callees = sum(stacks.values()), Counter[str](), Counter[str]()
    for stack, count in stacks.items():
        own[stack[-1]] += count
        with_callees.update(dict.fromkeys(stack, count))
    table = Table("profile", title, ["function", "own %", "with callees %"])
    for name, count in own.most_common(_HEAVIEST):
        shown = name if len(name) <= _MAX_NAME_LENGTH else f"{name[:_MAX_NAME_LENGTH]}…"
        table.rows.append([shown, percent(count / total), percent(with_callees[name] / total)])
    table.notes.append(f"These are shares of {total:,} samples.")
    if total < _FEW_SAMPLES:
        table.notes.append(
            "So few are a rough guide. The contender mostly waits, or is a Python command so short "
            "that py-spy misses much of it."
        )
    if any(name.startswith("[") and name != "[kernel]" for name, *_ in table.rows):
        table.notes.append("A name in brackets is a file without symbols, or code from a JIT.")
    return table


def _boxes(
    stacks: Mapping[Stack, int], level: int, left: int, total: int
) -> Iterator[dict[str, object]]:
    """Lay out the frames of one level, each followed by its callees, as flameprof takes them."""
    by_name: dict[str, dict[Stack, int]] = defaultdict(dict)
    for stack, count in stacks.items():
        if level < min(len(stack), _MAX_DEPTH):
            by_name[stack[level]][stack] = count
    for name, callees in sorted(by_name.items()):
        width, text = sum(callees.values()), printable(name)
        if width >= _NARROWEST_SHARE * total:
            names = {"name": text, "hash_name": text, "full_name": f"{text}: {width / total:.1%}"}
            yield {"level": level, "x": left, "w": width, "color": 0, **names}
            yield from _boxes(callees, level + 1, left, total)
        left += width
