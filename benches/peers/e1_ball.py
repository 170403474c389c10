"""E1: an elastic ball dropped from a height of 1, for 10,000 bounces, at a tolerance of 1e-12. Unit: a bounce.
check = the final height. Both peers reverse the velocity in Python, as their users do."""

from common import Array, Row, Rows, Run, best, cpu, main

import numpy as np

G, TOL, BOUNCES = 9.81, 1e-12, 10_000
FALL = (2 / G) ** 0.5


def row(run: Run, t0: float, reps: int) -> Row:
    """run(t_end) -> the height"""
    run(1e-3)
    setup = cpu() - t0
    sec, height = best(lambda: run((2 * BOUNCES + 0.5) * FALL), reps)
    return dict(ns_per_unit=sec * 1e9 / BOUNCES, setup_s=setup, check=height)


def heyoka_() -> Rows:
    import heyoka as hy

    if hasattr(hy.llvm_state, "set_diskcache_enabled"):
        hy.llvm_state.set_diskcache_enabled(False)  # set-up must be a real compilation
    t0 = cpu()
    h, v = hy.make_vars("h", "v")

    def bounce(ta: Array, _: int) -> bool:
        ta.state[1] *= -1
        return True

    floor = hy.t_event(h, callback=bounce, direction=hy.event_direction.negative)
    ta = hy.taylor_adaptive([(h, v), (v, hy.expression(-G))], [1.0, 0.0], tol=TOL, t_events=[floor])

    def run(t_end: float) -> float:
        ta.time, ta.state[:] = 0.0, [1.0, 0.0]
        ta.reset_cooldowns()
        ta.propagate_until(t_end)
        return float(ta.state[0])

    yield row(run, t0, 7)


def scipy_() -> Rows:
    from scipy.integrate import solve_ivp

    def f(t: float, s: Array) -> Array:
        return [s[1], -G]

    def floor(t: float, s: Array) -> Array:
        return s[0]

    vars(floor).update(terminal=True, direction=-1)

    def run(t_end: float) -> float:
        time, state = 0.0, np.array([1.0, 0.0])
        while time < t_end:
            r = solve_ivp(f, (time, t_end), state, "DOP853", rtol=TOL, atol=TOL, events=floor)
            time, state = r.t[-1], r.y[:, -1] * [1, -1]
        return float(state[0])

    yield row(run, cpu(), 1)


main(
    {
        "heyoka": ("heyoka", heyoka_),
        "scipy-dop853": ("scipy", scipy_),
    }
)
