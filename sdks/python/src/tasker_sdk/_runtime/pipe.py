"""Lines of JSON on the worker's socket."""

import os
import select
import socket
import sys
from collections import deque
from typing import Any

from .._values.decoding import decode

_CLOSED = -1
_READ_SIZE = 64 * 1024
# Well above the largest step, whose ancestors' results may have 64 MiB.
_MAX_LINE_BYTES = 256 * 1024 * 1024


class Dismissed(SystemExit):
    """The pipe has closed, so the process ends."""


class Pipe:
    def __init__(self, path: str) -> None:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.setblocking(True)
            connection.connect(path)
            # A bare descriptor stays open until the process is gone, so the worker sees its own exit status.
            self.fd = connection.detach()
        self.messages: deque[dict[str, Any]] = deque()
        self._partial = bytearray()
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
        *endings, rest = chunk.split(b"\n")
        for ending in endings:
            self.messages.append(decode((self._partial + ending).decode()))
            self._partial.clear()
        self._partial += rest
        if len(self._partial) > _MAX_LINE_BYTES:
            sys.exit(f"error: the worker sent a line of over {_MAX_LINE_BYTES} bytes")

    def write(self, lines: bytes) -> None:
        if self.fd == _CLOSED:
            raise Dismissed(0)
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
