"""What launcher.c does, where there is no C compiler. It reads about 0.25 ms more for each call.

It adopts no children and gives no peak memory, since a command's would start at Python's own.
So it says that each command may have had children, whose memory the harness then samples.
"""

import os
import signal
import sys
from time import perf_counter_ns


def time_one_call(input_path: str, output_path: str, command: list[str], padding: int) -> str:
    environment = {**os.environ, "HEARTCLASS_PADDING": "x" * padding}
    new_file = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
    files = [
        (os.POSIX_SPAWN_OPEN, 0, input_path, os.O_RDONLY, 0),
        (os.POSIX_SPAWN_OPEN, 1, output_path, new_file, 0o666),
    ]
    ignored_by_python = signal.SIGPIPE, signal.SIGXFSZ
    start_ns = perf_counter_ns()
    try:
        pid = os.posix_spawnp(
            command[0],
            command,
            environment,
            file_actions=files,
            setpgroup=0,
            setsigdef=ignored_by_python,
        )
    except OSError as error:
        return f"error {error.strerror}"
    _, status, used = os.wait4(pid, 0)
    wall_ns, cpu_ns = perf_counter_ns() - start_ns, round(1e9 * (used.ru_utime + used.ru_stime))
    return f"{os.waitstatus_to_exitcode(status)} {wall_ns} {cpu_ns} 0 1 0 0"


if __name__ == "__main__":
    for request in sys.stdin:
        with open(sys.argv[1], "rb") as order:  # noqa: PTH123 (pathlib would slow its start)
            input_path, output_path, *words = os.fsdecode(order.read()).split("\0")[:-1]
        print(time_one_call(input_path, output_path, words, int(request)), flush=True)
