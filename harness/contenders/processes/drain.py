"""Reading a pipe or a queue of events in the background, so that it never fills."""

import os
import select
import threading
from contextlib import suppress

_PAUSE_S = 0.002  # It leaves the processor to the contender. No queue overflows that quickly.


class Drain:
    def __init__(self, descriptor: int) -> None:
        """Take over a descriptor, which `close` closes."""
        os.set_blocking(descriptor, False)
        self._descriptor, self._blocks = descriptor, list[bytes]()
        self._lock, self._is_closed = threading.Lock(), threading.Event()
        self._end_signal, self._ending = os.pipe()
        threading.Thread(target=self._keep_reading, daemon=True).start()

    def take(self) -> bytes:
        """Give all that has been written since the last time."""
        self._read()
        with self._lock:
            blocks, self._blocks = self._blocks, []
        return b"".join(blocks)

    def close(self) -> None:
        """Return at once. Closing an inotify queue takes the kernel some 20 ms."""
        if not self._is_closed.is_set():
            self._is_closed.set()
            os.close(self._ending)

    def _keep_reading(self) -> None:
        waiting = select.poll()
        for descriptor in (self._descriptor, self._end_signal):
            waiting.register(descriptor, select.POLLIN)
        while waiting.poll() and not self._is_closed.wait(_PAUSE_S):
            self._read()
        os.close(self._descriptor)
        os.close(self._end_signal)

    def _read(self) -> None:
        with self._lock, suppress(BlockingIOError):
            while block := os.read(self._descriptor, 2**20):
                self._blocks.append(block)
