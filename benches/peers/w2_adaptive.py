"""W2: Lorenz-63 from (1,1,1) to t=1000, adaptive, rtol=atol=tol. Unit: the whole run.
check = max abs error at t=10 against a 50-digit Taylor solution. scipy raises rtol to 2.2e-14."""

from common import Array, Row, Rows, Run, best, cpu, dump, main

import numpy as np

TOLS = (1e-9, 1e-15)


def reference() -> Array:
    from decimal import Decimal as D
    from decimal import getcontext

    getcontext().prec = 50
    s, beta, h = [D(1)] * 3, D(8 / 3), D("0.01")
    for _ in range(1000):
        x, y, z = ([v] for v in s)
        for k in range(30):
            xz, xy = (sum(x[j] * w[k - j] for j in range(k + 1)) for w in (z, y))
            for w, d in ((x, 10 * (y[k] - x[k])), (y, 28 * x[k] - xz - y[k]), (z, xy - beta * z[k])):
                w.append(d * h / (k + 1))
        s = [sum(x, D(0)), sum(y, D(0)), sum(z, D(0))]
    return np.array(s, float)


REF = reference()
dump(REF)


def row(run: Run, tol: float, t0: float, reps: int = 7) -> Row:
    """run(t_end) -> (state, accepted steps)"""
    run(1e-3)
    setup = cpu() - t0
    err = abs(run(10.0)[0] - REF).max()
    sec, (_, steps) = best(lambda: run(1000.0), reps)
    return dict(tol=tol, ns_per_unit=sec * 1e9, steps=steps, setup_s=setup, check=err)


def heyoka_() -> Rows:
    import heyoka as hy

    if hasattr(hy.llvm_state, "set_diskcache_enabled"):
        hy.llvm_state.set_diskcache_enabled(False)  # set-up must be a real compilation
    for tol in TOLS:
        t0 = cpu()
        x, y, z = hy.make_vars("x", "y", "z")
        ode = [(x, 10 * (y - x)), (y, x * (28 - z) - y), (z, x * y - 8 / 3 * z)]
        ta = hy.taylor_adaptive(ode, [1.0] * 3, tol=tol)

        def run(t_end: float, ta: Array = ta) -> Array:
            ta.time, ta.state[:] = 0.0, 1.0
            steps = ta.propagate_until(t_end)[3]
            return ta.state.copy(), steps

        yield dict(row(run, tol, t0), order=ta.order)


def scipy_() -> Rows:
    import warnings

    from scipy.integrate import solve_ivp

    warnings.simplefilter("ignore")

    def f(t: Array, s: Array) -> Array:
        x, y, z = s.tolist()
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    for tol in TOLS:

        def run(t_end: float, tol: float = tol) -> Array:
            r = solve_ivp(f, (0, t_end), [1.0] * 3, "DOP853", rtol=tol, atol=tol)
            return r.y[:, -1], len(r.t) - 1

        yield row(run, tol, cpu(), reps=2)


main(
    {
        "heyoka": ("heyoka", heyoka_),
        "scipy-dop853": ("scipy", scipy_),
    }
)
