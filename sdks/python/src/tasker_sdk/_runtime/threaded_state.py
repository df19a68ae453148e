"""`ProcessState`, for a process whose steps begin and end in different threads."""

import os
import sys
import threading
from contextvars import Context, copy_context

from .process_state import ProcessState


class ThreadedState(ProcessState):
    """Nothing is put back under a running handler, which may rely on what it has just set."""

    def __init__(self) -> None:
        super().__init__()
        self._variables = copy_context()
        # How many modules there were as each running call began.
        self._running: dict[int, int] = {}
        # Keeps a call from beginning while settings are put back.
        self._lock = threading.Lock()

    def check_folder(self) -> None:
        """Call this once for all the steps that arrive together. It lets go of the GIL, which is slow."""
        if self._running:
            self._judge(self._find_changed_folder())

    def begin(self, call_id: int) -> Context:
        """Returns the context variables for the call."""
        with self._lock:
            self._running[call_id] = len(sys.modules)
            return self._variables.copy()

    def end(self, call_id: int, variables: Context | None) -> bool:
        """Returns whether the process is fit for more steps."""
        # Outside the lock, since a thread that waited in it would hold up all the others.
        if len(self._running) > 1 and self.is_fit:
            self._judge(
                self._find_changed_umask() or self._find_changed_environment() or self._find_closed_stream()
            )
        with self._lock:
            if len(self._running) == 1:
                self._variables.run(self.keep_what_imports_set, variables)
                self._variables.run(self.restore, is_shared=False)
            del self._running[call_id]
            return self.is_fit

    def _excuse_environment(self) -> bool:
        """Only an import during a running call counts, since a busy process may never be idle."""
        is_recent = min(self._running.copy().values()) != len(sys.modules)
        if is_excused := is_recent and self._has_imported_library():
            self._keep_environment()
        return is_excused

    def _find_changed_umask(self) -> str | None:
        # Setting it is the only way to read it.
        if (umask := os.umask(self._umask)) == self._umask:
            return None
        os.umask(umask)
        return "changed the umask beside other steps"
