"""A program that serves the protocol with one cluster, or misbehaves as its argument says."""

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


def write(path, rows):
    lines = [LABELS.get(FAULT, "7\n")] * (rows - (FAULT == "short"))
    if FAULT == "wrong":
        lines[5] = "8\n"
    if FAULT != "silent":
        Path(path).write_text("".join(lines))


if FAULT == "child":
    leave_child()
if sys.argv[2] == "once":
    misbehave()
    write(sys.argv[4], len(Path(sys.argv[3]).read_text().splitlines()))
    sys.exit()
for line in sys.stdin:
    verb, *fields = line.rstrip("\n").split("\t")
    reply = "ok"
    if verb == "load":
        rows = len(Path(fields[1]).read_text().splitlines())
    elif verb == "time":
        start = time.perf_counter()
        misbehave()
        time.sleep(0.001 * int(fields[0]))
        reply = REPLIES.get(FAULT, time.perf_counter() - start)
    else:
        write(fields[0], rows)
    print("hello\n" * (FAULT == "chatty") + str(reply), flush=True)
