"""The launcher."""

import os
import shlex
import sys

from ._loading import load_paths
from ._runtime.launch import PIPE_VARIABLE, launch

USAGE = """\
Usage: tasker worker -- python -m tasker_sdk PATH...
       tasker dev TEMPLATES -- python -m tasker_sdk PATH...

Serves every handler, publisher and subscriber in these Python files and folders."""


def main(paths: list[str]) -> None:
    if "-h" in paths or "--help" in paths:
        print(USAGE)
    elif not paths:
        sys.exit(USAGE)
    elif PIPE_VARIABLE not in os.environ:
        command = f"tasker worker -- python -m tasker_sdk {shlex.join(paths)}"
        sys.exit(f"error: handlers get their steps from a worker; run: {command}")
    else:
        # To a handler that parses its arguments, these paths would be strangers.
        sys.argv = paths[:1]
        launch(lambda: load_paths(paths), source=", ".join(paths))


if __name__ == "__main__":
    main(sys.argv[1:])
