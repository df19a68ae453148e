import signal

import pytest
from fake_host import PULL, step

SHARING = """
    released = asyncio.Event()

    @step_handler("wait")
    async def wait():
        await released.wait()
        return id(asyncio.get_running_loop())

    @step_handler("release")
    async def release():
        released.set()
        return id(asyncio.get_running_loop())

    @step_handler("block")
    def block():
        return asyncio.run(asyncio.sleep(0, "own loop"))
"""


def test_a_blocking_step_is_answered_and_then_the_next_is_pulled(host):
    ready = host.serve("""
        @step_handler("echo", version="2.0.0")
        def echo(context):
            return context.input_data
    """)
    assert (ready["type"], ready["protocol"], ready["callables"]) == ("ready", 1, ["echo"])
    assert ready["features"] == ["workflows", "threads", "fetch"]

    text = {"text": "naïve\n\u2028" * 100_000}
    call_id = host.send("step", step=step("echo", text))
    head = {"type": "success", "id": call_id, "version": "2.0.0", "blocking": True}
    assert host.receive() == {**head, "result": text, "metadata": {}}
    assert host.receive() == PULL


def test_async_steps_share_one_loop_and_each_pulls_once(host):
    host.serve(SHARING)
    waiting = host.start("wait")
    releasing = host.send("step", step=step("release"))

    messages = [host.receive() for _ in range(3)]
    messages.remove(PULL)
    assert {(it["id"], it["blocking"]) for it in messages} == {(waiting, False), (releasing, False)}
    assert host.run("block")["result"] == {"result": "own loop"}
    assert messages[0]["result"] == messages[1]["result"] == host.run("release")["result"]


def test_a_blocking_step_is_declined_while_others_are_in_hand(host):
    host.serve(SHARING)
    host.start("wait")
    assert host.run("block")["type"] == "decline"
    assert host.run("unknown")["error_type"] == "handler_not_found"


def test_a_cancel_stops_only_its_own_step(host):
    host.serve(SHARING)
    cancelled, other = host.start("wait"), host.start("wait")

    host.send("cancel", id=cancelled)
    assert host.receive() == {"type": "alive"}
    answer = host.receive()
    assert (answer["id"], answer["message"]) == (cancelled, "CancelledError")

    host.send("step", step=step("release"))
    assert (other, "success") in [(it.get("id"), it["type"]) for it in (host.receive() for _ in range(3))]


def test_a_cancel_that_crossed_its_answer_is_harmless(host):
    host.serve(SHARING)
    host.send("cancel", id=host.run("release")["id"])
    assert host.receive() == {"type": "alive"}
    assert host.run("release")["type"] == "success"


def test_background_tasks_go_on_between_steps(host):
    host.serve("""
        @step_handler("later")
        async def later():
            asyncio.get_running_loop().call_later(0.01, print, "still running")
    """)
    host.run("later")
    assert host.printed_line() == "still running"


def test_an_unknown_call_is_refused_and_the_process_goes_on(host):
    host.serve(SHARING)
    assert "'novelty'" in host.call("novelty")["message"]
    assert host.run("block")["type"] == "success"


def test_a_closed_pipe_ends_a_waiting_process_quietly_and_in_good_order(host):
    host.serve(SHARING + "    import atexit; atexit.register(print, 'tidied')")
    host.start("wait")
    host.hang_up()
    assert host.exit() == (0, "tidied\n")


@pytest.mark.parametrize("kind", ["def", "async def"])
def test_a_closed_pipe_ends_a_handler_that_spins(host, kind):
    host.serve(f"""
        @step_handler("spin")
        {kind} spin():
            print("spinning")
            while True:
                pass
    """)
    host.send("step", step=step("spin"))
    assert host.printed_line() == "spinning"
    host.hang_up()
    assert host.exit()[0] == 0


@pytest.mark.parametrize("kind", ["def", "async def"])
def test_exit_ends_the_process_with_its_status_despite_other_threads(host, kind):
    host.serve(f"""
        import threading

        @step_handler("leave")
        {kind} leave():
            threading.Thread(target=threading.Event().wait).start()
            sys.exit(3)
    """)
    host.send("step", step=step("leave"))
    status, output = host.exit()
    assert status == 3
    assert "in leave\n    sys.exit(3)\n" in output
    assert output.endswith("SystemExit: 3\n")


def test_a_segfault_leaves_a_trace(host):
    host.serve("""
        import ctypes, resource

        @step_handler("crash")
        def crash():
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            ctypes.string_at(0)
    """)
    host.send("step", step=step("crash"))
    status, output = host.exit()
    assert status == -signal.SIGSEGV
    assert 'handlers.py", line 7 in crash' in output


def test_signals_are_ignored_but_not_by_what_a_handler_starts(host):
    host.serve("""
        import multiprocessing, signal, subprocess

        @step_handler("children")
        def children():
            fork = multiprocessing.get_context("fork").Process(target=signal.raise_signal, args=[15])
            fork.start()
            fork.join()
            return {"fork": fork.exitcode, "program": subprocess.call(["sh", "-c", "kill $$"])}
    """)
    host.process.send_signal(signal.SIGINT)
    host.process.send_signal(signal.SIGTERM)
    assert host.run("children")["result"] == {"fork": -signal.SIGTERM, "program": -signal.SIGTERM}


def test_a_blocking_step_imports_nothing_that_it_does_not_need(host):
    host.serve("""
        @step_handler("loaded")
        def loaded():
            return {"slow": sorted({"http.client", "uuid", "decimal"} & sys.modules.keys())}
    """)
    assert host.run("loaded")["result"] == {"slow": []}
