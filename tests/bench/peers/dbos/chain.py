"""The chain as a DBOS workflow, which runs in the thread that calls it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from dbos import DBOS

STEPS = 4

Payload = dict[str, int]


@DBOS.step()
def square(payload: Payload) -> Payload:
    return {"even_number": payload["even_number"] ** 2}


@DBOS.workflow()
def chain(payload: Payload) -> Payload:
    for _ in range(STEPS):
        payload = square(payload)
    return payload


def run_task() -> None:
    result = chain({"even_number": 2})
    assert result == {"even_number": 65536}, result


@contextmanager
def launched() -> Iterator[None]:
    """Migrates and starts DBOS. Without a Conductor key or OTLP, it talks only to PostgreSQL."""
    DBOS(
        config={
            "name": "bench",
            # The PG variables supply the rest.
            "system_database_url": f"postgresql:///{os.environ['PGDATABASE']}",
            # Processes with one name would recover each other's running workflows.
            "executor_id": str(os.getpid()),
            # Saves a round trip before each transaction.
            "db_engine_kwargs": {"pool_pre_ping": False},
            "enable_otlp": False,
            "log_level": "WARNING",
        }
    )
    DBOS.launch()
    try:
        yield
    finally:
        DBOS.destroy()
