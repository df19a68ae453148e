import tempfile
from pathlib import Path

import pytest
from fake_host import FakeHost

from tasker_sdk import HandlerRegistry, PublisherRegistry, SubscriberRegistry
from tasker_sdk._runtime.hooks import Hooks


@pytest.fixture
def host():
    # A socket's path may have only about 100 bytes, which pytest's own folders can exceed.
    with tempfile.TemporaryDirectory() as folder, FakeHost(Path(folder)) as host:
        yield host


@pytest.fixture(autouse=True)
def empty_registries():
    for registry in (HandlerRegistry, Hooks, PublisherRegistry, SubscriberRegistry):
        registry.reset_instance()
