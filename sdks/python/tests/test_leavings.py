"""What one step changes for its whole process does not reach the next."""

import pytest
from fake_host import step

HANDLERS = """
    import decimal, gc, io, locale, logging, multiprocessing, signal, socket, tempfile, warnings
    from contextvars import ContextVar

    tenant = ContextVar("tenant", default=None)

    @step_handler("do")
    @inputs("code")
    def do(code):
        exec(code)

    @step_handler("do async")
    @inputs("code")
    async def do_async(code):
        exec(code)

    @step_handler("read")
    @inputs("code")
    def read(code):
        return repr(eval(code))

    @step_handler("wait")
    async def wait():
        await asyncio.Event().wait()
"""

RESET = {
    "deleted folder": ("os.chdir(tempfile.mkdtemp()); os.rmdir(os.getcwd())", "os.getcwd()"),
    "umask": ("os.umask(0o777)", "os.umask(0o22)"),
    "arguments": ("sys.argv.append('--force')", "sys.argv"),
    "stdout": ("sys.stdout = io.StringIO(); sys.stdout.close()", "print()"),
    "stdin": ("sys.stdin = io.StringIO('yes')", "sys.stdin.read()"),
    "alarm": ("signal.alarm(600)", "signal.alarm(0)"),
    "handler": ("signal.signal(signal.SIGCHLD, signal.SIG_IGN)", "os.system('exit 1')"),
    "mask": (
        "signal.pthread_sigmask(signal.SIG_BLOCK, [10])",
        "signal.pthread_sigmask(signal.SIG_BLOCK, [])",
    ),
    "broken pipes": ("signal.signal(signal.SIGPIPE, signal.SIG_DFL)", "signal.getsignal(signal.SIGPIPE)"),
    "locale": ("locale.setlocale(locale.LC_ALL, 'C.UTF-8')", "locale.setlocale(locale.LC_ALL)"),
    "socket timeout": ("socket.setdefaulttimeout(0.001)", "socket.getdefaulttimeout()"),
    "recursion": ("sys.setrecursionlimit(90)", "sys.getrecursionlimit()"),
    "collector": ("gc.disable()", "gc.isenabled()"),
    "warnings": ("warnings.simplefilter('error')", "warnings.warn('old')"),
    "decimal": ("decimal.getcontext().prec = 2", "decimal.Decimal('123.45') * 1"),
    "decimal traps": ("decimal.getcontext().traps[decimal.Inexact] = True", "decimal.Decimal(1) / 3"),
    "context variable": ("tenant.set('acme')", "tenant.get()"),
    "logging": ("logging.disable()", "logging.root.isEnabledFor(logging.ERROR)"),
    "start method": (
        "multiprocessing.set_start_method('spawn')",
        "multiprocessing.set_start_method('spawn')",
    ),
}


@pytest.mark.parametrize("handler", ["do", "do async"])
def test_what_a_step_changed_is_put_back(host, handler):
    host.serve(HANDLERS)
    changed = []
    for name, (change, probe) in RESET.items():
        before = host.run("read", {"code": probe})
        done = host.run(handler, {"code": change})
        after = host.run("read", {"code": probe})
        if (before["type"], done["type"], done.get("retire"), after.get("result")) != (
            "success",
            "success",
            None,
            before.get("result"),
        ):
            changed.append(name)
    assert changed == []


def test_a_step_that_ends_in_a_deleted_folder_does_not_fail_the_next(host):
    host.serve(HANDLERS)
    assert host.run("do", {"code": RESET["deleted folder"][0] + "; 1 / 0"})["type"] == "failure"
    assert host.run("do", {"code": "open('handlers.py').close()"})["type"] == "success"


@pytest.mark.parametrize(
    "change",
    [
        "os.environ['HTTPS_PROXY'] = 'nowhere'",
        "del os.environ['PATH']",
        "sys.stdout.close()",
        "sys.stdout = io.TextIOWrapper(sys.stdout.buffer)",
        "sys.stdin.close()",
        "os.close(2)",
    ],
)
def test_a_process_that_cannot_be_reset_retires(host, change):
    host.serve(HANDLERS)
    answer = host.run("do", {"code": change})
    assert (answer["type"], answer.get("retire")) == ("success", True)


def test_a_signal_handler_that_is_set_on_first_use_stays(host):
    host.serve(HANDLERS)
    first_use = "signal.signal(signal.SIGUSR1, lambda *_: None)"
    assert "retire" not in host.run("do", {"code": first_use})
    later = host.run("read", {"code": "signal.raise_signal(signal.SIGUSR1)"})
    assert (later["type"], later.get("retire")) == ("success", None)


