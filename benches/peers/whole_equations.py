"""Who recovers Lorenz's and Rössler's equations whole, from 2,001 noisy samples of every state.

    whole_equations.py CHAOSDSL [DECIBELS ...]

A run succeeds if it finds the seven true terms and no other. `suggest` starts from right-hand sides of 0, untuned.
PySINDy gets the cubic polynomials, and succeeds if any of its thresholds does, which no user could know.
"""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pysindy
from scipy.integrate import solve_ivp

Array = Any
# Each is an equation's state, and a term with its factors in order.
Terms = set[tuple[str, str]]

STATES = ["x", "y", "z"]
SEEDS = 3
THRESHOLDS = np.geomspace(0.01, 3, 12)
EMPTY = "state x = 0, y = 0, z = 0\n" + "".join(f"{state}' = 0\noutput o{state} = {state}\n" for state in STATES)


def lorenz(_: float, s: Array) -> Array:
    return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]


def rossler(_: float, s: Array) -> Array:
    return [-s[1] - s[2], s[0] + 0.2 * s[1], 0.2 + s[2] * (s[0] - 5.7)]


# The slopes, the start, the duration, and each equation's terms.
SYSTEMS: dict[str, tuple[Callable[[float, Array], Array], list[float], float, list[str]]] = {
    "Lorenz": (lorenz, [-8, 7, 27], 20, ["x y", "x y x*z", "z x*y"]),
    "Rössler": (rossler, [0, -7, 0.03], 100, ["y z", "x y", "1 z x*z"]),
}


def by_suggest(times: Array, measured: Array) -> list[Terms]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "empty.chaos").write_text(EMPTY)
        np.savetxt(f"{folder}/data.csv", np.c_[times, measured], delimiter=",", header="t,ox,oy,oz", comments="")
        command = [str(Path(sys.argv[1]).resolve()), "suggest", "empty.chaos", "data.csv", "--most", "10", "--json"]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False).stdout
    return [{(added["equation"], added["term"]) for added in json.loads(output).get("added", [])}]


def at_each_threshold(times: Array, measured: Array, **parts: Any) -> list[Terms]:
    names = pysindy.PolynomialLibrary(3).fit(measured).get_feature_names(STATES)
    found = []
    for threshold in THRESHOLDS:
        np.random.seed(0)
        model = pysindy.SINDy(optimizer=pysindy.STLSQ(threshold=threshold), **parts).fit(measured, t=times)
        places = np.argwhere(model.coefficients())
        found.append({(STATES[row], names[column].replace(" ", "*")) for row, column in places})
    return found


def by_differences(times: Array, measured: Array) -> list[Terms]:
    smoothed = pysindy.SmoothedFiniteDifference()
    return at_each_threshold(
        times, measured, feature_library=pysindy.PolynomialLibrary(3), differentiation_method=smoothed
    )


def by_weak_form(times: Array, measured: Array) -> list[Terms]:
    """With test functions of two widths, since that matters as much as the threshold."""
    found = []
    for rows in (20, 50):
        np.random.seed(0)
        half_width = times[rows] - times[0]
        weak = pysindy.WeakPDELibrary(pysindy.PolynomialLibrary(3), spatiotemporal_grid=times, K=500, H_xt=half_width)
        found += at_each_threshold(times, measured, feature_library=weak)
    return found


def main() -> None:
    warnings.simplefilter("ignore")
    methods = {"`suggest`": by_suggest, "PySINDy, smoothed differences": by_differences, "PySINDy, weak": by_weak_form}
    print(f"| system | noise | {' | '.join(methods)} |\n" + "|---" * (2 + len(methods)) + "|")
    for name, (slopes, start, duration, equations) in SYSTEMS.items():
        truth = {(state, term) for state, terms in zip(STATES, equations, strict=True) for term in terms.split()}
        times = np.linspace(0, duration, 2001)
        clean = solve_ivp(slopes, (0, duration), start, "DOP853", times, rtol=1e-11, atol=1e-11).y.T
        for decibels in [float(text) for text in sys.argv[2:]] or [40, 30, 20, 10]:
            cells = []
            for method in methods.values():
                successes, seconds = 0, []
                for seed in range(SEEDS):
                    noise = np.random.default_rng(seed).normal(size=clean.shape) * clean.std(axis=0)
                    began = time.perf_counter()
                    found = method(times, clean + noise * 10 ** (-decibels / 20))
                    seconds.append((time.perf_counter() - began) / len(found))
                    successes += truth in found
                cells.append(f"{successes} of {SEEDS}, {median(seconds):.2g} s")
            print(f"| {name} | {decibels:g} dB | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
