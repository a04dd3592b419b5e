"""Warnings about the timings. Each kind gets one line, which names all whom it concerns."""

from collections.abc import Callable, Iterable, Mapping
from statistics import median

from harness.report import summary
from harness.report.caveats import some_of
from harness.report.setup import other_cores_busy
from harness.report.table import UNSTEADY_MARK, number
from harness.runs import vector_levels
from harness.runs.run import Run
from harness.stats import hidden_work, pairs, steadiness

_Rule = Callable[[Run, str], Mapping[str, float]]

_BUSY_SHARE = 0.25
_CROWDED_SHARE = 0.5  # Of the contenders' cores. Below that, a command gets half a core or more.
_THROTTLED_SHARE = 0.015  # Of a run's time. It is the precision that a run aims at.


def notes(run: Run) -> list[str]:
    return [f"Warning: {warning}" for warning in (*run.warnings, *_warnings(run))]


def measure(run: Run) -> list[str]:
    """Say what is judged, unless it is wall time, and whose counts do not repeat."""
    if not run.measure.remark:
        return []
    remark = (run.is_in_caller and run.measure.remark_in_caller) or run.measure.remark
    lines = [f"The figures and ratios are of {run.measure.noun}. {remark}"]
    if who := _named(run, pairs.varying_counts, lambda spread: f"{spread:.2%}"):
        lines.append(
            f"Some counts vary, as with a JIT compiler or threads: {who}. So the "
            "ratios are tested as times are."
        )
    return lines


def few_calls(run: Run) -> list[str]:
    who = some_of(_found(run, hidden_work.rarely_called, lambda count: f"{count:g}"))
    line = f"--budget allowed few timed calls, so rare slow ones may have been missed: {who}."
    return [line] if who and run.complete and run.measure.is_time else []


def machine(run: Run) -> list[str]:
    """Say in one line on what the run was timed, and how thoroughly."""
    if not run.is_timed or run.by_machine[1:]:  # The verdict names each of several.
        return []
    counts = run.settings.thread_counts or list(filter(None, [run.settings.threads]))
    threads = f"{' or '.join(map(str, counts))} thread{'s' * (counts != [1])}"
    rounds = f"{run.rounds_timed} round{'s' * (run.rounds_timed != 1)}"
    return [f"Measured on {place(run)}: {rounds}, {threads if counts else 'no limit on threads'}."]


def place(run: Run) -> str:
    first, *others = _machines(run)
    if others:
        return f"{len(others) + 1} kinds of machine, which the table of machines lists"
    vectors = f" with {first[vector_levels.LEVEL_KEY]}" if vector_levels.LEVEL_KEY in first else ""
    return f"{first['processor']}{vectors}, {first['cores']} cores, {first['system']}"


def _machines(run: Run) -> list[dict[str, str]]:
    """List the kinds of machine that timed the inputs."""
    machines = (run.machine_of(host) for row in run.rows for host in row.hosts)
    return list({str(each): each for each in machines}.values()) or [run.origin.machine]


def _warnings(run: Run) -> Iterable[str]:
    yield from summary.unlike_machines(run)
    tools = _tools_of(run) if run.settings.definitions else None
    limits = dict.fromkeys(
        text for each in _machines(run) for text in vector_levels.limits(each, tools)
    )
    if limits and run.is_timed:
        yield f"{', and '.join(limits)}. Whoever uses such a library may be faster without that."
    if who := _named(run, hidden_work.remembering_contenders, lambda by: f"{number(by, 2)}×"):
        yield (
            "These seem to keep their work from the first call on an input, which was that much "
            f"slower, so none of them is named the {run.measure.best}: {who}. "
            "If one only compiles or loads something then, a second such input will clear it."
        )
    throttled = sum(a.throttled_s for a in run.activity) / (
        sum(a.seconds for a in run.activity) or 1
    )
    # A command that waits for a core cannot be told from one that waits for a daemon.
    had_its_cores = (
        throttled <= _THROTTLED_SHARE
        and median([a.busy_before for a in run.activity] or [0]) <= _CROWDED_SHARE
    )
    if had_its_cores and (who := _named(run, hidden_work.waiting_commands, lambda s: f"{s:.0%}")):
        yield (
            f"CPU time is far below wall time for {who}. If a daemon does the work, that is "
            "outside the pinning and the other measures."
        )
    if who := _named(run, lambda *of: dict.fromkeys(steadiness.unsteady_contenders(*of), 0.0)):
        yield (
            f"These were still getting faster beside the others, so their times, marked "
            f"{UNSTEADY_MARK}, may be too long: {who}. Try a longer warmup, unless it is the "
            "others that slow down."
        )
    if not run.measure.is_time:  # A busy machine changes neither memory nor instructions.
        return
    if run.measure.is_speed and (
        who := _named(run, hidden_work.stalled_contenders, lambda by: f"{by - 1:.0%}")
    ):
        yield (
            f"Rare waits without CPU time would add to the time of {who}. They are left out as "
            "stalls of the machine. If they are the program's own, go by mean_s in timings.csv."
        )
    if throttled > _THROTTLED_SHARE:
        yield (
            "A CPU quota stopped the contenders now and then, which lengthens their wall times "
            "unevenly. Raise the quota, or judge by --measure cpu."
        )
    if not all(activity.is_pinned for activity in run.activity):
        yield "The system did not let us pin the contenders to their cores, so times may vary more."
    if (busy := other_cores_busy(run)) and busy > _BUSY_SHARE:
        yield f"the other cores were {busy:.0%} busy. Trust the ratios above the seconds."
    if (taken := median([activity.taken for activity in run.activity] or [0])) > _BUSY_SHARE:
        yield (
            f"Other programs kept the contenders' cores {taken:.0%} busy, which hides some of what "
            "threads gain. Repeat the run on an idle machine."
        )


def _tools_of(run: Run) -> str:
    """Give all that is known of what the contenders are made with."""
    return " ".join(word for c in run.contenders for word in (c.version, *c.command, *c.build))


def _named(run: Run, find: _Rule, figure: Callable[[float], str] | None = None) -> str:
    return ", ".join(_found(run, find, figure))


def _found(run: Run, find: _Rule, figure: Callable[[float], str] | None) -> list[str]:
    """List whom a rule finds, with the workload if there are several, and with a figure."""
    items = []
    for workload in run.called_workloads:
        for name, value in find(run, workload).items():
            where = f" on {workload}" if len(run.called_workloads) > 1 else ""
            items.append(f"{name}{where} ({figure(value)})" if figure else f"{name}{where}")
    return items
