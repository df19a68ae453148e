"""A handler's code behaves as it does in a script of its own."""

import signal

import pytest
from fake_host import LAUNCHER


def test_argparse_and_click_see_none_of_the_launchers_arguments(host):
    host.serve("""
        import argparse, click

        parser = argparse.ArgumentParser()
        parser.add_argument("--size", default=3)
        at_import = parser.parse_args().size

        @click.command()
        @click.option("--size", default=4)
        def command(size):
            return size

        @step_handler("parse")
        def parse():
            return [at_import, parser.parse_args().size, command(standalone_mode=False), sys.argv]

        if __name__ == "__main__":
            sys.exit("run as a script")
    """)
    assert host.run("parse")["result"] == {"result": [3, 3, 4, ["handlers.py"]]}


@pytest.mark.parametrize("kind", ["def", "async def"])
def test_input_and_an_interrupt_are_failures_like_any_other(host, kind):
    host.serve(f"""
        @step_handler("ask")
        {kind} ask():
            return input()

        @step_handler("interrupt")
        {kind} interrupt():
            raise KeyboardInterrupt
    """)
    assert host.run("interrupt")["context"] == {"exception_class": "KeyboardInterrupt"}
    assert host.run("ask")["context"] == {"exception_class": "EOFError"}


POOL = """
    import dataclasses, multiprocessing

    @dataclasses.dataclass
    class Square:
        area: int

    @step_handler("square")
    def square(side=0):
        return Square(side * side)

    @step_handler("pool")
    @inputs("method")
    def pool(method):
        with multiprocessing.get_context(method).Pool(1) as workers:
            return workers.map(square, [3]) == [Square(9)]
"""


@pytest.mark.parametrize("path", ["handlers.py", "jobs/email.py"])
def test_a_pool_pickles_the_handlers_own_functions_and_classes(host, path):
    host.write(path, POOL)
    host.connect(*LAUNCHER, path)
    for method in ("fork", "spawn", "forkserver"):
        assert host.run("pool", {"method": method})["result"] == {"result": True}, method


def test_a_script_that_is_spawned_again_does_not_start_a_second_worker(host):
    host.write(
        "main.py",
        """
        import multiprocessing

        @step_handler("spawn")
        def spawn():
            child = multiprocessing.get_context("spawn").Process(target=int)
            child.start()
            child.join()

        Worker.start()
    """,
    )
    host.env["PATH"] = str(host.folder)
    host.connect("main.py")
    host.run("spawn")
    host.hang_up()
    assert 'put Worker.start() under `if __name__ == "__main__":`' in host.exit()[1]


@pytest.mark.parametrize("kind", ["def", "async def"])
def test_a_fork_ends_as_a_script_does_and_never_answers(host, kind):
    host.serve(f"""
        @step_handler("fork")
        @inputs("code")
        {kind} fork(code):
            if (child := os.fork()) == 0:
                return exec(code)
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    """)
    for code, status in (("pass", 0), ("sys.exit(7)", 7), ("1 / 0", 1)):
        assert host.run("fork", {"code": code}).get("result") == {"result": status}
    host.hang_up()
    output = host.exit()[1]
    assert "ZeroDivisionError" in output
    assert "SystemExit" not in output


def test_a_fork_obeys_a_signal_that_is_sent_at_once(host):
    host.serve("""
        import signal, time

        def end_of_fork():
            if (child := os.fork()) == 0:
                time.sleep(1)
                os._exit(0)
            os.kill(child, signal.SIGTERM)
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

        @step_handler("default")
        def default():
            return [end_of_fork() for _ in range(10)]
    """)
    assert host.run("default")["result"] == {"result": [-signal.SIGTERM] * 10}


def test_a_fork_keeps_the_handlers_own_signal_handler(host):
    host.serve("""
        import signal

        @step_handler("own")
        def own():
            signal.signal(signal.SIGTERM, lambda *_: os._exit(9))
            if (child := os.fork()) == 0:
                signal.raise_signal(signal.SIGTERM)
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    """)
    assert host.run("own")["result"] == {"result": 9}


def test_a_handler_finds_no_thread_but_its_own(host):
    host.serve("import threading\nrun = step_handler('count')(lambda: threading.active_count())")
    assert host.run("count")["result"] == {"result": 1}
