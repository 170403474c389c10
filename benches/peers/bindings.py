"""The cost of `estimate` from Python, beside the same call from Rust. `run.py` gives the arguments."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import chaosdsl

model = chaosdsl.Model.load(Path(__file__).parents[1] / "models" / "joint-lorenz.chaos")
run = model.simulate(duration=10_000)
data = {"t": run["t"].copy(), "v": run["v"].copy()}


def seconds() -> float:
    start = time.perf_counter()
    model.estimate(data)["rho"]
    return time.perf_counter() - start


with tempfile.NamedTemporaryFile() as file:
    data["v"].tofile(file.name)
    ratios = []
    for _ in range(int(sys.argv[2])):
        rust = json.loads(subprocess.check_output([sys.argv[1], "estimate", file.name]))["ns_per_unit"] / 1e9
        ratios.append(min(seconds() for _ in range(3)) / rust)
print(f"| `estimate` on a million samples, from Python | {median(ratios):.2f}× the Rust call |")
