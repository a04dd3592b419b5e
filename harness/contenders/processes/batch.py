"""One task per item: here, in several processes, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from harness.contenders.processes.child import describe
from harness.contenders.processes.host import host_id
from harness.contenders.processes.supervised import TaskError
from harness.contenders.processes.worker import Worker
from harness.platforms import is_posix
from impls.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

WAIT_FOR_WORKERS_S = 30
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Failure:
    message: str
    internal: bool = False  # An exception that no input should cause: a fault of heartclass.


def run_batch(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    jobs: int = 1,
    scheduler: str | None = None,
    hosts: Sequence[str | None] = (),
) -> Iterator[tuple[int, Result | Failure]]:
    """Yield each item's position and result as it finishes. A failure does not stop the rest.

    On a cluster, an item keeps to its entry in `hosts` for as long as that host has a worker.
    """
    if scheduler:
        return _on_cluster(function, items, scheduler, hosts or [None] * len(items))
    if jobs > 1 and len(items) > 1:
        return (_in_processes if is_posix() else _in_threads)(
            function, items, min(jobs, len(items))
        )
    return ((at, _guarded(function, item)) for at, item in enumerate(items))


def _guarded(function: Callable[[Item], Result], item: Item) -> Result | Failure:
    try:
        return function(item)
    except Exception as error:
        return Failure(describe(error), not isinstance(error, InputError | OSError | MemoryError))


def _in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], jobs: int
) -> Iterator[tuple[int, Result | Failure]]:
    pool = ThreadPoolExecutor(jobs)
    try:
        yield from enumerate(pool.map(partial(_guarded, function), items))
    finally:
        pool.shutdown(cancel_futures=True)


def _in_processes(
    function: Callable[[Item], Result], items: Sequence[Item], jobs: int
) -> Iterator[tuple[int, Result | Failure]]:
    workers = [Worker(threads=1) for _ in range(jobs)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(item: Item) -> Result | Failure:
        worker = idle.get()
        try:
            return worker.call(_guarded, function, item)
        except TaskError as error:
            return Failure(str(error))
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(jobs)
    try:
        positions = {pool.submit(run, item): at for at, item in enumerate(items)}
        for future in as_completed(positions):
            yield positions.pop(future), future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.interrupt()
        pool.shutdown()
        for worker in workers:
            worker.close()


def _on_cluster(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    address: str,
    hosts: Sequence[str | None],
) -> Iterator[tuple[int, Result | Failure]]:
    with _connect(address) as client:
        workers = client.run(host_id, on_error="ignore") if any(hosts) else {}
        places = [
            {name for name, worker_host in workers.items() if worker_host == host} for host in hosts
        ]

        def submit(at: int) -> Any:
            allowed = sorted(places[at]) or None
            return client.submit(_guarded, function, items[at], pure=False, workers=allowed)

        pending, last_seen = {at: submit(at) for at in range(len(items))}, time.monotonic()
        while pending:
            time.sleep(_POLL_SECONDS)
            # Fetched at once, because a result dies with the worker that holds it.
            for at in [at for at, future in pending.items() if future.done()]:
                try:
                    result = pending[at].result(timeout=_CONNECT_SECONDS)
                except TimeoutError:
                    continue
                except (Exception, CancelledError) as error:  # It killed worker after worker.
                    result = Failure(describe(error))
                del pending[at]
                yield at, result
            if alive := _workers_of(client):
                last_seen = time.monotonic()
                for at in [at for at in pending if places[at] and not places[at] & alive]:
                    pending[at].cancel()
                    places[at] = set()
                    pending[at] = submit(at)
            elif time.monotonic() - last_seen > WAIT_FOR_WORKERS_S:
                lost = (
                    f"The last Dask worker has gone, and none came within {WAIT_FOR_WORKERS_S} s."
                )
                yield from ((at, Failure(lost)) for at in pending)
                return


def _workers_of(client: Any) -> set[str]:
    try:
        return set(client.nthreads()) if client.status == "running" else set()
    except OSError:  # The scheduler itself has gone.
        return set()


def _connect(address: str) -> Any:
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
    try:
        client.wait_for_workers(1, timeout=2 * WAIT_FOR_WORKERS_S)
    except TimeoutError:
        client.close()
        raise InputError(f"The scheduler at {address} has no workers. Start one.") from None
    return client
