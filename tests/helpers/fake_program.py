"""A program that serves the protocol with one cluster, or misbehaves as its argument says."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

FAULT = sys.argv[1]
LABELS = {"short": "7\n", "words": "seven\n", "huge": "7\n" * 1000}
REPLIES = {"negative": "-1", "zero": "0", "long": "999", "nan": "nan", "error": "error: no luck"}


def leave_child():
    sleeper = [sys.executable, "-c", "import time; time.sleep(600)", sys.argv[-1]]
    subprocess.Popen(sleeper, start_new_session=True)


def misbehave():
    if FAULT == "hang":
        leave_child()
        time.sleep(600)
    if FAULT == "crash":
        print("my last words", file=sys.stderr, flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
    while FAULT.startswith("flood"):
        print("x" * 100_000, end="", file=sys.stderr if FAULT == "flood-log" else sys.stdout)


def watch_siblings():
    """Log the state of the other fake programs' processes, with their children, during our turn."""
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            words = (process / "cmdline").read_text().split("\0")[:-1]
            if words[-1:] == sys.argv[-1:] and "watch" not in words:
                with Path("states").open("a") as log:
                    print((process / "stat").read_text().rsplit(")")[-1].split()[0], file=log)


def simulated_seconds(calls_so_far, loads_so_far, is_first_call):
    """What one call claims to take, in the faults that make their times up."""
    if FAULT == "jit":  # It reaches its speed in two steps, with a plateau between them.
        return 4e-5 if calls_so_far < 3 else 2e-5 if calls_so_far < 300 else 1e-5
    if FAULT == "late-jit":  # It speeds up only after the tiny input and the first.
        return 1e-5 if loads_so_far > 2 else 4e-5
    if FAULT == "memory":
        return 1e-3 if is_first_call else 1e-6
    if FAULT == "uneven":  # On average, 2.5 times as long as the others.
        return 5e-6 + 240e-6 * (calls_so_far % 12 == 11)
    return 1e-5


def write(path, rows):
    lines = [LABELS.get(FAULT, "7\n")] * (rows - (FAULT == "short"))
    if FAULT == "wrong":
        lines[5] = "8\n"
    if FAULT != "silent":
        Path(path).write_text("".join(lines))


calls = loads = requests = 0
if FAULT in ("child", "background"):
    leave_child()
if sys.argv[2] == "once":
    misbehave()
    write(sys.argv[4], len(Path(sys.argv[3]).read_text().splitlines()))
    sys.exit()
for line in sys.stdin:
    verb, *fields = line.rstrip("\n").split("\t")
    reply = "ok"
    if verb == "load":
        loads, is_new = loads + 1, True
        rows = len(Path(fields[1]).read_text().splitlines())
    elif verb == "time":
        start = time.perf_counter()
        misbehave()
        time.sleep(0.001 * int(fields[0]))
        reply = REPLIES.get(FAULT, time.perf_counter() - start)
        if FAULT in ("steady", "jit", "late-jit", "memory", "uneven") or FAULT.startswith("stall"):
            reply = sum(
                simulated_seconds(calls + at, loads, is_new) for at in range(int(fields[0]))
            )
        if f"stall-{requests}" == FAULT:
            time.sleep(0.3)
            reply += 0.3
        if FAULT == "watch":
            watch_siblings()
        calls += int(fields[0])
        requests, is_new = requests + 1, False
    else:
        write(fields[0], rows)
    print("hello\n" * (FAULT == "chatty") + str(reply), flush=True)
