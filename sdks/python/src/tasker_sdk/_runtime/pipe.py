"""Lines of JSON on the worker's socket."""

import os
import select
import socket
import sys
import threading
from collections import deque
from typing import Any

from .._values.decoding import decode

_CLOSED = -1
_READ_SIZE = 64 * 1024
# Well above the largest call: a `publish`, with a result of 256 MiB and a step with 64 MiB of others.
_MAX_LINE_BYTES = 512 * 1024 * 1024


class Dismissed(SystemExit):
    """The pipe has closed, so the process ends."""


class Pipe:
    def __init__(self, path: str) -> None:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.setblocking(True)
            connection.connect(path)
            # A bare descriptor stays open until the process is gone, so the worker sees its own exit status.
            self.fd = connection.detach()
        self.path = path
        self.messages: deque[dict[str, Any]] = deque()
        self._partial = bytearray()
        self._unsent: deque[bytes] = deque()
        self._writing = threading.Lock()
        os.register_at_fork(after_in_child=self._close_in_fork)

    def _close_in_fork(self) -> None:
        """A fork must neither speak for this process, nor keep its pipe open after it."""
        if self.fd != _CLOSED:
            os.close(self.fd)
            self.fd = _CLOSED

    def read(self) -> None:
        """Waits for some bytes, and adds to `messages` any that they complete."""
        try:
            chunk = b"" if self.fd == _CLOSED else os.read(self.fd, _READ_SIZE)
        except ConnectionError:
            chunk = b""
        if not chunk:
            raise Dismissed(0)
        # `find` is many times faster than `split`, which looks at one byte at a time.
        start = 0
        while (end := chunk.find(b"\n", start)) >= 0:
            self._partial += chunk[start:end]
            text = self._partial.decode()
            self._partial.clear()
            self.messages.append(decode(text))
            start = end + 1
        self._partial += chunk[start:]
        if len(self._partial) > _MAX_LINE_BYTES:
            sys.exit(f"error: the worker sent a line of over {_MAX_LINE_BYTES} bytes")

    def write(self, lines: bytes) -> None:
        """For any thread. If another is writing, that one sends these lines too, so that none waits."""
        if self.fd == _CLOSED:
            raise Dismissed(0)
        self._unsent.append(lines)
        while self._unsent and self._writing.acquire(blocking=False):
            try:
                self._send(b"".join([self._unsent.popleft() for _ in range(len(self._unsent))]))
            finally:
                self._writing.release()

    def _send(self, lines: bytes) -> None:
        unsent = memoryview(lines)
        try:
            while unsent:
                unsent = unsent[os.write(self.fd, unsent) :]
        except ConnectionError:
            raise Dismissed(0) from None

    def wait_until_closed(self) -> None:
        """For another thread. It reads nothing, and messages do not wake it."""
        poll = select.poll()
        poll.register(self.fd, select.POLLHUP | getattr(select, "POLLRDHUP", 0))
        poll.poll()
