"""Measures the ordinary chain on DBOS.

Usage: ordinary.py SECONDS PROCESSES
"""

import json
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import Manager
from pathlib import Path
from threading import Barrier
from typing import Any

from chain import launched
from dbos import DBOS

STEPS = 10
WAIT_SECONDS = 0.02
AT_ONCE = 100
WARM_UP_SECONDS = 2
DATA = json.loads(Path(os.environ["DATA_FILE"]).read_text())


@DBOS.step()
def step(previous: dict[str, Any]) -> dict[str, Any]:
    time.sleep(WAIT_SECONDS)
    return {"step": previous["step"] + 1, "data": DATA}


@DBOS.workflow()
def ordinary_chain(result: dict[str, Any]) -> int:
    for _ in range(STEPS):
        result = step(result)
    return int(result["step"])


def measure(seconds: float, processes: int) -> dict[str, float]:
    """Calls the workflow directly, which costs DBOS less than its queues do."""
    with Manager() as manager, ProcessPoolExecutor(processes) as pool:
        all_warm = manager.Barrier(processes, timeout=60)
        shares = [pool.submit(run_process, seconds, AT_ONCE // processes, all_warm) for _ in range(processes)]
        counts, times, peaks = zip(*(share.result() for share in shares), strict=True)
    return {"tasks": sum(counts), "seconds": max(times), "peak_mib": sum(peaks)}


def run_process(seconds: float, at_once: int, all_warm: Barrier) -> tuple[int, float, float]:
    """Returns how many tasks this process ran, in how many seconds, and its peak memory in MiB."""
    with launched(), ThreadPoolExecutor(at_once) as threads:
        list(threads.map(run_tasks, [WARM_UP_SECONDS] * at_once))
        all_warm.wait()
        start = time.perf_counter()
        tasks = sum(threads.map(run_tasks, [seconds] * at_once))
        return tasks, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def run_tasks(seconds: float) -> int:
    tasks, end = 0, time.perf_counter() + seconds
    while time.perf_counter() < end:
        assert ordinary_chain({"step": 0}) == STEPS
        tasks += 1
    return tasks


if __name__ == "__main__":
    print(json.dumps(measure(float(sys.argv[1]), int(sys.argv[2]))))
