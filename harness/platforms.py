"""What needs a POSIX system, and the message for a system that is none."""

import os
from importlib.util import find_spec

from impls.errors import InputError


def is_posix() -> bool:
    return hasattr(os, "killpg") and all(map(find_spec, ("fcntl", "resource")))


def require_posix() -> None:
    if not is_posix():
        raise InputError(
            "Checking and timing need Linux or macOS, to supervise other processes. On Windows, "
            "run them in WSL. The estimators, analyse, extract, train and evaluate run without it."
        )
