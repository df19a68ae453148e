"""The worker's end of the pipe, for one real handler process."""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from textwrap import dedent

import tasker_sdk
from tasker_sdk.testing import step_context

PATIENCE_SECONDS = 60
PULL = {"type": "pull"}
LAUNCHER = ("-m", "tasker_sdk")
PRELUDE = "import asyncio, os, sys; from tasker_sdk import *\n"


def step(name, input_data=None, results=None, **handler):
    fields = step_context(input_data, dependency_results=results, step_name=name)._step
    return {**fields, "handler": {**fields["handler"], "method": "call", "resolver": None, **handler}}


def _kill_group(leader):
    with suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)


class FakeHost(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.python = sys.executable
        self._listener = self.enter_context(socket.socket(socket.AF_UNIX))
        self._listener.bind(str(folder / "pipe"))
        self._listener.listen()
        self._last_id = 0
        self._pulls = 1
        inherited = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
        self.env = inherited | {
            "TASKER_PIPE": str(folder / "pipe"),
            "PYTHONPATH": str(Path(tasker_sdk.__file__).parents[1]),
        }

    def write(self, name, source=""):
        """Its first line imports the SDK, and `source` goes on from the second."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(PRELUDE + dedent(source).lstrip("\n"))
        return path

    def serve(self, source, threads=1):
        if threads > 1:
            self.env["TASKER_THREADS"] = str(threads)
            self._pulls = threads
        self.write("handlers.py", source)
        return self.connect(*LAUNCHER, "handlers.py")

    def spawn(self, *arguments):
        output = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
            "text": True,
        }
        process = subprocess.Popen(
            [self.python, *arguments], cwd=self.folder, env=self.env, start_new_session=True, **output
        )
        self.process = self.enter_context(process)
        self.callback(_kill_group, process.pid)

    def connect(self, *arguments):
        """Starts Python with these arguments, and returns its `ready`."""
        self.spawn(*arguments)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not select.select([self._listener], [], [], 0.1)[0]:
            assert self.process.poll() is None, self.exit()[1]
            assert time.monotonic() < deadline, "the process did not connect"
        self._connection = self.enter_context(self._listener.accept()[0])
        self._connection.settimeout(PATIENCE_SECONDS)
        self._lines = self.enter_context(self._connection.makefile("rb"))
        ready = self.receive()
        assert [self.receive() for _ in range(self._pulls)] == [PULL] * self._pulls
        return ready

    def refusal(self, *arguments):
        """Starts Python with these arguments, and returns what it prints as it fails."""
        self.spawn(*arguments)
        status, output = self.exit()
        assert status != 0
        return output

    def send(self, kind, **fields):
        """Returns the call's id."""
        self._last_id += 1
        self.send_line(json.dumps({"type": kind, "id": self._last_id, **fields}))
        return self._last_id

    def send_line(self, text):
        self._connection.sendall(text.encode() + b"\n")

    def receive_line(self):
        return self._lines.readline().decode()

    def receive(self):
        return json.loads(self.receive_line())

    def call(self, kind, **fields):
        """The answer to a call, which must come with one pull."""
        call_id = self.send(kind, **fields)
        messages = [self.receive(), self.receive()]
        messages.remove(PULL)
        assert messages[0]["id"] == call_id
        return messages[0]

    def run(self, name, input_data=None, **handler):
        return self.call("step", step=step(name, input_data, **handler))

    def start(self, name):
        """Sends an async step that waits, and returns its id."""
        call_id = self.send("step", step=step(name))
        assert self.receive() == PULL
        return call_id

    def answers(self, count):
        """The next `count` answers by id, each of which must come with one pull."""
        messages = [self.receive() for _ in range(2 * count)]
        assert messages.count(PULL) == count
        return {it["id"]: it for it in messages if it != PULL}

    def next_fetch(self):
        """Waits for the process to fetch or to answer. Returns the request and its connection, or None."""
        ready, _, _ = select.select([self._listener, self._connection], [], [], PATIENCE_SECONDS)
        if self._listener not in ready:
            return None
        connection = self.enter_context(self._listener.accept()[0])
        with connection.makefile("rb") as lines:
            return json.loads(lines.readline()), connection

    def printed_line(self):
        return self.process.stdout.readline().rstrip("\n")

    def hang_up(self):
        self._lines.close()
        self._connection.close()

    def exit(self):
        """Waits for the process to end, and returns its status and its output."""
        output, _ = self.process.communicate(timeout=PATIENCE_SECONDS)
        return self.process.returncode, output
