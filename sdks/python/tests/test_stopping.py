"""A cancelled step is answered only when all its work has ended. Until then, the worker may kill it."""

import pytest
from fake_host import PULL, step

HANDLERS = """
    import anyio, multiprocessing, queue, threading, time
    from asgiref.sync import sync_to_async
    from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

    threads = ThreadPoolExecutor(2)
    forever = asyncio.Event().wait
    kept = []
    jobs = queue.Queue()
    threading.Thread(target=lambda: [job() for job in iter(jobs.get, None)], daemon=True).start()

    def work():
        print("working", flush=True)
        while not os.path.exists("released"):
            time.sleep(0.005)

    async def async_work():
        print("working")
        while not os.path.exists("released"):
            await asyncio.sleep(0.005)

    def tick():
        if not os.path.exists("released"):
            asyncio.get_running_loop().call_later(0.005, tick)

    def in_processes():
        kept.append(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
        return kept[-1]

    @step_handler("warm")
    async def warm():
        await asyncio.gather(asyncio.to_thread(int), anyio.to_thread.run_sync(int))
        await asyncio.wrap_future(threads.submit(int))

    @step_handler("sibling")
    async def sibling():
        await asyncio.to_thread(work)

    @step_handler("pause")
    async def pause():
        await asyncio.sleep(0.05)

    @step_handler("cancelled")
    async def cancelled():
        loop = asyncio.get_running_loop()
        {start}
"""

STARTS = {
    "to_thread": "await asyncio.to_thread(work)",
    "own thread pool": "await loop.run_in_executor(threads, work)",
    "process pool": "await loop.run_in_executor(in_processes(), work)",
    "submit": "threads.submit(work); await forever()",
    "anyio": "await anyio.to_thread.run_sync(work)",
    "anyio abandoned": "await anyio.to_thread.run_sync(work, abandon_on_cancel=True)",
    "asgiref": "asyncio.ensure_future(sync_to_async(work)()); await forever()",
    "thread": "threading.Thread(target=work, daemon=True).start(); await forever()",
    "nested thread": "await loop.run_in_executor(None, threading.Thread(target=work).start); await forever()",
    "queue": "jobs.put(work); await forever()",
    "task": "kept.append(asyncio.create_task(async_work())); await forever()",
    "shield": "await asyncio.shield(async_work())",
    "timer": "print('working'); tick(); await forever()",
    "wait_for": "await asyncio.wait_for(asyncio.to_thread(work), 600)",
}


def cancel(host, call_id):
    host.send("cancel", id=call_id)
    assert host.receive() == {"type": "alive"}


@pytest.mark.parametrize("name", STARTS)
def test_a_cancelled_step_is_not_answered_while_its_work_runs(host, name):
    host.serve(HANDLERS.replace("{start}", STARTS[name]))
    cancelled = host.start("cancelled")
    assert host.printed_line() == "working"

    cancel(host, cancelled)
    later = host.send("step", step=step("pause"))
    assert [host.receive().get("id") for _ in range(2)] == [None, later]

    (host.folder / "released").touch()
    assert host.receive()["id"] == cancelled


@pytest.mark.parametrize(
    "start",
    [
        "await asyncio.sleep(600)",
        "await asyncio.gather(forever(), asyncio.wait_for(forever(), 600))",
        "await warm(); await forever()",
    ],
)
def test_a_step_that_has_stopped_is_answered_though_anothers_thread_runs(host, start):
    host.serve(HANDLERS.replace("{start}", start))
    host.start("sibling")
    assert host.printed_line() == "working"
    cancelled = host.start("cancelled")
    assert host.run("pause")["type"] == "success"

    cancel(host, cancelled)
    assert host.receive()["id"] == cancelled


def test_work_in_a_thread_that_an_earlier_step_started_is_followed_too(host):
    host.serve(HANDLERS.replace("{start}", STARTS["to_thread"]))
    host.run("warm")
    cancelled = host.start("cancelled")
    assert host.printed_line() == "working"

    cancel(host, cancelled)
    later = host.send("step", step=step("pause"))
    assert (host.receive(), host.receive()["id"]) == (PULL, later)
