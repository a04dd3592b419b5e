"""A worker process: calls what it is sent, and sends back the result."""

import os
import sys
import threading
import warnings
from multiprocessing.connection import Connection

from impls.errors import InputError


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _exit_with_parent() -> None:
    os.read(0, 1)  # Returns when the parent is gone, however it died.
    os._exit(1)


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    warnings.simplefilter("ignore")
    connection = Connection(int(sys.argv[1]))
    while True:
        function, arguments = connection.recv()
        try:
            reply = True, function(*arguments)
        except Exception as error:
            reply = False, describe(error)
        connection.send(reply)


if __name__ == "__main__":
    main()
