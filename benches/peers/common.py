"""What the peers' scripts share. Import it first: it pins the process to one core before any thread pool starts."""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import Any, TypeVar

os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", JAX_ENABLE_X64="1", JAX_PLATFORMS="cpu")
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_prefer_vector_width=512")

# A numpy array, or whatever a peer traces in its place.
Array = Any
Row = dict[str, Any]
Rows = Iterator[Row]
Run = Callable[..., Any]
T = TypeVar("T")


def cpu() -> float:
    """CPU seconds of this process and its finished children, so that gcc counts."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def best(run: Callable[[], T], reps: int = 7) -> tuple[float, T]:
    """The least CPU seconds of several calls, and the last result."""
    times = []
    for _ in range(reps):
        start = time.process_time()
        result = run()
        times.append(time.process_time() - start)
    return min(times), result


def gcc(source: str, *flags: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/kernel.so"
        command = ["gcc", "-O3", "-march=native", "-shared", "-fPIC", "-xc", "-", "-o", library, *flags, "-lm"]
        subprocess.run(command, input=source, text=True, check=True)
        return ctypes.CDLL(library)


def ptr(array: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def dump(array: Array) -> None:
    """Leaves the data where chaosdsl's side will read it."""
    if "DUMP" in os.environ:
        array.tofile(os.environ["DUMP"])


def main(peers: dict[str, tuple[str, Callable[[], Rows]]]) -> None:
    """Runs the peers that are named on the command line, and prints a JSON line for each result."""
    for name in sys.argv[1:]:
        package, peer = peers[name]
        number = subprocess.getoutput("gcc -dumpfullversion") if package == "gcc" else version(package)
        for row in peer():
            print(json.dumps({"name": name, "version": number, **row}), flush=True)
