"""What the conformance suite asks of Python. See ../README.md."""

import asyncio
import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import count

from tasker_sdk import (
    ApiHandler,
    BasePublisher,
    BaseSubscriber,
    Batchable,
    BatchConfig,
    Decision,
    HandlerRegistry,
    PermanentError,
    RegistryResolver,
    RetryableError,
    StepHandler,
    StepHandlerResult,
    around_step,
    batch_analyzer,
    batch_worker,
    decision_handler,
    depends_on,
    inputs,
    step_handler,
    step_inputs,
)

GATE_POLL_SECONDS = 0.01

kept = []
is_broken = False


class Surprise(Exception):  # noqa: N818 (the suite expects this name)
    pass


def note(kind, **fields):
    with open(os.environ["CONFORMANCE_JOURNAL"], "ab", buffering=0) as journal:
        journal.write(json.dumps({"kind": kind, **fields}).encode() + b"\n")


def waits_at_gate(context):
    """Notes the arrival, then yields a time to sleep for as long as the gate is shut."""
    note("arrived", step=str(context.step_uuid), pid=os.getpid())
    gate = context.get_config("gate")
    while gate and os.path.exists(gate):
        yield GATE_POLL_SECONDS


def pass_gate(context):
    for seconds in waits_at_gate(context):
        time.sleep(seconds)


def start_program(context):
    if command := context.get_config("start"):
        subprocess.Popen(command, start_new_session=True)


def act(context):
    global is_broken
    match context.get_config("then"):
        case "print":
            print('{"type": "success", "id": 1, "result": "forged"}')
            print("grumble", file=sys.stderr)
        case "spin":
            while True:
                pass
        case "exit":
            sys.exit(3)
        case "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        case "segfault":
            ctypes.string_at(0)
        case "litter":
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
            os.umask(0o777)
        case "export":
            os.environ["CONFORMANCE_TENANT"] = "ada"
        case "grow":
            kept.append(b"x" * 10 * 2**20)
        case "break":
            is_broken = True
        case "terminate":
            program = subprocess.Popen(["sleep", "60"])
            program.terminate()
            return {"signal": -program.wait()}
    return {"passed": True}


@around_step
def hook(context):
    if not context.get_config("hooked"):
        yield
        return
    note("before", step=context.step_name)
    raised = True
    try:
        yield
        raised = False
    finally:
        note("after", step=context.step_name, raised=raised)


@step_handler("conformance.injected")
@depends_on(first="first", missing="missing")
@inputs("name", "absent")
def injected(name, absent, first, missing):
    return {"name": name, "absent": absent, "first": first, "missing": missing}


@step_handler("conformance.value")
def value(context):
    return context.get_config("value")


@step_handler("conformance.unwritable")
def unwritable(context):
    cycle = {}
    cycle["itself"] = cycle
    return {"bad": {"set": {1}, "nan": float("nan"), "cycle": cycle}[context.get_config("kind")]}


@step_handler("conformance.raise")
def raise_as_told(context):
    times = context.get_config("times")
    if times is not None and context.retry_count >= times:
        return {}
    raise {
        "permanent": PermanentError("no such card"),
        "retryable": RetryableError("try later", retry_after=context.get_config("retry_after")),
        "unexpected": Surprise("out of the blue"),
    }[context.get_config("error")]


@step_handler("conformance.blocking")
def blocking(context):
    start_program(context)
    pass_gate(context)
    return act(context)


@step_handler("conformance.async")
async def awaiting(context):
    start_program(context)
    for seconds in waits_at_gate(context):
        await asyncio.sleep(seconds)
    return act(context)


@step_handler("conformance.read")
def read(context):
    step, prefix, path, index = map(context.get_config, ("step", "prefix", "path", "index"))
    if prefix is not None:
        found = context.get_all_dependency_results(prefix)
    elif path is not None:
        found = context.get_dependency_field(step, *path)
    else:
        found = context.get_dependency_result(step)
    return {"result": found if index is None else found[index]}


@step_handler("conformance.sized")
def sized(context):
    return {"data": "x" * context.get_config("bytes")}


def size_of(result):
    return sum(map(size_of, result)) if isinstance(result, list) else len(result["data"])


@step_handler("conformance.measure")
def measure(context):
    names = context.get_config("of") or []
    measured = {"sizes": {name: size_of(context.get_dependency_result(name)) for name in names}}
    if context.get_config("input"):
        measured["input"] = len(context.get_input("data"))
    return measured


@step_handler("conformance.process")
def process():
    if is_broken:
        raise Surprise("the connection is closed")
    umask = os.umask(0)
    os.umask(umask)
    return {
        "pid": os.getpid(),
        "folder": os.getcwd(),
        "umask": umask,
        "tenant": os.environ.get("CONFORMANCE_TENANT"),
        "arguments": sys.argv[1:],
        "stdin": sys.stdin.read(),
    }


@step_handler("conformance.instance")
@step_inputs("item", "index", "label")
async def instance(item, index, label, context):
    for seconds in waits_at_gate(context):
        await asyncio.sleep(seconds)
    return {"item": item, "index": index, "label": label, "setting": context.get_config("label")}


@step_handler("conformance.tick")
@step_inputs("times")
async def tick(times, context):
    for _ in range(times) if times else count():
        note("tick", step=context.step_name)
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(GATE_POLL_SECONDS)


