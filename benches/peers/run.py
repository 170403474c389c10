"""Runs chaosdsl and its peers side by side, checks that the answers agree, and prints the ratios as Markdown.

    python3 benches/peers/run.py [--rounds N] [PART ...]

The parts are w1 to w8, x3, f1, e1, d1, d2, `equations`, `commands` and `python`; the default is all. It needs Linux,
gcc, g++ and cargo, and installs the peers under `target/peers`. Each round runs every peer and then chaosdsl, so that
both meet the same load.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import commands

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PACKAGES = {
    "main": ["numpy", "scipy", "numba", "heyoka", "casadi", "filterpy", "jax", "dynamax", "jitcdde", "sympy"],
    "particles": ["particles"],
    "sindy": ["pysindy"],
    "pypesto-amici": ["pypesto", "fides", "amici", "antimony", "petab"],
}
# Each workload's script, its unit, its peers, and how closely their check values must agree with chaosdsl's.
WORKLOADS = {
    "w1": ("w1_rk4.py", "step", ["c", "numba"], 1e-9),
    "w2": ("w2_adaptive.py", "run", ["heyoka", "scipy-dop853"], None),
    "w3": (
        "w3_joint_ekf.py",
        "sample",
        ["filterpy", "dynamax", "jax-scan", "casadi-mapaccum", "c-dense", "casadi-codegen"],
        1e-9,
    ),
    "x3": ("w3_joint_ekf.py", "sample", ["casadi-codegen"], 1e-9),
    "w4": ("w4_l96_ekf.py", "sample", ["numpy", "jax-scan"], 1e-9),
    "w5": ("w5_particle.py", "particle-step", ["particles", "jax-scan", "numba", "c-simd"], 3e-3),
    "w6": ("w6_w8_many.py", "study", ["heyoka-batch"], 1e-6),
    "w7": ("w6_w8_many.py", "study", ["c-exponents"], 0.01),
    "w8": ("w6_w8_many.py", "study", ["c-filters"], 0.01),
    "f1": ("f1_fit.py", "fit", ["pypesto-amici"], 1e-3),
    "e1": ("e1_ball.py", "bounce", ["heyoka", "scipy-dop853"], 1e-6),
    "d1": ("d1_d2_delay.py", "unit of time", ["jitcdde"], None),
    "d2": ("d1_d2_delay.py", "unit of time", ["jitcdde-lyap"], 0.15),
}
# These take many seconds, and lose by too much for the load to matter, so they run in the first round alone.
SLOW = {"scipy-dop853", "filterpy", "dynamax", "particles", "pypesto-amici"}
Row = dict[str, Any]


def interpreter(name: str) -> str:
    """The Python of an environment that holds some of the peers."""
    folder = ROOT / "target" / "peers" / name
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = ["install", "--quiet", "--prefer-binary", *PACKAGES[name]]
        subprocess.run([folder / "bin" / "pip", *install], check=True)
        (folder / "ready").touch()
    return str(folder / "bin" / "python")


def build() -> dict[str, str]:
    """The path of each program, by name."""
    command = ["cargo", "build", "--release", "--bins", "--bench", "workloads", "--message-format=json"]
    lines = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return {item["target"]["name"]: item["executable"] for item in map(json.loads, lines) if item.get("executable")}


def rows(command: list[str], data: str) -> list[Row]:
    # These two hold numpy's BLAS to an old processor's kernels.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
    pinned = ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0))), *command]
    output = subprocess.run(pinned, env={**environment, "DUMP": data}, check=True, stdout=subprocess.PIPE, text=True)
    return [json.loads(line) for line in output.stdout.splitlines()]


def check_agreement(peer: Row, ours: Row, tolerance: float | None) -> None:
    theirs = peer["check"] if isinstance(peer["check"], list) else [peer["check"]]
    for other, own in zip(theirs, ours["check"], strict=True):
        # With no tolerance the check is an error, and ours must be of like size or smaller.
        if not (own <= 3 * other if tolerance is None else abs(own - other) <= tolerance * abs(other)):
            sys.exit(f"{peer['name']} gives {other} where chaosdsl gives {own}")


def compare(workload: str, program: str, rounds: int) -> None:
    script, unit, peers, tolerance = WORKLOADS[workload]
    pairs: dict[tuple[str, float | None], list[tuple[Row, Row]]] = {}
    with tempfile.NamedTemporaryFile() as data:
        for number in range(rounds):
            for name in (name for name in peers if number == 0 or name not in SLOW):
                python = interpreter(name if name in PACKAGES else "main")
                theirs = rows([python, str(HERE / script), name], data.name)
                own = [python, str(HERE / script), "exported"] if workload == "x3" else [program, workload, data.name]
                for peer, ours in zip(theirs, rows(own, data.name), strict=True):
                    check_agreement(peer, ours, tolerance)
                    pairs.setdefault((name, peer.get("tol")), []).append((peer, ours))
    for (name, tol), runs in pairs.items():
        times = [commands.duration(median(run[side]["ns_per_unit"] for run in runs) / 1e9) for side in (0, 1)]
        setups = [commands.duration(median(run[side]["setup_s"] for run in runs)) for side in (0, 1)]
        ratio = median(peer["ns_per_unit"] / ours["ns_per_unit"] for peer, ours in runs)
        title = workload.upper() + (f" at {tol:g}" if tol else "") + f", a {unit}"
        verdict = f"{float(f'{max(ratio, 1 / ratio):.3g}'):g}× {'faster' if ratio >= 1 else 'slower'}"
        cells = [title, f"{name} {runs[0][0]['version']}", *times, verdict, " / ".join(setups)]
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=[*WORKLOADS, "equations", "commands", "python"])
    parser.add_argument("--rounds", type=int, default=9)
    arguments, programs = parser.parse_args(), build()
    os.environ["CHAOSDSL_BINARY"] = programs["chaosdsl"]
    print("| workload | peer | peer's time | chaosdsl's | chaosdsl is | set-up: peer / chaosdsl |\n" + "|---" * 6 + "|")
    for workload in (part for part in arguments.parts if part in WORKLOADS):
        if workload == "f1" and "CHAOSDSL_RECORDINGS" not in os.environ:
            print("F1 is left out: it needs `boehm.csv` in the folder `CHAOSDSL_RECORDINGS`", file=sys.stderr)
            continue
        compare(workload, programs["workloads"], arguments.rounds)
    if "equations" in arguments.parts:
        subprocess.run([interpreter("sindy"), HERE / "whole_equations.py", programs["chaosdsl"]], check=True)
    if "commands" in arguments.parts:
        dense = [interpreter("main"), str(HERE / "w3_joint_ekf.py"), "c-dense"]
        commands.report(programs["chaosdsl"], arguments.rounds, lambda: rows(dense, os.devnull)[0]["ns_per_unit"])
    if "python" in arguments.parts:
        python = interpreter("main")
        subprocess.run([python, "-m", "pip", "install", "--quiet", ROOT / "python"], check=True)
        subprocess.run([python, HERE / "bindings.py", programs["workloads"], str(arguments.rounds)], check=True)


if __name__ == "__main__":
    main()
