"""A benchmark's result as it travels between versions, and comparing two of them.

Only a version's own process has the classes of its results. So an answer travels as a pickle, and
is compared in a process that has given the other one, by the rule of `harness.time`.
"""

import inspect
import io
import pickle
import sys
from collections.abc import Collection
from dataclasses import dataclass, field
from hashlib import sha256
from operator import attrgetter
from pprint import pformat
from typing import Any

from harness.workloads import snapshots
from harness.workloads.snapshots import Snapshot, TooDeepError
from harness.workloads.values import ValueRule, spelled_out

ClassName = tuple[str, str]  # With its module.
# Where two results differ, else why they may differ unseen, and the classes that may be to blame.
Verdict = tuple[str, str, list[ClassName]]


class _Unsent:
    """It stands for what pickle cannot store, such as a local class or an open connection."""


class _Unpickler(pickle.Unpickler):
    has_classes = False

    def find_class(self, module: str, name: str) -> Any:
        self.has_classes = True
        if module == snapshots.__name__ and name == "_referenced":
            return lambda *_: _Unsent()
        return super().find_class(module, name)


@dataclass(frozen=True)
class _Rule(ValueRule):
    """It notes the parts that cannot be compared, and goes on to the others."""

    doubts: list[str] = field(default_factory=list)
    suspects: list[ClassName] = field(default_factory=list)
    alike: Collection[ClassName] = ()  # Their source is the same in both versions.
    rounding_advice = 'For rounding errors, set benchmark.extra_info["rtol"] before the call'

    def _fault(self, found: Any, right: Any) -> str | None:
        if _Unsent in (type(found), type(right)):
            self.doubts.append("Its result holds an object that cannot be pickled.")
            return None
        return super()._fault(found, right)

    def _of_states(self, found: Any, right: Any, lack: str = "has no ==") -> None:
        self.doubts.append(f"Its result holds a {type(found).__name__}, which {lack}.")

    def _of_others(self, found: Any, right: Any) -> str | None:
        fault = super()._of_others(found, right)
        name = type(found).__module__, type(found).__qualname__
        if fault and name not in self.alike and _may_be_reshaped(found, right):
            self.suspects.append(name)
            self._of_states(found, right, "is built otherwise in each version")
            return None
        return fault


def _may_be_reshaped(found: Any, right: Any) -> bool:
    """Tell whether == may fail only because one has the inner form of its class's other version."""
    kind: Any = type(found)
    if kind is not type(right):
        return False
    has_same_attributes = (
        getattr(found, "__dict__", {}).keys() == getattr(right, "__dict__", {}).keys()
    )
    return not has_same_attributes or (kind.__module__ != "builtins" and repr(found) == repr(right))


class Reader:
    """It reads so many of a test's results, over all the runs of that test."""

    def __init__(self, count: int, own_names: Collection[str]) -> None:
        """`own_names` are of this process's folders. Two paths agree once those are blanked."""
        self._left, self._own_names = count, own_names
        self._doubts: dict[bytes, str] = {}  # By pickle.
        self._given = 0

    def read(self, result: Any) -> None:
        if not self._left:
            return
        self._left -= 1
        try:
            data = Snapshot(result).data
        except TooDeepError:
            data = b""
        for name in self._own_names:
            data = data.replace(name.encode(), b"_" * len(name))
        if data not in self._doubts:
            self._doubts[data] = _doubt_about(data)

    def described(self, parameters: object) -> str:
        """Give a text that is the same in each version if a test's parameters are."""
        text = _outline_of(parameters)
        for name in self._own_names:
            text = text.replace(name, "")
        return sha256(text.encode(errors="replace")).hexdigest()

    def new_readings(self) -> list[tuple[bytes, str]]:
        """Give each new pickle, and why it cannot be compared even with itself."""
        readings, self._given = list(self._doubts.items())[self._given :], len(self._doubts)
        return readings


def _outline_of(value: Any, depth: int = 4) -> str:
    """Spell out plain values. Other objects may rightly look different in each version."""
    if type(value) in (list, tuple, dict) and depth:
        items = value.items() if type(value) is dict else value
        return f"[{','.join(_outline_of(item, depth - 1) for item in items)}]"
    return (
        repr(value)
        if type(value) in (bool, float, str, bytes)
        else f"{value:x}"
        if type(value) is int
        else ""
    )


def _doubt_about(data: bytes) -> str:
    if not data:
        return "Its result is nested too deeply to be pickled."
    unpickler, rule = _Unpickler(io.BytesIO(data)), _Rule()
    try:
        if (result := unpickler.load()) is None:
            return "It returns None."
        if unpickler.has_classes and rule.difference(result, _loaded(data)):
            return "Its result differs from a copy of itself."
    except Exception as error:  # Any class's own code may raise.
        return f"Its result cannot be copied by pickle: {type(error).__name__}."
    return "".join(rule.doubts[:1])


def compare(
    found: bytes, right: bytes, rtol: float, atol: float, alike: Collection[ClassName] = ()
) -> Verdict | None:
    """Compare two pickles, or give None if this version's classes cannot make sense of them."""
    rule = _Rule(rtol, atol, alike=alike)
    try:
        difference = rule.difference(_loaded(found), _loaded(right))
    except Exception:  # Any class's own code may raise.
        return None
    return difference or "", "".join(rule.doubts[:1]), list(dict.fromkeys(rule.suspects))


def source_of(name: ClassName) -> str:
    """Give a class's source, or nothing if it is compiled."""
    try:
        return inspect.getsource(attrgetter(name[1])(sys.modules[name[0]]))
    except (AttributeError, KeyError, OSError, TypeError):
        return ""


def as_text(data: bytes) -> str | None:
    try:
        return pformat(spelled_out(_loaded(data)), compact=True) + "\n"
    except Exception:
        return None


def _loaded(data: bytes) -> Any:
    return _Unpickler(io.BytesIO(data)).load()
