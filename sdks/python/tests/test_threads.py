"""With `--threads`, blocking handlers share a process."""

import os

import pytest
from fake_host import LAUNCHER, PATIENCE_SECONDS, PULL, step

HANDLERS = """
    import decimal, queue, signal, subprocess, threading
    from concurrent.futures import ThreadPoolExecutor
    from contextvars import ContextVar

    tenant = ContextVar("tenant", default=None)
    released = threading.Event()
    three = threading.Barrier(3)
    pool = ThreadPoolExecutor(1)

    def hold():
        print("holding")
        released.wait()

    @step_handler("do")
    @inputs("code")
    def do(code):
        *statements, expression = code.split("; ")
        exec("; ".join(statements), globals())
        return {"it": eval(expression, globals())}

    @step_handler("async")
    async def awaiting():
        await asyncio.sleep(0)
        return {"loop": id(asyncio.get_running_loop()), "thread": threading.current_thread().name}

    @step_handler("disguised")
    def disguised():
        return awaiting()

    @step_handler("endless")
    def endless():
        return asyncio.Event().wait()
"""


def send(host, code):
    return host.send("step", step=step("do", {"code": code}))


def do(host, code):
    return host.run("do", {"code": code})


def value(host, code):
    answer = do(host, code)
    assert (answer["type"], answer.get("retire")) == ("success", None), answer
    return answer["result"]["it"]


def hold(host, code="hold()"):
    call_id = send(host, code)
    assert host.printed_line() == "holding"
    return call_id


def release(host, held):
    """Returns the held step's answer."""
    send(host, "released.set()")
    return host.answers(2)[held]


def cancel(host, call_id):
    host.send("cancel", id=call_id)
    assert host.receive() == {"type": "alive"}


def test_blocking_steps_run_at_once_and_each_pulls_after_its_answer(host):
    host.serve(HANDLERS, threads=3)
    ids = [send(host, "three.wait()") for _ in range(3)]
    messages = [host.receive() for _ in range(6)]
    assert messages[1::2] == [PULL] * 3
    assert {(it["id"], it["type"], it["blocking"]) for it in messages[::2]} == {
        (it, "success", False) for it in ids
    }


def test_large_answers_from_many_threads_arrive_whole(host):
    host.serve(HANDLERS, threads=3)
    sent = {send(host, f"three.wait(); {letter!r} * 2**21"): letter * 2**21 for letter in "abc"}
    assert {call_id: it["result"]["it"] for call_id, it in host.answers(3).items()} == sent


def test_a_thread_is_started_only_when_all_are_busy(host):
    host.serve(HANDLERS, threads=50)
    assert {value(host, "threading.active_count()") for _ in range(20)} == {2}
    hold(host)
    assert {value(host, "threading.active_count()") for _ in range(20)} == {3}


def test_async_steps_run_in_the_main_threads_loop_even_behind_a_plain_decorator(host):
    host.serve(HANDLERS, threads=3)
    hold(host)
    plain, disguised = host.run("async"), host.run("disguised")
    assert plain["result"] == disguised["result"]
    assert (plain["result"]["thread"], disguised["blocking"]) == ("MainThread", False)


def test_a_blocking_step_may_run_its_own_loop_beside_an_async_step(host):
    host.serve(HANDLERS, threads=3)
    host.start("endless")
    assert value(host, "asyncio.run(asyncio.sleep(0, 'own loop'))") == "own loop"


def test_a_handler_is_built_in_the_thread_that_runs_it(host):
    source = """
        import sqlite3

        class Query(StepHandler):
            handler_name = "query"

            def __init__(self, config):
                self.connection = sqlite3.connect(config.get("path", ":memory:"))

            def call(self, context):
                return self.connection.execute("select 1").fetchone()

            async def later(self, context):
                return self.call(context)
    """
    host.serve(source, threads=2)
    assert host.run("query")["result"] == host.run("query", method="later")["result"] == {"result": [1]}
    assert host.run("query", initialization={"path": "/"})["error_type"] == "handler_error"
    assert host.run("query", method="absent")["error_type"] == "handler_not_found"
    assert host.run("absent")["error_type"] == "handler_not_found"
    assert host.call("resolve", handlers=[{"callable": "query"}])["result"] == ["query"]


