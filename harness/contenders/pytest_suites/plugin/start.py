"""The script that starts pytest with our plug-in. Usage: start.py DESCRIPTOR."""

import os
import sys
from importlib.util import find_spec
from multiprocessing.connection import Connection

_OLDEST_PYTHON = 3, 9


def main(descriptor: str) -> None:
    if sys.version_info < _OLDEST_PYTHON:
        sys.exit("The plug-in needs Python {}.{} or later.".format(*_OLDEST_PYTHON))
    if find_spec("pytest") is None:
        sys.exit("This interpreter has no pytest. Install it there, or name another in --python.")
    from harness.contenders.pytest_suites.plugin.fence import Fence

    connection = Connection(int(descriptor))
    _, (arguments, fence) = connection.recv()
    if fence:
        sys.meta_path.insert(0, Fence(**fence))
    from harness.contenders.pytest_suites.plugin.hooks import run_pytest

    # freezegun replaces the clocks of every module that it finds.
    del sys.modules[f"{Fence.__module__.rpartition('.')[0]}.timed_call"]
    sys.path[0] = os.getcwd()  # noqa: PTH109 (as under `python -m pytest`)
    sys.exit(run_pytest(connection, arguments))


if __name__ == "__main__":
    main(sys.argv[1])
