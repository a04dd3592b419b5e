"""The `benchmark` fixture, with the interface that pytest-benchmark documents."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from statistics import fmean, median, quantiles, stdev
from typing import Any

import pytest

from harness.contenders.pytest_suites.plugin.calls import BenchmarkCalls


class FixtureAlreadyUsed(Exception):
    """Its name is pytest-benchmark's."""


class BenchmarkFixture:
    enabled, disabled = True, False

    def __init__(
        self, item: pytest.Item, run: Callable[["BenchmarkFixture", BenchmarkCalls], Any]
    ) -> None:
        mark, case = item.get_closest_marker("benchmark"), getattr(item, "callspec", None)
        options = mark.kwargs if mark else {}
        self.name, self.fullname, self.group = item.name, item.nodeid, options.get("group")
        self.param, self.params = getattr(case, "id", None), getattr(case, "params", None)
        self.disables_gc = options.get("disable_gc", item.config.option.benchmark_disable_gc)
        self.extra_info: dict[str, Any] = {}
        self.call_times_s: list[float] = []  # The mean of each turn.
        self.patches = ExitStack()
        self._run, self._is_used = run, False

    def __call__(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        return self._once(BenchmarkCalls(function, args, kwargs))

    def pedantic(
        self,
        target: Callable[..., Any],
        args: Sequence[Any] = (),
        kwargs: Mapping[str, Any] | None = None,
        setup: Callable[[], Any] | None = None,
        teardown: Callable[..., Any] | None = None,
        rounds: int = 1,
        warmup_rounds: int = 0,
        iterations: int = 1,
    ) -> Any:
        counts = {"iterations": iterations, "rounds": rounds, "warmup_rounds": warmup_rounds}
        for (name, count), least in zip(counts.items(), (1, 1, 0)):
            if not isinstance(count, int) or count < least:
                raise ValueError(f"{name} must be a whole number of at least {least}.")
        if setup and iterations > 1:
            raise ValueError("With a setup, iterations must be 1.")
        return self._once(BenchmarkCalls(target, args, kwargs or {}, setup, teardown, **counts))

    def weave(self, target: Any, **options: Any) -> None:
        """Time a function that the test calls only through others."""
        import aspectlib

        def timed(function: Callable[..., Any]) -> Callable[..., Any]:
            return lambda *args, **kwargs: self(function, *args, **kwargs)

        self.patches.callback(aspectlib.weave(target, timed, **options).rollback)

    patch = weave

    @property
    def stats(self) -> "_Statistics | None":
        return _Statistics(self) if self.call_times_s else None

    def _once(self, calls: BenchmarkCalls) -> Any:
        if self._is_used:
            raise FixtureAlreadyUsed("A test can use the benchmark fixture only once.")
        self._is_used = True
        return self._run(self, calls)


class _Statistics(dict[str, Any]):
    """Tests read these as `stats["mean"]`, and as `stats.stats.mean`."""

    def __init__(self, fixture: BenchmarkFixture) -> None:
        times = fixture.call_times_s
        sample = times * 2 if len(times) == 1 else times  # A spread needs two.
        q1, _, q3 = quantiles(sample, method="inclusive")
        self.update(data=times, rounds=len(times), total=sum(times), ops=1 / fmean(times))
        self.update(min=min(times), max=max(times), mean=fmean(times), median=median(times))
        self.update(stddev=stdev(sample), q1=q1, q3=q3, iqr=q3 - q1, iterations=1)
        for name in ("name", "fullname", "group", "param", "params", "extra_info"):
            self[name] = getattr(fixture, name)
        vars(self).update(self, stats=self)
