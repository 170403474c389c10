"""Whole commands: reading and writing, threads, growth with the model and the data, and the real recordings."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[2]
# Each fit of a real recording: the model in `tests/models`, the file, and its rows.
FITS = [
    ("jerk", "jerk_scope.txt", "1:"),
    ("pendulum", "double_pendulum.csv", "1:2000"),
    ("silverbox", "silverbox.csv", "41000:51000"),
    ("nile", "nile.csv", "1:"),
    ("lynx-and-hare", "lynx_hare.csv", "1:"),
    ("laser", "laser.dat", "1:"),
]


def duration(seconds: float) -> str:
    scale, unit = next((pair for pair in [(1, "s"), (1e-3, "ms"), (1e-6, "µs")] if seconds >= pair[0]), (1e-9, "ns"))
    return f"{seconds / scale:.3g} {unit}"


class Bench:
    """Runs the binary in a scratch folder."""

    def __init__(self, program: str, folder: str, rounds: int) -> None:
        self.program, self.folder, self.rounds = program, Path(folder), rounds

    def run(self, arguments: str, source: str = os.devnull) -> tuple[float, float]:
        """The seconds and the peak megabytes of one command."""
        start, command = time.perf_counter(), [self.program, *shlex.split(arguments)]
        with open(self.folder / source) as given, open(os.devnull, "w") as nowhere:
            child = subprocess.Popen(command, cwd=self.folder, stdin=given, stdout=nowhere, stderr=nowhere)
            _, status, usage = os.wait4(child.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, 3):
            sys.exit(f"`chaosdsl {arguments}` failed")
        return time.perf_counter() - start, usage.ru_maxrss / 1024

    def seconds(self, arguments: str) -> float:
        return min(self.run(arguments)[0] for _ in range(min(self.rounds, 3)))


def show(subject: str, figure: str) -> None:
    print(f"| {subject} | {figure} |", flush=True)


def files(bench: Bench, dense_nanoseconds: Callable[[], float]) -> None:
    writing = bench.seconds("simulate lorenz --duration 20000 -o long.csv")
    show("`simulate` to CSV", f"{10 / writing:.1f} million numbers a second")
    bench.run("simulate lorenz --duration 20000 -o long.npy")
    joint = ROOT / "benches" / "models" / "joint-lorenz.chaos"
    for title, arguments in [("the default `ekf`", "lorenz --observer ekf"), ("W3's filter", f"'{joint}'")]:
        command = f"estimate {arguments} long.npy --json"
        pairs = [(bench.seconds(command) / 2e6, dense_nanoseconds() / 1e9) for _ in range(bench.rounds)]
        each, ratio = median(ours for ours, _ in pairs), median(ours / dense for ours, dense in pairs)
        show(
            f"`estimate` on two million samples of `.npy`, {title}", f"{duration(each)} a sample, {ratio:.2f}× dense C"
        )
    megabytes = (bench.folder / "long.csv").stat().st_size / 1e6
    show("reading CSV", f"{megabytes / bench.seconds(f'estimate {joint} long.csv --rows 1999990: --json'):.0f} MB/s")
    rows = [bench.seconds(f"estimate {joint} long.csv --rows 1:{count} --json") for count in (200_000, 2_000_000)]
    show("ten times the rows", f"{rows[1] / rows[0]:.1f}× the time")
    streamed = "estimate lorenz - --observer pf(particles=200) --json --rows"
    peaks = [bench.run(f"{streamed} 1:{count}", "long.csv")[1] for count in (20_000, 400_000)]
    show("a streamed particle filter, 20,000 and 400,000 rows", f"{peaks[0]:.0f} and {peaks[1]:.0f} MB")


def threads(bench: Bench) -> None:
    cloud = ROOT / "benches" / "models" / "particles.chaos"
    bench.run(f"simulate {cloud} --duration 0.6 -o short.csv")
    for title, arguments in [
        ("`sync`", "sync lorenz --observer ekf --runs 400"),
        ("a Lyapunov sweep", "lyapunov lorenz --sweep rho=25:50:60"),
        ("a million particles", f"estimate {cloud} short.csv --observer pf(particles=1000000) --json"),
    ]:
        pairs = [[bench.run(f"{arguments} --threads {count}")[0] for count in (1, 2)] for _ in range(bench.rounds)]
        show(f"two threads on {title}", f"{median(one / two for one, two in pairs):.2f}×")


def growth(bench: Bench) -> None:
    for size in (100, 1000, 10_000):
        ring = f"simulate lorenz96 --set N={size} --set 'x=F + sin(i^2)' --json --duration"
        start, (whole, peak) = bench.seconds(f"{ring} 0.05"), bench.run(f"{ring} 5")
        show(
            f"Lorenz-96 with {size:,} sites",
            f"starts in {duration(start)}; 100 samples in {duration(whole)}, {peak:.0f} MB",
        )
    ensemble, peak = bench.run("sync lorenz96 --set N=1000 --set 'x=F + sin(i^2)' --duration 2 --observer enkf")
    show("`enkf` on 1,000 sites", f"{duration(ensemble / 41)} a sample, {peak:.0f} MB")


def studies(bench: Bench) -> None:
    colpitts = ROOT / "models" / "papers" / "colpitts.chaos"
    study, _ = bench.run(f"sync {colpitts} --sweep snr=0:25:6 --runs 500")
    show("the Colpitts study: 500 runs, 6 noise levels, 4 filters, 1,000 steps", duration(study))
    if folder := os.environ.get("CHAOSDSL_RECORDINGS"):
        for model, file, rows in FITS:
            command = f"fit {ROOT}/tests/models/{model}.chaos {Path(folder).resolve() / file} --rows {rows} --json"
            show(f"`fit` on {file}", duration(bench.run(command)[0]))


def report(program: str, rounds: int, dense_nanoseconds: Callable[[], float]) -> None:
    print("\n| command | figure |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(program, folder, rounds)
        files(bench, dense_nanoseconds)
        threads(bench)
        growth(bench)
        studies(bench)
