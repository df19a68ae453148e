"""A deferred value is fetched as it is first read, and a handler cannot tell it from one that was sent."""

import json

import pytest
from fake_host import step

HANDLERS = """
    import copy, json, multiprocessing, pickle, pydantic, threading
    from concurrent.futures import ThreadPoolExecutor

    kept = []

    class Count(pydantic.BaseModel):
        n: int

    def in_fork(read):
        context = multiprocessing.get_context("fork")
        values = context.SimpleQueue()
        context.Process(target=lambda: values.put(read())).start()
        return values.get()

    def in_threads(read):
        together = threading.Barrier(4)
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(lambda _: (together.wait(), read())[1], range(4)))

    @step_handler("read")
    def read(context):
        names = {"c": context, "r": context.dependency_results, "join": BatchAggregationScenario.detect}
        return {"it": eval(context.get_config("code"), globals() | names)}

    @step_handler("injected")
    @depends_on(first="part_1", second=("part_2", Count), small="small", absent="absent")
    @inputs("name")
    async def injected(name, first, second, small, absent):
        return [name, first, second, small, absent]

    class Names(BasePublisher):
        publisher_name = "Names"

        def transform_payload(self, ctx):
            return {"name": ctx.input_data["name"] if ctx.event_name == "named" else None}
"""

INPUT = {"name": "Adá"}
SPLIT = {"batch_processing_outcome": {"type": "create_batches", "cursor_configs": []}}
PARTS = {f"part_{n}": {"n": n} for n in range(1, 41)}
RESULTS = {"small": {"n": 0}, **PARTS, "split": SPLIT, "skipped": None}
LARGE = [name for name in RESULTS if name != "small"]
CURSORS = {
    "steps": ["split"],
    "path": ["batch_processing_outcome", "cursor_configs"],
    "withheld": True,
    "reason": "made a large batch",
}


class Worker:
    """Sends one step, whole or with its values deferred, and notes the requests for them."""

    def __init__(self, host):
        self.host = host
        self.whole = step("read", INPUT, RESULTS)
        self.whole["dependency_results"]["part_1"]["metadata"]["custom"]["note"] = "kept"
        self.requests = []
        # What to send in place of a value.
        self.replies = {}

    def step(self, name="read", code=None, **fields):
        handler = {**self.whole["handler"], "callable": name, "initialization": {"code": code}}
        return {**self.whole, "handler": handler, **fields}

    def deferred(self, **fields):
        sent = self.step(**fields, input_deferred=True)
        del sent["input_data"]
        entries = sent["dependency_results"] = dict(sent["dependency_results"])
        for name in LARGE:
            rest = {key: it for key, it in entries[name].items() if key not in ("result", "metadata")}
            entries[name] = {**rest, "deferred": True}
        return sent

    def call(self, kind="step", **fields):
        self.requests = []
        call_id = self.host.send(kind, **fields)
        while fetch := self.host.next_fetch():
            request, connection = fetch
            self.last_id = request["id"]
            names = ["input"] if request.get("input") else request["results"]
            self.requests.append(names)
            with connection:
                connection.sendall(b"".join(self.replies.get(it) or self._value(it) for it in names))
        return self.host.answers(1)[call_id]

    def read(self, code, **fields):
        answer = self.call(step=self.deferred(code=code, **fields))
        return answer["result"]["it"] if answer["type"] == "success" else answer

    def _value(self, name):
        entry = {"result": INPUT} if name == "input" else self.whole["dependency_results"][name]
        text = json.dumps(entry["result"], indent=1, ensure_ascii=False).encode()
        head = {"bytes": len(text)} | {key: entry[key] for key in ["metadata"] if key in entry}
        return json.dumps(head).encode() + b"\n" + text


@pytest.fixture(params=[1, 2], ids=["alone", "in threads"])
def worker(host, request):
    host.serve(HANDLERS, threads=request.param)
    return Worker(host)


