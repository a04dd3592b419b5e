"""Results that put their work off, and evaluating them so that the work is timed.

Only iterators, awaitables and the types of `_evaluator_for` count as lazy. Other revisions' workers
get this module too.
"""

import atexit
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from contextvars import copy_context
from copy import copy
from dataclasses import fields, is_dataclass
from functools import cache
from io import IOBase
from itertools import chain, islice
from operator import methodcaller
from typing import Any

from impls.errors import InputError

_MAX_ITEMS = 3 * 10**7  # Of an iterator. As many floats take 1 GB.
_PLAIN = frozenset({bool, int, float, complex, str, bytes, type(None)})
_CONTAINERS = (list, tuple, dict)
_METHODS = {  # Of lazy classes, by module and name.
    ("polars", "LazyFrame"): "collect",
    ("jax", "Array"): "block_until_ready",
    ("concurrent.futures", "Future"): "result",
}


def holds_lazy(result: Any) -> bool:
    """Tell whether a result is lazy, or has something lazy in its containers at any depth."""
    level, seen = [result], set[int]()
    while kinds := set(map(type, level)) - _PLAIN:
        if any(map(_evaluator_for, kinds)) and any(map(_is_lazy, level)):
            return True
        nesting = {kind for kind in kinds if issubclass(kind, _CONTAINERS) or is_dataclass(kind)}
        new = {id(item): item for item in level if type(item) in nesting and id(item) not in seen}
        seen.update(new)
        level = list(chain.from_iterable(map(_items_of, new.values())))
    return False


def evaluated(result: Any) -> Any:
    """Do the work that a result has put off."""
    if (evaluate := _evaluator_of(result)) and _is_lazy(result):
        return evaluate(result)
    if not holds_lazy(result):
        return result
    if isinstance(result, list | tuple):
        items = list(map(evaluated, result))
        return result._make(items) if hasattr(result, "_make") else items
    result = copy(result)
    if isinstance(result, dict):
        for key, item in list(result.items()):
            result[key] = evaluated(item)
    else:
        for field in fields(result):
            object.__setattr__(result, field.name, evaluated(getattr(result, field.name)))
    return result


def first_evaluation(result: Any) -> tuple[Any, Callable[[Any], Any]]:
    """Evaluate a result, and give the quickest function that does the same for the next one."""
    if _evaluator_of(result) is not _listed:
        return evaluated(result), evaluated
    items, is_flat = _items_and_flatness(result)
    return items, list if is_flat else evaluated


def awaited(coroutine: Coroutine[Any, Any, Any]) -> Any:
    """Run a coroutine on our one event loop, which objects such as queues get bound to."""
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return _event_loop().run_until_complete(coroutine)
    with ThreadPoolExecutor(1) as pool:  # A notebook's thread already runs a loop.
        return pool.submit(copy_context().run, awaited, coroutine).result()


@cache
def _event_loop() -> Any:
    import asyncio

    atexit.register((loop := asyncio.new_event_loop()).close)
    return loop


def _evaluator_of(value: Any) -> Callable[[Any], Any] | None:
    kind: type = type(value)
    return _evaluator_for(kind)


@cache
def _evaluator_for(kind: type) -> Callable[[Any], Any] | None:
    if hasattr(kind, "__dask_graph__"):
        return methodcaller("compute")
    for (module, name), method in _METHODS.items():
        if issubclass(kind, getattr(sys.modules.get(module), name, ())):
            return methodcaller(method)
    if issubclass(kind, Awaitable | AsyncIterator):
        return lambda pending: evaluated(awaited(outcome_of(pending)))
    return _listed if issubclass(kind, Iterator) and not issubclass(kind, IOBase) else None


def _is_lazy(value: Any) -> bool:
    if hasattr(type(value), "__dask_graph__"):  # An xarray has this, whatever holds its data.
        return value.__dask_graph__() is not None
    return _evaluator_of(value) is not None


def _listed(iterator: Iterator[Any]) -> list[Any]:
    return _items_and_flatness(iterator)[0]


def _items_and_flatness(iterator: Iterator[Any]) -> tuple[list[Any], bool]:
    """List an iterator's items, evaluated, and tell whether none of them was lazy itself."""
    first = list(islice(iterator, 1))
    items = islice(chain(first, iterator), _MAX_ITEMS)
    is_nested = holds_lazy(first)  # Then each is evaluated before the next, as `groupby` needs.
    listed = list(map(evaluated, items) if is_nested else items)
    if len(listed) == _MAX_ITEMS:
        raise InputError(f"It returns an iterator that has not ended after {_MAX_ITEMS:,} items.")
    whole = evaluated(listed)
    return whole, whole is listed and not is_nested


async def outcome_of(pending: Any) -> Any:
    return await pending if isinstance(pending, Awaitable) else [item async for item in pending]


def _items_of(container: Any) -> Any:
    if isinstance(container, _CONTAINERS):
        return container.values() if isinstance(container, dict) else container
    return [getattr(container, field.name, None) for field in fields(container)]
