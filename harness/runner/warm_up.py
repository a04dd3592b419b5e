"""Calling a new process, untimed, until its times are steady.

A tiered JIT compiler such as the JVM's gets faster in steps, with plateaus between them. So a
process is watched for a while, and counts as steady once it has gone without a new best time for
as long as it took to reach the last one.
"""

from math import ceil, inf
from time import perf_counter
from typing import NamedTuple

from harness.contenders.protocol import Traits
from harness.runner.checked_session import CheckedCalls

# The durations were chosen on OpenJDK 17 and Julia 1.12, pinned to one core. There, the JVM's
# optimising compiler finished within 2 s.
WATCH_S = 3.0  # For a runtime that we know nothing about.
MAX_WARMUP_S = 20.0  # Unless `warmup` asks for more.
_BRIEF_S = 0.2  # For a runtime whose first process was steady from the start.
PREDICTABLE_WARMUP_S = 0.05  # For our own code: enough for caches and CPython's specialiser.
_BATCH_S = 0.02
_MAX_LOOPS = 1000
_NEW_BEST = 1.05  # The fastest of many batches varies by about 5% on a shared host.
_CLEAR_GAIN = 1.1


class WarmUp(NamedTuple):
    needed_s: float  # The warm-up to give its next process. 0 if it was steady from the start.
    steady: bool  # False if it was still getting faster when the time ran out.


def min_warmup_s(traits: Traits, needed_s: float | None) -> float:
    """Choose the least warm-up, given what an earlier process of the run needed, if any ran."""
    if traits.predictable:
        return PREDICTABLE_WARMUP_S
    if not traits.keeps_process:  # What made it faster, such as a disk cache, is still there.
        needed_s = 0.0
    if traits.warmup_s is not None:
        return max(traits.warmup_s, needed_s or 0.0)
    return WATCH_S if needed_s is None else max(needed_s, _BRIEF_S)


def warm_up(calls: CheckedCalls, min_s: float, limit_s: float) -> WarmUp:
    """Repeat the loaded call for at least `min_s` seconds, and until it stops getting faster."""
    elapsed_s, loops = 0.0, 1
    best_s, best_at_s, early_best_s = inf, 0.0, inf
    while True:
        start = perf_counter()
        call_s = calls.time(loops, limit_s).seconds / loops
        batch_s = perf_counter() - start
        if 0 < call_s * _NEW_BEST < best_s:
            best_s, best_at_s = call_s, elapsed_s
        if elapsed_s < _BRIEF_S / 2:
            early_best_s = best_s
        # A later batch must fail to beat the best, unless one batch gives any compiler its time.
        confirmed = elapsed_s > best_at_s or batch_s >= WATCH_S
        elapsed_s += batch_s
        steady = confirmed and elapsed_s >= 2 * best_at_s
        if elapsed_s >= min_s and (steady or elapsed_s >= max(MAX_WARMUP_S, 2 * min_s)):
            sped_up = early_best_s > _CLEAR_GAIN * best_s
            needed_s = min(max(2 * best_at_s, min_s), MAX_WARMUP_S) if sped_up else 0.0
            return WarmUp(round(needed_s, 2), steady)
        loops = min(ceil(_BATCH_S * loops / batch_s), _MAX_LOOPS)
