"""One task per item: here, in several processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from queue import SimpleQueue
from typing import TypeVar

from harness.contenders.processes.child import describe
from harness.contenders.processes.worker import TaskError, Worker
from impls.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 60


@dataclass(frozen=True)
class Failure:
    message: str


def run_batch(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[Result | Failure]:
    """Results in the items' order. An item that fails does not stop the rest."""
    if scheduler:
        return _on_cluster(function, items, scheduler)
    if jobs > 1 and len(items) > 1:
        return _in_processes(function, items, min(jobs, len(items)))
    return (_guarded(function, item) for item in items)


def _guarded(function: Callable[[Item], Result], item: Item) -> Result | Failure:
    try:
        return function(item)
    except Exception as error:
        return Failure(describe(error))


def _in_processes(
    function: Callable[[Item], Result], items: Sequence[Item], jobs: int
) -> Iterator[Result | Failure]:
    workers = [Worker(threads=1) for _ in range(jobs)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(item: Item) -> Result | Failure:
        worker = idle.get()
        try:
            return worker.call(function, item)
        except TaskError as error:
            return Failure(str(error))
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(jobs)
    try:
        yield from pool.map(run, items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.kill()
        pool.shutdown()
        for worker in workers:
            worker.close()


def _on_cluster(
    function: Callable[[Item], Result], items: Sequence[Item], address: str
) -> Iterator[Result | Failure]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the clone, run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Is it running?") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
        except TimeoutError:
            raise InputError(f"The scheduler at {address} has no workers. Start one.") from None
        futures = [client.submit(_guarded, function, item, pure=False) for item in items]
        while futures:
            try:
                result = futures.pop(0).result()
            except Exception as error:  # Dask gave up: the task killed worker after worker.
                result = Failure(describe(error))
            yield result