def test_a_plain_hook_runs_in_the_steps_thread_and_an_async_one_in_the_loop(host):
    hooks = """
    @around_step
    def plain(context):
        print(threading.current_thread().name)
        yield

    @around_step
    async def with_tenant(context):
        tenant.set(await asyncio.sleep(0, id(asyncio.get_running_loop())))
        try:
            yield
        except ZeroDivisionError:
            raise PermanentError("the hook saw it")
    """
    host.serve(HANDLERS + hooks, threads=3)
    loop, thread = value(host, "tenant.get(), threading.current_thread().name")
    assert host.printed_line() == thread
    assert host.run("disguised")["result"]["loop"] == loop
    assert do(host, "1 / 0")["message"] == "the hook saw it"

    for _ in range(3):
        send(host, "three.wait()")
    assert [it["type"] for it in host.answers(3).values()] == ["success"] * 3


def test_each_thread_has_its_own_django_connection(host):
    project = """
    from django.conf import settings
    from django.db import connection

    settings.configure(DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "db"}})
    """
    host.serve(HANDLERS + project, threads=3)
    for _ in range(3):
        send(host, "connection.ensure_connection(); three.wait(); id(connection.connection)")
    assert len({it["result"]["it"] for it in host.answers(3).values()}) == 3


@pytest.mark.parametrize(
    ("change", "probe"),
    [
        ("tenant.set('acme')", "tenant.get()"),
        ("decimal.getcontext().prec = 2", "decimal.getcontext().prec"),
        (
            "signal.pthread_sigmask(signal.SIG_BLOCK, [10])",
            "len(signal.pthread_sigmask(signal.SIG_BLOCK, []))",
        ),
        (
            "asyncio.set_event_loop(loop := asyncio.new_event_loop()); loop.close()",
            "asyncio.get_event_loop().is_closed()",
        ),
    ],
)
def test_what_a_step_set_for_itself_does_not_reach_the_next_in_its_thread(host, change, probe):
    host.serve(HANDLERS + "    decimal.getcontext()", threads=3)
    hold(host)
    before = do(host, probe).get("result")
    value(host, f"{change}; None")
    assert do(host, probe).get("result") == before


@pytest.mark.parametrize(
    ("change", "probe"), [("os.chdir('/')", "os.getcwd()"), ("os.umask(0o777)", "os.umask(0o777)")]
)
def test_the_folder_and_umask_are_put_back_only_when_no_step_is_running(host, change, probe):
    host.serve(HANDLERS, threads=3)
    loaded = value(host, probe)
    value(host, change)
    assert value(host, probe) == loaded

    gate = host.folder / "gate"
    os.mkfifo(gate)
    held = hold(host, f"{change}; print('holding'); open({str(gate)!r}).close(); {probe}")
    send(host, "None")
    assert host.receive().get("retire")
    gate.write_text("")
    answer = next(it for it in iter(host.receive, None) if it.get("id") == held)
    assert answer["result"]["it"] != loaded


def test_a_process_that_has_retired_declines_the_steps_of_its_earlier_pulls(host):
    host.serve(HANDLERS, threads=3)
    hold(host)
    assert do(host, "os.environ.update(TENANT='acme')").get("retire")
    call_id = send(host, "None")
    assert host.receive() == {"type": "decline", "id": call_id, "retire": True}