@step_handler("conformance.poll")
@step_inputs("delay")
def poll(delay, context):
    if context.has_checkpoint():
        return {"passed": True}
    return StepHandlerResult.checkpoint_yield(0, 0, delay=delay)


@decision_handler("conformance.decide")
def decide(context):
    steps = context.get_config("steps")
    return Decision.route(steps) if steps else Decision.skip("nothing to do")


@batch_analyzer("conformance.split", worker_template="part")
def split(context):
    return BatchConfig(context.get_config("total_items"), context.get_config("batch_size"))


@batch_worker("conformance.range")
def batch_range(batch_context):
    return {name: getattr(batch_context, name) for name in ("batch_id", "start_cursor", "end_cursor")}


class Context(StepHandler):
    handler_name = "conformance.context"

    def call(self, context):
        return {
            "task_uuid": context.task_uuid,
            "step_uuid": context.step_uuid,
            "correlation_id": context.correlation_id,
            "retry_count": context.retry_count,
            "max_retries": context.max_retries,
            "is_retry": context.is_retry(),
            "is_last_retry": context.is_last_retry(),
            "has_checkpoint": context.has_checkpoint(),
            "name": context.get_input("name"),
            "defaulted": context.get_input_or("absent", "default"),
            "colour": context.get_config("colour"),
            "step_inputs": context.step_inputs,
            "keys": sorted(context.get_dependency_result_keys()),
            "first": context.get_dependency_result("first"),
            "deep": context.get_dependency_field("first", "a", "b"),
            "nowhere": context.get_dependency_field("first", "a", "z"),
            "prefixed": context.get_all_dependency_results("sec"),
        }


class Results(StepHandler):
    handler_name = "conformance.results"
    handler_version = "2.1.0"

    def call(self, context):
        return self.success({"method": "call"}, metadata={"note": "kept"})

    def refuse(self, context):
        return self.failure(
            "refused",
            error_type="card_declined",
            error_code="DECLINED",
            retryable=context.get_config("retryable"),
            metadata=context.get_config("metadata") or {},
        )

    def raise_error(self, context):
        return raise_as_told(context)


class Part(StepHandler, Batchable):
    handler_name = "conformance.part"

    def call(self, context):
        if no_op := self.handle_no_op_worker(context):
            return no_op
        batch = self.get_batch_context(context)
        return self.batch_worker_success(
            items_processed=batch.end_cursor - batch.start_cursor,
            items_succeeded=context.get_config("succeeded"),
        )


class Join(StepHandler, Batchable):
    handler_name = "conformance.join"

    def call(self, context):
        scenario = self.detect_aggregation_scenario(context.dependency_results, "split", "part_")
        return self.aggregate_batch_worker_results(
            scenario,
            {"total": 0},
            lambda parts: {"total": sum(part["items_processed"] for part in parts.values())},
        )


class Count(StepHandler, Batchable):
    handler_name = "conformance.count"

    def call(self, context):
        if not context.has_checkpoint():
            return self.checkpoint_yield(0, 0, {"sum": 0})
        pass_gate(context)
        cursor, processed = context.checkpoint_cursor, context.checkpoint_items_processed
        total = context.accumulated_results["sum"]
        if cursor < context.get_config("until"):
            return self.checkpoint_yield(cursor + 1, processed + 10, {"sum": total + cursor + 1})
        return {
            "cursor": cursor,
            "items_processed": processed,
            "sum": total,
            "retry_count": context.retry_count,
        }


class Fetch(ApiHandler):
    handler_name = "conformance.fetch"
    base_url = os.environ.get("CONFORMANCE_API", "")
    default_headers = {"X-Caller": "conformance"}  # noqa: RUF012 (it is only read)

    def call(self, context):
        path, body = context.get_config("path"), context.get_config("body")
        response = self.get(path, params={"q": "a b"}) if body is None else self.post(path, json=body)
        return self.api_success(response) if response.ok else self.api_failure(response)


class Resolved(StepHandler):
    def call(self, context):
        return {"resolved": context.handler_name.removeprefix(CustomResolver.prefix)}


class CustomResolver(RegistryResolver):
    _name = "conformance"
    _priority = 50
    prefix = "custom:"

    def resolve_handler(self, definition, config):
        return Resolved()


HandlerRegistry.instance().add_resolver(CustomResolver())


class ConformancePublisher(BasePublisher):
    def publisher_name(self):
        return "ConformancePublisher"

    def should_publish(self, ctx):
        return ctx.event_name != "conformance.skipped"

    def transform_payload(self, ctx):
        if ctx.event_name == "conformance.broken":
            raise Surprise("the publisher broke")
        return {"wrapped": ctx.result, "step": ctx.step_name}

    def additional_metadata(self, ctx):
        return {"origin": "conformance"}

    def after_publish(self, event_name, payload, metadata):
        note("published", event_name=event_name)

    def on_publish_error(self, event_name, error, payload):
        note("refused", event_name=event_name)


class Recorder(BaseSubscriber):
    @classmethod
    def subscribes_to(cls):
        return ["conformance.*"]

    def handle(self, event):
        note(
            "heard",
            event_id=event.event_id,
            event_name=event.event_name,
            payload=event.payload,
            step=event.metadata.step_uuid,
        )


class Faulty(BaseSubscriber):
    @classmethod
    def subscribes_to(cls):
        return ["conformance.trouble.*"]

    def handle(self, event):
        if event.event_name == "conformance.trouble.raise":
            raise Surprise("the subscriber broke")
        time.sleep(3600)
