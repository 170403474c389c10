"""Records what a release promises. `tests/suite/released.rs` and `python/tests/test_released.py` hold to it.

Run `python tests/released/record.py CHECKOUT`, with that checkout's Python package installed. It writes a folder
named after the commit, which is never edited afterwards.
"""

import inspect
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import typing
from pathlib import Path
from typing import Any

from rust_api import listing

import chaosdsl

# Between them they give every JSON key and every kind of table. `run.csv` is what the first one writes.
CALLS = [
    "simulate lorenz --duration 10 --set rho=28 --snr 40 --seed 1 --method rk4 --tol 1e-8 --threads 1",
    "simulate lorenz --duration 1 --sample 0.02 --no-noise --substeps 4 --backend interpreter",
    "check lorenz --known beta",
    "check henon --outputs v",
    "jacobian lorenz --at x=2",
    "estimate lorenz run.csv --guess rho=20 --sd rho=5 --forecast 5 --smooth",
    "estimate lorenz run.csv --observer pe --rows 2:1000 --time t --column v=v",
    "estimate lorenz run.csv --observer 'enkf(members=50)' --noise v=0.1 --drift rho=0.01",
    "estimate lorenz run.csv --observer ekf --rows 1:5",
    "fit lorenz run.csv --starts 2 --forecast 5 --write-model fitted.chaos",
    "sync lorenz --duration 10 --observer ekf",
    "sync henon --observer ekf --observer ukf --runs 2 --sweep snr=40,50 --burn-in 100 --level 0.1",
    "transmit henon --message hi --on a=1.3,1.4 --bit-time 50 --snr 40 --observer ekf",
    "lyapunov lorenz --duration 100 --burn-in 10",
    "lyapunov henon --sweep a=1.2:2:3 --exponents 1 --duration 2000",
    "bifurcation henon --sweep a=1:2:5 --of y --duration 400",
    "models",
]
WITHOUT_TABLES = ("check", "jacobian", "models")


def output(*command: str | Path, folder: Path, **environment: str) -> str:
    return subprocess.check_output(command, cwd=folder, env=os.environ | environment, text=True)


def shape(value: Any) -> Any:
    """The keys and types of a JSON value. A list stands for its first item."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    if isinstance(value, list):
        return [shape(item) for item in value[:1]]
    return {bool: "boolean", int: "number", float: "number", str: "string"}.get(type(value))


def flags(binary: Path, folder: Path) -> dict[str, list[str]]:
    commands = re.findall(r"^  ([a-z]+) ", output(binary, "--help", folder=folder).split("Options:")[0], re.MULTILINE)
    screens = {command: output(binary, "help", command, folder=folder) for command in commands if command != "help"}
    pattern = re.compile(r"^ +((?:-\w, )?--[\w-]+)", re.MULTILINE)
    return {command: pattern.findall(screen) for command, screen in screens.items()}


def calls(binary: Path, folder: Path) -> list[dict[str, Any]]:
    records = []
    for number, line in enumerate(CALLS):
        table = "" if line.startswith(WITHOUT_TABLES) else "table.csv" if number else "run.csv"
        line += f" -o {table}" * bool(table) + " --json"
        run = subprocess.run([binary, *shlex.split(line)], cwd=folder, capture_output=True, text=True)
        columns = (folder / table).read_text().split("\n")[0].split(",") if table else []
        keys = shape(json.loads(run.stdout))
        records.append({"line": line, "status": run.returncode, "keys": keys, "table": table, "columns": columns})
    return records


def models(binary: Path, checkout: Path, folder: Path) -> list[dict[str, Any]]:
    """Each model that the release holds, shows or has written, with its equations' values at its start."""
    sources = [path.read_text() for path in [*sorted(checkout.glob("[mt]*/**/*.chaos")), folder / "fitted.chaos"]]
    for page in sorted(checkout.glob("docs/*.md")):
        sources += re.findall(r"```chaos.*?\n(.*?)```", page.read_text(), re.DOTALL)
    records = []
    for source in dict.fromkeys(sources):
        (folder / "model.chaos").write_text(source)
        names = json.loads(output(binary, "check", "model.chaos", "--json", folder=folder))
        values = json.loads(output(binary, "jacobian", "model.chaos", "--json", folder=folder))
        record = {key: names[key] for key in ("states", "parameters", "outputs", "inputs")}
        records.append({"source": source, **record, "f": values["f"], "h": values["h"]})
    return records


def python_api() -> dict[str, dict[str, list[str]]]:
    """For each public function and method, its positional arguments and its keywords."""
    functions: dict[str, Any] = {}
    for name in chaosdsl.__all__:
        functions[name] = item = getattr(chaosdsl, name)
        if inspect.isclass(item):
            members = [key for key in vars(item) if not key.startswith("_") or key in ("__getitem__", "__iter__")]
            functions |= {f"{name}.{key}": getattr(item, key) for key in members}
    api = {}
    for name, function in functions.items():
        # A class that only names a kind of warning has no signature of its own.
        parameters = [] if name == "ChaosWarning" else list(inspect.signature(function).parameters.values())
        unpacked = [typing.get_args(item.annotation)[0] for item in parameters if item.kind == item.VAR_KEYWORD]
        arguments = [item.name for item in parameters if item.kind != item.VAR_KEYWORD]
        api[name] = {"arguments": arguments, "keywords": [key for flags in unpacked for key in flags.__annotations__]}
    return api


def main(checkout: Path) -> None:
    target = Path(__file__).parent.resolve() / output("git", "rev-parse", "--short=7", "HEAD", folder=checkout).strip()
    target.mkdir(exist_ok=True)
    output("cargo", "build", "--release", folder=checkout)
    binary = checkout / "target/release/chaosdsl"
    as_json = ["-Z", "unstable-options", "--output-format", "json"]
    output("cargo", "rustdoc", "--release", "--lib", "--", *as_json, folder=checkout, RUSTC_BOOTSTRAP="1")
    (target / "api.rs").write_text(listing(json.loads((checkout / "target/doc/chaosdsl.json").read_text())))
    output("rustfmt", "--edition", "2024", target / "api.rs", folder=target)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        record: dict[str, Any] = {"flags": flags(binary, folder), "python": python_api()}
        record |= {"calls": calls(binary, folder), "models": models(binary, checkout, folder)}
    for key, value in record.items():
        items = value.items() if isinstance(value, dict) else enumerate(value)
        lines = [json.dumps({"name": name, "record": item}, ensure_ascii=False) + "\n" for name, item in items]
        (target / f"{key}.jsonl").write_text("".join(lines))
    for ending in ("csv", "tsv", "npy"):
        output(binary, "simulate", "lorenz", "--duration", "0.2", "-o", f"table.{ending}", folder=target)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