def test_a_late_import_may_set_the_environment_but_excuses_no_later_step(host):
    host.write("late.py", "os.environ['LATE'] = 'yes'")
    host.serve(HANDLERS + "    first = threading.Event()", threads=3)
    before = hold(host, "print('holding'); first.wait()")
    value(host, "import late; None")
    hold(host)
    send(host, "first.set()")
    assert not host.answers(2)[before].get("retire")
    assert do(host, "os.environ.update(TENANT='acme')").get("retire")


def test_a_context_variable_that_a_late_import_set_stays(host):
    host.write("late.py", "sys.modules['handlers'].tenant.set('late')")
    host.serve(HANDLERS, threads=2)
    value(host, "import late; None")
    assert value(host, "tenant.get()") == "late"


def test_a_cancelled_step_is_answered_when_its_handler_returns(host):
    host.serve(HANDLERS, threads=3)
    cancelled = hold(host)
    cancel(host, cancelled)
    assert value(host, "1") == 1
    assert release(host, cancelled)["type"] == "success"


@pytest.mark.parametrize("start", ["threading.Thread(target=hold).start()", "pool.submit(hold)"])
def test_a_cancelled_step_is_not_answered_while_its_other_work_runs(host, start):
    host.serve(HANDLERS + "    go, returned = threading.Event(), threading.Event()", threads=3)
    cancelled = hold(host, f"{start}; go.wait(); returned.set()")
    cancel(host, cancelled)
    value(host, "go.set(); returned.wait()")
    assert value(host, "1") == 1
    assert release(host, cancelled)["type"] == "success"


def test_a_cancelled_async_step_is_answered_though_a_blocking_one_is_busy(host):
    host.serve(HANDLERS, threads=3)
    hold(host, "print('holding'); queue.SimpleQueue().get()")
    cancelled = host.start("endless")
    cancel(host, cancelled)
    answer = host.receive()
    assert (answer["id"], answer["message"]) == (cancelled, "CancelledError")


@pytest.mark.parametrize("has_loop", [False, True])
@pytest.mark.parametrize("has_neighbour", [False, True])
def test_exit_in_a_thread_ends_the_process_with_its_status(host, has_neighbour, has_loop):
    host.serve(HANDLERS, threads=3)
    if has_loop:
        host.run("async")
    if has_neighbour:
        hold(host)
    send(host, "sys.exit(3)")
    status, output = host.exit()
    assert (status, host.receive_line()) == (3, "")
    assert "in do\n" in output
    assert output.endswith("SystemExit: 3\n")


def test_a_closed_pipe_ends_idle_threads_in_good_order(host):
    host.serve(HANDLERS + "    import atexit; atexit.register(print, 'tidied')", threads=3)
    value(host, "1")
    host.hang_up()
    assert host.exit() == (0, "tidied\n")


def test_a_closed_pipe_ends_a_handler_that_spins(host):
    host.serve(HANDLERS, threads=3)
    hold(host, "print('holding'); any(it for it in iter(int, 1))")
    host.hang_up()
    assert host.exit() == (0, "")


def test_a_fork_ends_with_its_handler_and_programs_do_not_see_the_setting(host):
    host.serve(HANDLERS, threads=3)
    hold(host)
    assert value(host, "(pid := os.fork()) and os.waitpid(pid, 0)[1]") == 0
    assert value(host, "subprocess.getoutput('echo $TASKER_THREADS$TASKER_PIPE')") == ""


def test_a_fork_ends_though_another_thread_was_printing_as_it_began(host):
    host.serve(HANDLERS, threads=3)
    # It is more than the pipe holds, so the thread stays inside `print`.
    hold(host, "print('holding\\n' + 'x' * 2**22)")
    send(host, "(pid := os.fork()) and os._exit(7 + os.waitpid(pid, 0)[1])")
    assert host.process.wait(PATIENCE_SECONDS) == 7


def test_a_bad_count_is_refused(host):
    host.write("handlers.py", HANDLERS)
    host.env["TASKER_THREADS"] = "many"
    assert "TASKER_THREADS is 'many'" in host.refusal(*LAUNCHER, "handlers.py")
