import asyncio
import functools
from contextvars import ContextVar

import pytest

import tasker_sdk
from tasker_sdk import PermanentError, StepHandler, step_handler
from tasker_sdk.testing import run_handler, run_handler_async

tenant = ContextVar("tenant")


def blocking(action):
    return step_handler("blocking")(lambda: asyncio.run(asyncio.sleep(0)) or action())


def awaiting(action):
    async def handler():
        await asyncio.sleep(0)
        return action()

    return step_handler("awaiting")(handler)


def disguised(action):
    handler = awaiting(action)
    return step_handler("disguised")(functools.wraps(handler)(lambda: handler()))


def as_class(action):
    return type("Handler", (StepHandler,), {"call": lambda self, context: action()})


@pytest.fixture(params=[blocking, awaiting, disguised, as_class])
def handler(request):
    return request.param


@pytest.fixture(
    params=[run_handler, lambda it: asyncio.run(run_handler_async(it))], ids=["plain", "in a loop"]
)
def run(request):
    return request.param


def test_hooks_nest_in_order_and_see_what_the_handler_raised(handler, run):
    seen = []

    @tasker_sdk.around_step
    def outer(context):
        seen.append(context.step_name)
        try:
            yield
        except ZeroDivisionError:
            seen.append("outer swallowed")

    @tasker_sdk.around_step
    async def inner(context):
        token = tenant.set(await asyncio.sleep(0, "acme"))
        try:
            yield
        finally:
            tenant.reset(token)
            seen.append("inner ended")

    assert run(handler(tenant.get)).result == {"result": "acme"}
    failure = run(handler(lambda: 1 / 0))
    assert (failure.error_type, failure.context) == (
        "handler_error",
        {"exception_class": "ZeroDivisionError"},
    )
    assert seen == ["step", "inner ended", "step", "inner ended", "outer swallowed"]


@pytest.mark.parametrize("when", ["before", "after", "instead"])
@pytest.mark.parametrize("is_async", [False, True])
def test_what_a_hook_raises_fails_the_step(handler, when, is_async):
    ran = []

    def hook(context):
        try:
            if when != "before":
                yield
        finally:
            raise PermanentError("no tenant")

    async def async_hook(context):
        try:
            if when != "before":
                yield
        finally:
            raise PermanentError("no tenant")

    tasker_sdk.around_step(async_hook if is_async else hook)
    failure = run_handler(handler(lambda: ran.append(1) or 1 / (when == "after")))
    assert (failure.error_message, failure.retryable, bool(ran)) == ("no tenant", False, when != "before")


def test_a_hook_that_cannot_yield_is_refused():
    with pytest.raises(TypeError, match="one `yield`"):
        tasker_sdk.around_step(lambda context, proceed: proceed())


def test_a_hook_renews_djangos_dropped_connection(host):
    host.serve("""
        import django
        from django.conf import settings
        from django.db import close_old_connections, connection

        settings.configure(DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "db"}})
        django.setup()

        @around_step
        def connections(context):
            close_old_connections()
            try:
                yield
            finally:
                close_old_connections()

        @step_handler("query")
        def query(context):
            connection.ensure_connection()
            if context.get_input("drop"):
                connection.connection.close()
            return connection.cursor().execute("select 1").fetchone()
    """)
    assert "closed database" in host.run("query", {"drop": True})["message"]
    assert host.run("query")["result"] == {"result": [1]}


def test_a_hook_ends_sqlalchemys_failed_session(host):
    host.serve("""
        from sqlalchemy import Column, Integer, create_engine, orm

        class Base(orm.DeclarativeBase):
            pass

        class Row(Base):
            __tablename__ = "rows"
            id = Column(Integer, primary_key=True)

        engine = create_engine("sqlite:///db")
        Base.metadata.create_all(engine)
        session = orm.scoped_session(orm.sessionmaker(engine))

        @around_step
        def transaction(context):
            try:
                yield
                session.commit()
            finally:
                session.remove()

        @step_handler("insert")
        @inputs("id")
        def insert(id):
            session.add(Row(id=id))
            return session.query(Row).count()
    """)
    first, repeated, second = (host.run("insert", {"id": it}) for it in (1, 1, 2))
    assert repeated["context"] == {"exception_class": "IntegrityError"}
    assert [first["result"], second["result"]] == [{"result": 1}, {"result": 2}]
