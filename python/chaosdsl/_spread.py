"""A study in batches, or the searches of a fit, on any `concurrent.futures.Executor`."""

import tempfile
import time
from concurrent.futures import FIRST_EXCEPTION, Executor, wait
from dataclasses import dataclass, replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

from . import _data, _native

# A batch should last this long, against a few milliseconds for its trip.
BATCH_SECONDS = 0.2
MOST_BATCHES = 2000


@lru_cache(maxsize=32)
def compiled(name: str, source: str) -> _native.Compiled:
    """A process compiles a model once, and keeps its kernels."""
    return _native.Compiled(name, source)


@dataclass(frozen=True)
class Study:
    """All that a worker needs. It may not see our files, so a file of inputs travels as its bytes."""

    command: str
    name: str
    source: str
    flags: dict[str, Any]
    inputs: bytes | _data.Arrays | None = None

    def with_inputs(self, table: _data.Table) -> "Study":
        if isinstance(table, str | PathLike):
            return replace(self, inputs=Path(table).read_bytes())
        return replace(self, inputs=_data.arrays(table))

    def call(self) -> tuple[str, _native.Compiled, dict[str, Any], _data.Recordings]:
        model, inputs = compiled(self.name, self.source).changed(self.flags), []
        if isinstance(self.inputs, bytes):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / "inputs"
                path.write_bytes(self.inputs)
                inputs = model.read_file(path, True, self.flags)
        elif self.inputs is not None:
            inputs = model.read_columns(self.inputs, True, self.flags)
        return self.command, model, self.flags, [("inputs", recording) for recording in inputs]


def run_batch(study: Study, start: int, stop: int) -> bytes:
    return _native.run_batch(study.call(), start, stop)


def spread(study: Study, executor: Executor) -> _native.Outcome:
    """The first two jobs run here: one compiles and shows any error, and one is timed to size the batches."""
    call = study.call()
    count = _native.job_count(call)
    batches, seconds = [], BATCH_SECONDS
    for job in range(min(2, count)):
        start = time.perf_counter()
        batches.append(_native.run_batch(call, job, job + 1))
        seconds = time.perf_counter() - start
        if seconds > BATCH_SECONDS:
            break
    size = max(int(BATCH_SECONDS / max(seconds, 1e-6)), count // MOST_BATCHES, 1)
    # The executor decides how many batches run at once.
    shared = replace(study, flags={"threads": 1} | study.flags)
    futures = []
    try:
        for first in range(len(batches), count, size):
            futures.append(executor.submit(run_batch, shared, first, min(first + size, count)))
        batches += [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
    return _native.combine(call, batches)


def run_task(flags: dict[str, Any], task: bytes) -> bytes:
    return _native.run_task(flags, task)


class Round:
    """Searches that do not depend on each other. Each task holds its model and its data."""

    def __init__(self, executor: Executor, flags: dict[str, Any], tasks: list[bytes]) -> None:
        shared = {"threads": flags.get("threads", 1), "backend": flags.get("backend", "jit")}
        self.futures = [executor.submit(run_task, shared, task) for task in tasks]

    def answers(self, seconds: float) -> list[bytes] | None:
        """None if they take longer than that. It raises what any of them has."""
        done, pending = wait(self.futures, seconds, FIRST_EXCEPTION)
        answers = [future.result() for future in self.futures if future in done]
        return None if pending else answers

    def cancel(self) -> None:
        for future in self.futures:
            future.cancel()
