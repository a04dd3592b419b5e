"""Results that put their work off, and evaluating them so that the work is timed.

Only iterators, awaitables and the types of `_evaluator_for` count as lazy. Other revisions' workers
get this module too.
"""

import atexit
import sys
from collections.abc import (
    AsyncIterator,
    Awaitable,
    Callable,
    Coroutine,
    Iterator,
    Mapping,
    Sequence,
)
from contextvars import copy_context
from copy import copy
from dataclasses import fields, is_dataclass
from functools import cache
from io import IOBase
from itertools import chain, islice
from typing import Any

from impls.errors import InputError

Evaluator = Callable[..., Sequence[Any]]  # From lazy objects to as many values.

_MAX_ITEMS = 3 * 10**7  # Of an iterator. As many floats take 1 GB.
_PLAIN = frozenset({bool, int, float, complex, str, bytes, type(None)})
_CONTAINERS = (list, tuple, dict)


class EndlessError(InputError):
    def __init__(self) -> None:
        super().__init__(f"It returns an iterator that has not ended after {_MAX_ITEMS:,} items.")


def lazy_parts(result: Any) -> list[Any]:
    """List a result if it is lazy, or what is lazy in its containers at any depth."""
    found: list[Any] = []
    level, seen = [result], set[int]()
    while kinds := set(map(type, level)) - _PLAIN:
        if any(map(_evaluator_for, kinds)):
            found += filter(_is_lazy, level)
        nesting = {kind for kind in kinds if issubclass(kind, _CONTAINERS) or is_dataclass(kind)}
        new = {id(item): item for item in level if type(item) in nesting and id(item) not in seen}
        seen.update(new)
        level = list(chain.from_iterable(map(_items_of, new.values())))
    return found


def evaluated(result: Any) -> Any:
    """Do the work that a result has put off. Graphs are computed together, as they may overlap."""
    if not (parts := {id(part): part for part in lazy_parts(result)}):
        return result
    values: dict[int, Any] = {}
    for key, part in parts.items():
        if key not in values and (evaluate := _evaluator_of(part)):
            alike = [part]
            if evaluate in (_of_dask, _of_polars):
                alike = [each for each in parts.values() if _evaluator_of(each) is evaluate]
            values.update(zip(map(id, alike), evaluate(*alike)))
    return _replaced(result, values)


def _replaced(result: Any, values: Mapping[int, Any]) -> Any:
    """Put values in place of the lazy parts, by their ids. Only their containers are copied."""
    if id(result) in values or not lazy_parts(result):
        return values.get(id(result), result)
    items = [_replaced(item, values) for item in _items_of(result)]
    if isinstance(result, (list, tuple)):
        return result._make(items) if hasattr(result, "_make") else items
    result = copy(result)
    if isinstance(result, dict):
        result.update(dict(zip(result, items)))
    else:
        for field, item in zip(fields(result), items):
            object.__setattr__(result, field.name, item)
    return result


def first_evaluation(result: Any) -> tuple[Any, Callable[[Any], Any]]:
    """Evaluate a result, and give the quickest function that does the same for the next one."""
    if _evaluator_of(result) is not _of_iterator:
        return evaluated(result), evaluated
    items, is_flat = _items_and_flatness(result)
    return items, list if is_flat else evaluated


def awaited(coroutine: Coroutine[Any, Any, Any]) -> Any:
    """Run a coroutine on our one event loop, which objects such as queues get bound to."""
    import asyncio

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return _event_loop().run_until_complete(coroutine)
    if _event_loop().is_running():
        coroutine.close()
        raise InputError("It is a coroutine whose result holds further ones. Await those too.")
    return _other_thread().submit(copy_context().run, awaited, coroutine).result()


@cache
def _other_thread() -> Any:
    """Give a thread for our loop, since a notebook's own already runs one."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(1)


@cache
def _event_loop() -> Any:
    import asyncio

    atexit.register((loop := asyncio.new_event_loop()).close)
    return loop


def _evaluator_of(value: Any) -> Evaluator | None:
    kind: type = type(value)
    return _evaluator_for(kind)


@cache
def _evaluator_for(kind: type) -> Evaluator | None:
    def is_a(module: str, name: str) -> bool:
        return issubclass(kind, getattr(sys.modules.get(module), name, ()))

    if hasattr(kind, "__dask_graph__"):
        return _of_dask
    if is_a("polars", "LazyFrame"):
        return _of_polars
    if is_a("jax", "Array"):
        return lambda array: [array.block_until_ready()]
    if is_a("concurrent.futures", "Future"):
        return lambda future: [future.result()]
    if issubclass(kind, (Awaitable, AsyncIterator)):
        return lambda pending: [evaluated(awaited(outcome_of(pending)))]
    return _of_iterator if issubclass(kind, Iterator) and not issubclass(kind, IOBase) else None


def _of_dask(*collections: Any) -> Any:
    return sys.modules["dask"].compute(*collections)


def _of_polars(*frames: Any) -> Any:
    return sys.modules["polars"].collect_all(frames) if frames[1:] else [frames[0].collect()]


def _is_lazy(value: Any) -> bool:
    if hasattr(type(value), "__dask_graph__"):  # An xarray has this, whatever holds its data.
        return value.__dask_graph__() is not None
    return _evaluator_of(value) is not None


def _of_iterator(iterator: Iterator[Any]) -> list[Any]:
    return [_items_and_flatness(iterator)[0]]


def _items_and_flatness(iterator: Iterator[Any]) -> tuple[list[Any], bool]:
    """List an iterator's items, evaluated, and tell whether none of them was lazy itself."""
    first = list(islice(iterator, 1))
    items = islice(chain(first, iterator), _MAX_ITEMS)
    # A lazy item is evaluated before the next is asked for, as `groupby` needs.
    is_nested = bool(lazy_parts(first))
    listed = list(map(evaluated, items) if is_nested else items)
    if len(listed) == _MAX_ITEMS:
        raise EndlessError
    whole = evaluated(listed)
    return whole, whole is listed and not is_nested


async def outcome_of(pending: Any) -> Any:
    return await pending if isinstance(pending, Awaitable) else [item async for item in pending]


def _items_of(container: Any) -> Any:
    if isinstance(container, _CONTAINERS):
        return container.values() if isinstance(container, dict) else container
    return [getattr(container, field.name, None) for field in fields(container)]
