"""W4: EKF, Lorenz-96 (n=40, F=8), all observed with R=I, Q=0.01 I, one RK4 step (dt=0.05) per sample
with the exact Jacobian of the step. Unit: predict + update. check = trace of the final P; rmse = final error."""

import time

from common import Array, Rows, Run, best, dump, main

import numpy as np

n, N, H = 40, 1000, 0.05
EYE = np.eye(n)
UP, M1, M2 = ((np.arange(n) + k) % n for k in (1, -1, -2))


def rk4(f: Run, s: Array) -> Array:
    a = f(s)
    b = f(s + H / 2 * a)
    c = f(s + H / 2 * b)
    return s + H / 6 * (a + 2 * b + 2 * c + f(s + H * c))


def l96(x: Array) -> Array:
    return (x[UP] - x[M2]) * x[M1] - x + 8


rng = np.random.default_rng(1)
path = [8 + rng.normal(size=n)]
for _ in range(N + 200):
    path.append(rk4(l96, path[-1]))
X = np.array(path[200:])
DATA = X + rng.normal(size=X.shape)
M0, Y = DATA[0], DATA[1:]
dump(DATA)


def report(run: Run, t0: float) -> Rows:
    run()
    setup = time.process_time() - t0
    sec, (m, P) = best(run)
    yield dict(
        ns_per_unit=sec / N * 1e9,
        setup_s=max(0, setup - sec),
        check=float(np.trace(P)),
        rmse=float(np.sqrt(np.mean((m - X[-1]) ** 2))),
    )


def numpy_() -> Rows:
    from scipy.linalg.blas import dtrsm
    from scipy.linalg.lapack import dpotrf

    def f(w: Array) -> Array:
        g, back = w[UP] - w[M2], w[M1]
        d = g * back[:, :1] + g[:, :1] * back - w
        d[:, 0] = g[:, 0] * back[:, 0] - w[:, 0] + 8
        return d

    def run() -> Array:
        m, P = M0, EYE
        for y in Y:
            w = rk4(f, np.column_stack([m, EYE]))
            m, F = w[:, 0], w[:, 1:]
            P = F @ P @ F.T + 0.01 * EYE
            B = dtrsm(1.0, dpotrf(P + EYE, lower=1)[0], np.column_stack([y - m, P]), lower=1)
            W = B[:, 1:]
            m, P = m + W.T @ B[:, 0], P - W.T @ W
            P = (P + P.T) / 2
        return m, P

    return report(run, time.process_time())


def jax_() -> Rows:
    import jax
    import jax.numpy as jnp

    jnp.zeros(1).block_until_ready()
    t0 = time.process_time()

    def f(x: Array) -> Array:
        return (jnp.roll(x, -1) - jnp.roll(x, 2)) * jnp.roll(x, 1) - x + 8

    def step(carry: Array, y: Array) -> Array:
        F, m = jax.jacfwd(lambda s: (rk4(f, s),) * 2, has_aux=True)(carry[0])
        P = F @ carry[1] @ F.T + 0.01 * EYE
        L = jnp.linalg.cholesky(P + EYE)
        B = jax.scipy.linalg.solve_triangular(L, jnp.column_stack([y - m, P]), lower=True)
        W = B[:, 1:]
        P = P - W.T @ W
        return (m + W.T @ B[:, 0], (P + P.T) / 2), None

    go = jax.jit(lambda ys: jax.lax.scan(step, (M0, EYE), ys)[0])
    return report(lambda: jax.block_until_ready(go(Y)), t0)


main({"numpy": ("numpy", numpy_), "jax-scan": ("jax", jax_)})