# What each way of reading has to fetch.
READS = {
    "len(r), list(r), list(r.keys()), 'part_1' in r, c.get_dependency_result_keys(), bool(r)": [],
    "c.get_dependency_result('small'), c.get_dependency_result('absent'), r.get('absent', 7)": [],
    "c.get_dependency_result('part_1'), c.get_dependency_field('part_1', 'n')": [["part_1"]],
    "c.get_dependency_result('part_1') is c.get_dependency_result('part_1')": [["part_1"]],
    "[c.get_dependency_result(f'part_{n}') for n in (1, 2, 3)]": [["part_1"], ["part_2"], ["part_3"]],
    "c.get_dependency_result('skipped')": [["skipped"]],
    "r['part_1'], type(r['part_1']).__name__, r.get('part_2')": [["part_1"], ["part_2"]],
    "r.pop('part_1'), r.setdefault('part_2'), r.pop('part_1', 7), len(r)": [["part_1"], ["part_2"]],
    "r.update(part_1=7), r['part_1']": [],
    "c.get_all_dependency_results('part_')": [list(PARTS)],
    "vars(join(r, 'split', 'part_'))": [[*PARTS, "split"]],
    "r": [LARGE],
    "list(r.items())": [LARGE],
    "list(r.values())": [LARGE],
    "r.popitem()": [LARGE],
    "r.copy()": [LARGE],
    "json.loads(json.dumps(r))": [LARGE],
    "json.loads(json.dumps(r, indent=1))": [LARGE],
    "eval(repr(r))": [LARGE],
    "r != r.copy(), r.copy() == r": [LARGE],
    "copy.copy(r), copy.deepcopy(r), pickle.loads(pickle.dumps(r))": [LARGE],
    "c.input_data, c.get_input('name'), c.get_input_or('absent', 7)": [["input"]],
    "setattr(c, 'input_data', {'name': 'Bo'}), c.get_input('name')": [],
    "c.event.task_sequence_step['task']": [["input"]],
    "c.event.task_sequence_step['dependency_results']['part_1']": [["input"], ["part_1"]],
    "(it := pickle.loads(pickle.dumps(c))).input_data, it.dependency_results": [["input"], LARGE],
    "copy.deepcopy(c).get_input('name')": [["input"], LARGE],
    "in_threads(lambda: (c.input_data, r['part_1']))": [["input"], ["part_1"]],
    "in_fork(lambda: (c.input_data, r['part_1']))": [["input"], ["part_1"]],
}

WALKS = [
    "dict(r)",
    "{**r}",
    "r | {}",
    "{} | r",
    "{name: r[name] for name in r}",
    "[c.get_dependency_result(it) for it in sorted(c.get_dependency_result_keys(), reverse=True)]",
]


def test_every_way_of_reading_gives_what_it_would_if_all_were_sent(worker):
    for code, requests in READS.items():
        expected = worker.call(step=worker.step(code=code))["result"]["it"]
        assert (worker.read(code), worker.requests) == (expected, requests), code


def test_a_walk_through_all_results_makes_few_requests(worker):
    for code in WALKS:
        expected = worker.call(step=worker.step(code=code))["result"]["it"]
        assert worker.read(code) == expected, code
        assert sorted(name for request in worker.requests for name in request) == sorted(LARGE), code
        assert len(worker.requests) <= 7, code


def test_code_that_reads_a_dicts_storage_sees_no_placeholder(worker):
    for code in ("pydantic.TypeAdapter(dict[str, dict]).validate_python(r)", "dict(dict.items(r))"):
        assert worker.read(code) == worker.read("r"), code


def test_a_functions_dependencies_come_in_one_request(worker):
    answer = worker.call(step=worker.deferred(name="injected"))
    assert answer["result"] == {"result": ["Adá", {"n": 1}, {"n": 2}, {"n": 0}, None]}
    assert (worker.requests, worker.last_id) == ([["input"], ["part_1", "part_2"]], answer["id"])


def test_a_publisher_fetches_the_input_only_if_it_reads_it(worker):
    outcome = {"success": True, "result": {}, "error": None, "metadata": {}}
    for event, name, requests in [("named", "Adá", [["input"]]), ("plain", None, [])]:
        fields = {"publisher": "Names", "event": {"name": event}, "outcome": outcome}
        answer = worker.call("publish", step=worker.deferred(), **fields)
        assert (answer["result"]["payload"], worker.requests) == ({"name": name}, requests)


def test_what_is_withheld_stays_so_in_a_deferred_result_and_in_a_copy(worker):
    missing = [CURSORS, {"steps": ["far"], "withheld": True, "reason": "is too far back"}]
    assert (worker.read("len(r)", missing_results=missing), worker.requests) == (len(RESULTS), [])
    for code in ("c.get_dependency_result('split')", "r.get('far')", "copy.copy(r).get('far')"):
        assert worker.read(code, missing_results=missing)["error_type"] == "result_withheld", code


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b'{"error": "The store is down"}\n', "The store is down"),
        (b'{"bytes": 9999}\n123', "cannot be read now: the worker closed the connection"),
        (b'{"byt', "cannot be read now: the worker closed the connection"),
    ],
)
def test_a_value_that_cannot_be_fetched_fails_the_read(worker, reply, message):
    worker.replies = {"skipped": reply, "input": reply}
    for code in ("c.get_dependency_result('skipped')", "c.get_input('name')", "r"):
        answer = worker.read(code)
        assert (answer["error_type"], answer["retryable"]) == ("result_unavailable", True), code
        assert answer["message"].endswith(message)


def test_a_fetched_value_is_freed_with_its_step(worker):
    worker.read("__import__('gc').disable(), kept.append(c.get_dependency_result('part_1'))")
    # The list and the argument.
    assert worker.read("sys.getrefcount(kept[0])") == 2
