"""The pipe protocol with no SDK, as a new language would begin. Files in its folder make it misbehave."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

GREETING = "hello"

if Path("broken").exists():
    sys.exit("the handlers are broken")

pipe = socket.socket(socket.AF_UNIX)
pipe.connect(os.environ["TASKER_PIPE"])


def send(kind, **fields):
    pipe.sendall(json.dumps({"type": kind, **fields}).encode() + b"\n")


def greet():
    return {"greeting": GREETING, "pid": os.getpid(), "key": os.environ.get("TASKER_API_KEY")}


def inputs():
    step = call["step"]
    return {"context": step["input_data"], "first": step["dependency_results"]["first"]["result"]}


def babble():
    pipe.sendall(b"hello\n")


def crash():
    os._exit(3)


def abandon():
    """Leaves a program behind, and waits to be killed."""
    subprocess.run(["sh", "-c", "sleep 600 &"], check=True)
    time.sleep(600)


def count_abandoned():
    """Zombies count too."""
    return int(subprocess.getoutput("cat /proc/[0-9]*/comm 2>/dev/null | grep -cx sleep"))


HANDLERS = {handler.__name__: handler for handler in (greet, inputs, babble, crash, abandon, count_abandoned)}

send("ready", protocol=1, callables=list(HANDLERS))
while Path("asleep").exists():
    time.sleep(0.01)
send("pull")
for line in pipe.makefile():
    call = json.loads(line)
    if Path(f"unfit-{os.getpid()}").exists():
        send("decline", id=call["id"], retire=True)
        continue
    send("success", id=call["id"], result=HANDLERS[call["step"]["handler"]["callable"]]())
    send("pull")
