"""Telling hosts apart without naming them."""

import platform
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path


@cache
def host_id() -> str:
    secret = b""
    with suppress(OSError):
        secret = Path("/etc/machine-id").read_bytes()
    return sha256(b"heartclass" + secret + platform.node().encode()).hexdigest()[:8]
