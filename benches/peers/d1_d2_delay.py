"""Mackey and Glass's equation with a delay of 17, from a constant past.

D1: a run to t = 100,000. Unit: a unit of time. check = the largest error over the first 300, by the method of steps.
D2: three Lyapunov exponents over as long. check = the first and the third.
jitcdde's loop over the samples is in Python, so it is asked for few.
"""

import contextlib
import sys
import warnings

from common import Array, Rows, best, cpu, dump, main

import numpy as np

TAU, START, LENGTH, TOL = 17.0, 1.2, 100_000.0, 1e-9
CHECKED = np.arange(1, 31) * 10.0
warnings.simplefilter("ignore")


def slope(x: Array, past: Array) -> Array:
    return 0.2 * past / (1 + past**10) - 0.1 * x


def by_method_of_steps() -> Array:
    """All the stretches of one delay so far are solved as one system, so that nothing is interpolated."""
    from scipy.integrate import solve_ivp

    starts = [START]
    values: list[float] = []
    while len(values) < len(CHECKED):
        run = solve_ivp(
            lambda _, x: slope(x, np.r_[START, x[:-1]]),
            (0, TAU),
            starts,
            "DOP853",
            rtol=3e-14,
            atol=1e-15,
            dense_output=True,
        )
        first = TAU * (len(starts) - 1)
        values += [run.sol(time - first)[-1] for time in CHECKED if first < time <= first + TAU]
        starts.append(run.y[-1, -1])
    return np.array(values)


def compiled(kind: Array, **keys: int) -> Array:
    from jitcdde import t, y

    solver = kind([slope(y(0), y(0, t - TAU))], verbose=False, **keys)
    with contextlib.redirect_stdout(sys.stderr):
        solver.compile_C()
    return solver


def restart(solver: Array, tolerance: float) -> None:
    solver.purge_past()
    solver.constant_past([START])
    solver.set_integration_parameters(rtol=tolerance, atol=tolerance, first_step=1e-3)


def run_() -> Rows:
    from jitcdde import jitcdde

    exact = by_method_of_steps()
    dump(exact)
    t0 = cpu()
    solver = compiled(jitcdde)
    setup = cpu() - t0

    def run(times: Array) -> Array:
        restart(solver, TOL)
        solver.adjust_diff(1e-9)
        return np.array([solver.integrate(time)[0] for time in times])

    error = float(np.abs(run(CHECKED) - exact).max())
    sec, _ = best(lambda: run(np.linspace(0, LENGTH, 101)[1:]), 3)
    yield dict(ns_per_unit=sec * 1e9 / LENGTH, setup_s=setup, check=error)


def exponents_() -> Rows:
    from jitcdde import jitcdde_lyap

    t0 = cpu()
    solver = compiled(jitcdde_lyap, n_lyap=3)
    setup = cpu() - t0

    def run() -> Array:
        restart(solver, 1e-5)
        solver.step_on_discontinuities()
        _, local, weights = zip(*(solver.integrate(time) for time in np.arange(100, LENGTH, 100)), strict=True)
        return np.average(local[100:], axis=0, weights=weights[100:])

    sec, exponents = best(run, 3)
    yield dict(ns_per_unit=sec * 1e9 / LENGTH, setup_s=setup, check=[exponents[0], exponents[2]])


main({"jitcdde": ("jitcdde", run_), "jitcdde-lyap": ("jitcdde", exponents_)})
