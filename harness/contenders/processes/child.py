"""A worker process: calls what it is sent, and sends back the result.

Usage: child.py DESCRIPTOR [ROOT]. It runs as a script, so that the heartclass under ROOT, or the
interpreter's own, may be another revision than the parent's.
"""

import os
import signal
import sys
import threading
import warnings
from importlib.util import module_from_spec, spec_from_file_location
from multiprocessing.connection import Connection
from pathlib import Path

_CALLS = "harness.contenders.worker_calls"


def describe(error: BaseException) -> str:
    from impls.errors import InputError

    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _exit_with_parent() -> None:
    os.read(0, 1)  # Returns when the parent is gone, however it died.
    os.killpg(0, signal.SIGKILL)


def _bring_calls() -> None:
    """Import the parent's `worker_calls`, whatever the revision around it."""
    spec = spec_from_file_location(_CALLS, Path(__file__).parents[1] / "worker_calls.py")
    if spec and spec.loader:
        sys.modules[_CALLS] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[_CALLS])


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    warnings.simplefilter("ignore")
    connection = Connection(int(sys.argv[1]))
    sys.path[:0] = [root for root in sys.argv[2:] if root not in sys.path]
    _bring_calls()
    while True:
        function, arguments = connection.recv()
        try:
            reply = True, function(*arguments)
        except Exception as error:
            reply = False, describe(error)
        connection.send(reply)


if __name__ == "__main__":
    main()
