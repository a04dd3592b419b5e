"""Waiting inside a test, and making its calls as the harness asks for them."""

import gc
import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection
from time import perf_counter
from typing import Any

from harness.contenders.functions import worker_calls
from harness.contenders.functions.lazy_results import EndlessError
from harness.contenders.functions.timed_call import Job
from harness.contenders.pytest_suites.plugin import answers
from harness.contenders.pytest_suites.plugin.calls import BenchmarkCalls
from harness.contenders.pytest_suites.plugin.fixture import BenchmarkFixture

_NOT_KEPT = object()


@dataclass
class Channel:
    """A request is a name with its arguments. It gets one reply, even if the test ends instead."""

    connection: Connection

    def reply(self, value: Any) -> None:
        self.connection.send((True, value))

    def serve(self, handlers: dict[str, Callable[..., Any]], until: str) -> None:
        """Answer requests. That of `until` is left for the caller to answer."""
        for question in (answers.compare, answers.source_of, answers.as_text):
            handlers[question.__name__] = question
        while (request := self.connection.recv())[0] != until:
            name, arguments = request
            self.reply(handlers[name](*arguments))


class ServedCalls:
    """One run of one test's calls. The arguments are never restored, as in pytest-benchmark."""

    def __init__(
        self, fixture: BenchmarkFixture, calls: BenchmarkCalls, reader: answers.Reader
    ) -> None:
        self._fixture, self._calls, self._reader = fixture, calls, reader
        self._left = calls.rounds * calls.iterations
        self._last_result: Any = _NOT_KEPT

    def serve(self, channel: Channel) -> Any:
        """Take turns until told to leave, and give the result that the test is to get."""
        with _with_own_heap(self._fixture.disables_gc):
            self._calls.warm_up()
            worker_calls.load(self._job, None)
            info = self._fixture.extra_info
            tolerances = (float(info.get(key, 0)) for key in ("rtol", "atol"))
            channel.reply([*tolerances, self._reader.described(self._fixture.params)])
            try:
                channel.serve({"time": self._time, "mark": self._mark}, until="leave")
            finally:
                worker_calls.unload()
        return _ended(self._calls, self._last_result)

    def _job(self) -> Job:
        calls, numbers = self._calls, itertools.count()
        return Job(
            calls.function,
            self._read,
            lambda _: next(numbers),  # The reader tells equal results apart itself.
            () if calls.has_rounds else calls.next_arguments(),
            originals=(),
            setup=calls.next_arguments if calls.has_rounds else None,
        )

    def _read(self, result: Any) -> None:
        if not self._left:
            self._last_result = result
        self._reader.read(result)

    def _time(self, loops: int) -> tuple[int, tuple[Any, ...], list[Any], bool]:
        """Give the number of calls made, what they spent, new answers, and whether any are left."""
        count = int(min(loops, self._left))
        self._left -= count
        try:
            spent = worker_calls.time_calls(count, must_check=not self._left)
        except EndlessError:  # The test times the making of an iterator, and not its items.
            worker_calls.load(lambda: self._job()._replace(evaluates=False), None)
            spent = worker_calls.time_calls(count, must_check=not self._left)
        self._fixture.call_times_s.append(spent.wall_s / count)
        return count, tuple(spent), self._reader.new_readings(), bool(self._left)

    def _mark(self, count: int) -> tuple[list[Any], bool]:
        self._left -= count
        worker_calls.mark_call(count)
        return self._reader.new_readings(), bool(self._left)


def run_plainly(fixture: BenchmarkFixture, calls: BenchmarkCalls) -> Any:
    """Make exactly the calls of a pedantic test, and no others."""
    calls.warm_up()
    result = _NOT_KEPT
    for _ in range(int(calls.rounds * calls.iterations) if calls.is_pedantic else 1):
        start = perf_counter()
        result = calls.call()
        fixture.call_times_s.append(perf_counter() - start)
    return _ended(calls, result)


def _ended(calls: BenchmarkCalls, last_result: Any) -> Any:
    """Make a further call for the result, unless pytest-benchmark would use the one at hand."""
    calls.end_round()
    if last_result is _NOT_KEPT or calls.iterations > 1:
        last_result = calls.call()
        calls.end_round()
    return last_result


@contextmanager
def _with_own_heap(disables_gc: bool) -> Iterator[None]:
    """Keep what pytest and the fixtures have made out of the garbage collections.

    A collection of all that can outlast a turn, and would always fall on the same version's.
    """
    with ExitStack() as stack:
        if hasattr(gc, "freeze"):  # PyPy lacks it.
            gc.freeze()
            gc.collect()  # It finds nothing, and starts the collector's counts anew.
            stack.callback(gc.unfreeze)
        if disables_gc and gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        yield
