"""The one loop that times Python calls. As in timeit, it is compiled and holds nothing else.

Other revisions' workers get this module too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

from harness.contenders.functions.lazy_results import awaited

FILE_NAME = "<timing loop>"  # As profiles show it.
AS_IT_IS, AWAITED, LISTED = "{}", "await {}", "[item async for item in {}]"
_SOURCE = """
{define} loop(function, evaluate, clock, calls, keeps, {names}):
    start = clock()
    for _ in calls:
        {call}
    kept = {call} if keeps else None
    return start, clock(), kept
"""


class Keywords(dict[str, Any]):
    """As the last of a call's arguments, it stands for those that are passed by name."""


def shape_of(arguments: tuple[Any, ...]) -> tuple[int, bool]:
    """Give the number of arguments, and whether they end in `Keywords`."""
    return len(arguments), bool(arguments) and type(arguments[-1]) is Keywords


class Span(NamedTuple):
    """Two readings of a clock, and the result of the last call between them if that was kept."""

    start: Any
    end: Any
    kept: Any


@dataclass(frozen=True)
class TimingLoop:
    function: Callable[..., Any]
    shape: tuple[int, bool]  # Of its arguments.
    form: str = AS_IT_IS  # How a call stands in the loop.
    evaluate: Callable[[Any], Any] | None = None  # What each result is passed to.

    def run(
        self, arguments: tuple[Any, ...], count: int, clock: Callable[[], Any], *, keeps: bool
    ) -> Span:
        """Make `count` calls. Each result is freed at once, but for the last if it `keeps` that."""
        calls = repeat(None, count - keeps)
        span = self._compiled(self.function, self.evaluate, clock, calls, keeps, *arguments)
        return Span(*(span if self.form == AS_IT_IS else awaited(span)))

    @cached_property
    def _compiled(self) -> Any:
        count, has_keywords = self.shape
        names = [f"argument_{at}" for at in range(count)]
        passed = [*names[:-1], f"**{names[-1]}"] if has_keywords else names
        call = self.form.format(f"function({', '.join(passed)})")
        source = _SOURCE.format(
            define="def" if self.form == AS_IT_IS else "async def",
            names=", ".join(names),
            call=f"evaluate({call})" if self.evaluate else call,
        )
        exec(compile(source, FILE_NAME, "exec"), scope := dict[str, Any]())
        return scope["loop"]
