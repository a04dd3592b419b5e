"""The calls that a test hands to its `benchmark` fixture, as pytest-benchmark would make them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

from harness.contenders.functions.timing_loop import Keywords


@dataclass
class BenchmarkCalls:
    """They come in rounds of `iterations`, each between `setup` and `teardown`."""

    function: Callable[..., Any]
    args: Sequence[Any]
    kwargs: Mapping[str, Any]
    setup: Callable[[], Any] | None = None
    teardown: Callable[..., Any] | None = None
    iterations: int = 1
    rounds: float = inf  # Only `pedantic` has a limit.
    warmup_rounds: int = 0
    _begun: int = field(default=0, init=False)  # Calls.
    _open_round: tuple[Sequence[Any], Mapping[str, Any]] | None = field(default=None, init=False)

    @property
    def is_pedantic(self) -> bool:
        return self.rounds < inf

    @property
    def has_rounds(self) -> bool:
        return bool(self.setup or self.teardown)

    def next_arguments(self, _: object = None) -> tuple[Any, ...]:
        """Give a call's arguments as the timing loop takes them. This may begin a new round."""
        if self._open_round is None or self._begun % self.iterations == 0:
            self.end_round()
            made = self.setup() if self.setup else None
            if made and (self.args or self.kwargs):
                raise TypeError("A setup that returns the arguments excludes args and kwargs.")
            self._open_round = made or (self.args, self.kwargs)
        self._begun += 1
        args, kwargs = self._open_round
        return (*args, Keywords(kwargs)) if kwargs else tuple(args)

    def call(self) -> Any:
        self.next_arguments()
        args, kwargs = self._open_round or ((), {})
        return self.function(*args, **kwargs)

    def end_round(self) -> None:
        ended, self._open_round = self._open_round, None
        if ended and self.teardown:
            self.teardown(*ended[0], **ended[1])

    def warm_up(self) -> None:
        for _ in range(self.warmup_rounds * self.iterations):
            self.call()
