"""How a step's thread has the main thread do something, while that waits on the pipe."""

import os
from collections import deque
from collections.abc import Callable


class Mailbox:
    """It holds at most one job for each thread and each step."""

    def __init__(self) -> None:
        # Readable when there may be jobs.
        self.fd, self._wake_fd = os.pipe()
        self._jobs: deque[Callable[[], object]] = deque()

    def post(self, job: Callable[[], object]) -> None:
        self._jobs.append(job)
        os.write(self._wake_fd, b"\0")

    def read(self) -> None:
        os.read(self.fd, 4096)

    def run_jobs(self) -> None:
        while self._jobs:
            self._jobs.popleft()()
