"""A worker process: calls what it is sent, and sends back the result.

Usage: child.py DESCRIPTOR FOLDERS [MODULE FILE]... The FOLDERS come first on its path. It runs as
a script, so that the heartclass that it finds may be another revision than the parent's. Each
MODULE is the parent's, whatever the revision around it.
"""

import os
import sys
import warnings
from importlib.util import module_from_spec, spec_from_file_location
from multiprocessing.connection import Connection


def describe(error: BaseException) -> str:
    from impls.errors import InputError

    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _import_from_file(name: str, file: str) -> None:
    spec = spec_from_file_location(name, file)
    if spec and spec.loader:
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])


def main(descriptor: str, folders: str, *lent: str) -> None:
    warnings.simplefilter("ignore")
    connection = Connection(int(descriptor))
    sys.path[:0] = filter(None, folders.split(os.pathsep))
    for name, file in zip(lent[::2], lent[1::2], strict=True):
        _import_from_file(name, file)
    while True:
        function, arguments = connection.recv()
        try:
            reply = True, function(*arguments)
        except Exception as error:
            reply = False, describe(error)
        connection.send(reply)


if __name__ == "__main__":
    main(*sys.argv[1:])
