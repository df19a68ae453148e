"""Sends a value from one step to the next, through the SDK's own encoding and injection."""

from tasker_sdk import depends_on, inputs, step_handler
from tasker_sdk.testing import run_handler


def send(value):
    return run_handler(step_handler("send")(lambda: value))


def receive(sent, model):
    """The model that the next step gets, or else the first failure."""
    if not getattr(sent, "is_success", True):
        return sent
    got = []
    handler = step_handler("receive")(depends_on(value=("send", model))(lambda value: got.append(value)))
    outcome = run_handler(handler, dependency_results={"send": sent})
    return got[0] if got else outcome


def arrival(value, model=None):
    return receive(send(value), model or type(value))


def injected(model, task_context):
    """The model that `@inputs` gives, or else the failure."""
    got = []
    outcome = run_handler(
        step_handler("take")(inputs(model)(lambda inputs: got.append(inputs))), task_context
    )
    return got[0] if got else outcome