def test_only_a_variable_that_stays_changed_retires_the_process_and_the_log_omits_its_value(host):
    host.serve(HANDLERS)
    assert "retire" not in host.run("do", {"code": "os.environ['TOKEN'] = 'abc'; del os.environ['TOKEN']"})
    assert host.run("do", {"code": "os.environ['TOKEN'] = 'hunter2'"}).get("retire")
    warning = host.printed_line()
    assert "['TOKEN']" in warning
    assert "hunter2" not in warning


def test_a_setting_that_an_async_step_changes_beside_another_is_put_back_after_both(host):
    host.serve(HANDLERS)
    waiting = host.start("wait")
    assert "retire" not in host.run("do async", {"code": "gc.disable()"})
    host.send("cancel", id=waiting)
    assert (host.receive()["type"], host.receive()["id"]) == ("alive", waiting)
    assert host.run("read", {"code": "gc.isenabled()"})["result"] == {"result": "True"}


def test_the_folder_is_not_reset_under_a_running_step_and_the_process_retires(host):
    host.serve(HANDLERS)
    host.start("wait")
    assert "retire" not in host.run("do async", {"code": "decimal.getcontext().prec = 2"})
    assert host.run("do async", {"code": "assert decimal.getcontext().prec == 28"})["type"] == "success"
    assert host.run("do async", {"code": "os.chdir('/')"}).get("retire")


def test_a_context_variable_that_a_late_import_set_stays(host):
    host.write("late.py", "sys.modules['handlers'].tenant.set('late')")
    host.serve(HANDLERS)
    host.run("do", {"code": "import late"})
    assert host.run("read", {"code": "tenant.get()"})["result"] == {"result": "'late'"}


def test_what_was_set_up_by_loading_or_by_a_late_import_stays(host):
    host.write("late.py", "import decimal\nos.environ['LATE'] = 'yes'\ndecimal.getcontext().prec = 50")
    host.serve(HANDLERS + "    os.umask(0o27); signal.signal(signal.SIGUSR1, print)")
    assert "retire" not in host.run("do", {"code": "import late; os.umask(0)"})
    code = "os.environ['LATE'], decimal.getcontext().prec, os.umask(0), signal.getsignal(signal.SIGUSR1)"
    assert host.run("read", {"code": code})["result"] == {"result": repr(("yes", 50, 0o27, print))}


@pytest.mark.parametrize("change", ["asyncio.run(asyncio.sleep(0))", "asyncio.set_event_loop(None)"])
def test_the_event_loop_of_the_handlers_file_comes_back(host, change):
    host.serve(HANDLERS + "    loop = asyncio.new_event_loop(); asyncio.set_event_loop(loop)")
    host.run("do", {"code": change})
    assert host.run("do", {"code": "assert asyncio.get_event_loop() is loop"})["type"] == "success"
    assert host.run("do", {"code": "loop.close()"}).get("retire")


def test_a_closed_event_loop_is_not_handed_to_the_next_step(host):
    host.serve(HANDLERS)
    use = """if True:
        try:
            loop = asyncio.get_event_loop()
        except RuntimeError:
            asyncio.set_event_loop(loop := asyncio.new_event_loop())
        loop.run_until_complete(asyncio.sleep(0))
        loop.close()
    """
    assert [host.run("do", {"code": use})["type"] for _ in range(2)] == ["success"] * 2
    assert host.run("do async", {"code": "asyncio.get_running_loop().stop()"})["type"] == "success"
    assert host.run("do async", {"code": "pass"})["type"] == "success"


def test_a_finished_steps_timer_that_raises_fails_no_other(host):
    host.serve(HANDLERS)
    waiting = host.start("wait")
    for error in ("ValueError", "KeyboardInterrupt"):
        host.run("do async", {"code": f"asyncio.get_running_loop().call_soon(exec, 'raise {error}')"})
    assert host.call("step", step=step("do async", {"code": "pass"}))["id"] != waiting


def test_a_failed_steps_objects_are_freed_at_once(host):
    host.serve("""
        import gc, weakref
        gc.disable()
        locks = weakref.WeakSet()

        @step_handler("fail")
        def fail():
            lock = asyncio.Lock()
            locks.add(lock)
            raise ValueError(len(locks))
    """)
    assert [host.run("fail")["message"] for _ in range(2)] == ["ValueError: 1"] * 2
