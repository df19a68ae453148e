"""The steps of the `ordinary` and `payloads` benchmarks."""

import json
import os
import time
from pathlib import Path
from typing import Any

from tasker_sdk import StepContext, step_handler

DATA = json.loads(Path(os.environ["DATA_FILE"]).read_text())


@step_handler("bench.step")
def step(context: StepContext) -> dict[str, Any]:
    after = context.get_config("after")
    previous = context.get_dependency_result(after) if after else context.input_data
    time.sleep(context.get_config("seconds"))
    return {"step": previous["step"] + 1, "data": DATA}


@step_handler("bench.count")
def count(context: StepContext) -> dict[str, int]:
    return {"length": len(context.get_dependency_result(context.get_config("after"))["data"])}
