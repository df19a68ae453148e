"""Measures the chain on DBOS.

Usage: bench.py latency|throughput SECONDS
"""

import json
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import Manager
from threading import Barrier

from chain import launched, run_task

WARM_UP_SECONDS = 1
# Python is the bottleneck, and a process uses one core. The cap keeps within PostgreSQL's 100 connections.
PROCESSES = min(os.cpu_count() or 1, 12)
# Enough for one to run while the others wait for their commits.
THREADS = 4


def latency(seconds: float) -> dict[str, list[float]]:
    with launched():
        run_tasks(WARM_UP_SECONDS)
        return {"latencies_ms": run_tasks(seconds)}


def throughput(seconds: float) -> dict[str, float]:
    """Calls the workflow directly, which costs DBOS less than its queues do."""
    with Manager() as manager, ProcessPoolExecutor(PROCESSES) as processes:
        all_warm = manager.Barrier(PROCESSES, timeout=60)
        shares = [processes.submit(saturate_process, seconds, all_warm) for _ in range(PROCESSES)]
        counts, times = zip(*(share.result() for share in shares), strict=True)
    return {"tasks": sum(counts), "seconds": max(times)}


def saturate_process(seconds: float, all_warm: Barrier) -> tuple[int, float]:
    """Returns how many tasks this process ran, and in how many seconds."""
    with launched(), ThreadPoolExecutor(THREADS) as threads:
        list(threads.map(run_tasks, [WARM_UP_SECONDS] * THREADS))
        all_warm.wait()
        start = time.perf_counter()
        tasks = sum(map(len, threads.map(run_tasks, [seconds] * THREADS)))
        return tasks, time.perf_counter() - start


def run_tasks(seconds: float) -> list[float]:
    """Runs one task after another until the time is over, and returns the milliseconds that each took."""
    times = []
    end = time.perf_counter() + seconds
    while (start := time.perf_counter()) < end:
        run_task()
        times.append((time.perf_counter() - start) * 1000)
    return times


if __name__ == "__main__":
    measure = {"latency": latency, "throughput": throughput}[sys.argv[1]]
    print(json.dumps(measure(float(sys.argv[2]))))
