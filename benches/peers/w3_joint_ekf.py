"""W3: joint EKF, Lorenz-63, 3 states + 3 parameters, y = x + N(0, 0.25), one RK4 step (dt=0.01)
per sample with the exact Jacobian of the step. Unit: predict + update. check = final (sigma, rho, beta).
setup_s: model to first result, imports excluded."""

import os
import subprocess
import tempfile
from pathlib import Path

from common import Array, Rows, Run, best, cpu, dump, gcc, main, ptr

import numpy as np

N, H, R = 20_000, 0.01, 0.25
M0 = np.array([1.5, 1.5, 1.5, 8, 25, 2])
P0 = np.diag([1.0, 1, 1, 4, 9, 1])
Q = np.diag([1e-4] * 3 + [1e-6] * 3)


def rk4(s: Array, vec: Run) -> Array:
    def f(s: Array) -> Array:
        return vec([s[3] * (s[1] - s[0]), s[0] * (s[4] - s[2]) - s[1], s[0] * s[1] - s[5] * s[2], 0, 0, 0])

    a = f(s)
    b = f(s + H / 2 * a)
    c = f(s + H / 2 * b)
    return s + H / 6 * (a + 2 * b + 2 * c + f(s + H * c))


def simulate() -> Array:
    s, y = np.array([1, 1, 1, 10, 28, 8 / 3]), np.random.default_rng(1).normal(0, R**0.5, N)
    for k in range(N):
        s = rk4(s, np.array)
        y[k] += s[0]
    return y


Y = simulate()
dump(Y)


def report(run: Run, t0: float, reps: int = 15, first: Run | None = None) -> Rows:
    """Without `first`, set-up is the first whole run less one warm run."""
    (first or run)()
    setup = cpu() - t0
    sec, m = best(run, reps)
    yield dict(ns_per_unit=sec / N * 1e9, setup_s=setup - (0 if first else sec), check=np.ravel(m)[3:6].tolist())


def filterpy_() -> Rows:
    from filterpy.kalman import ExtendedKalmanFilter

    t0 = cpu()
    eye = np.eye(6)

    def f(w: Array) -> Array:
        x, y, z, s, r, b = w[:, 0].tolist()
        d = np.zeros((6, 7))
        d[:3] = np.array([[-s, s, 0, y - x, 0, 0], [r - z, -1, -x, 0, x, 0], [y, x, -b, 0, 0, -z]]) @ w
        d[:3, 0] = s * (y - x), x * (r - z) - y, x * y - b * z
        return d

    class Filter(ExtendedKalmanFilter):
        x: Array

        def predict_x(self, u: Array = 0) -> None:
            w = np.column_stack([self.x, eye])
            a = f(w)
            b = f(w + H / 2 * a)
            c = f(w + H / 2 * b)
            w = w + H / 6 * (a + 2 * b + 2 * c + f(w + H * c))
            self.x, self.F = w[:, 0], w[:, 1:]

    def run(ys: Array = Y) -> Array:
        k = Filter(6, 1)
        k.x, k.P, k.Q, k.R = M0.copy(), P0.copy(), Q, np.array([[R]])
        for y in ys:
            k.predict()
            k.update(y, lambda x: eye[:1], lambda x: x[:1])
        return k.x

    return report(run, t0, 3, first=lambda: run(Y[:1]))


def jax_() -> Rows:
    import jax
    import jax.numpy as jnp

    jnp.zeros(1).block_until_ready()
    t0 = cpu()

    def step(carry: Array, y: Array) -> Array:
        F, m = jax.jacfwd(lambda s: (rk4(s, jnp.array),) * 2, has_aux=True)(carry[0])
        P = F @ carry[1] @ F.T + Q
        K = P[:, 0] / (P[0, 0] + R)
        P = P - jnp.outer(K, P[0])
        return (m + K * (y - m[0]), (P + P.T) / 2), None

    go = jax.jit(lambda ys: jax.lax.scan(step, (M0, P0), ys)[0][0])
    return report(lambda: np.asarray(go(Y)), t0)


def dynamax_() -> Rows:
    import jax
    import jax.numpy as jnp
    from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, extended_kalman_filter

    jnp.zeros(1).block_until_ready()

    def f(s: Array) -> Array:
        return rk4(s, jnp.array)

    F = jax.jacfwd(f)(M0)  # dynamax updates first, so hand it the predicted prior
    p = ParamsNLGSSM(f(M0), F @ P0 @ F.T + Q, f, jnp.array(Q), lambda s: s[:1], jnp.array([[R]]))
    t0 = cpu()
    go = jax.jit(lambda ys: extended_kalman_filter(p, ys, output_fields=["filtered_means"]).filtered_means[-1])
    return report(lambda: np.asarray(go(Y[:, None])), t0)


def casadi_(generate_c: bool) -> Rows:
    import casadi as ca

    t0 = cpu()
    lower = ca.Sparsity.lower(6)
    w, y = ca.SX.sym("w", 27), ca.SX.sym("y")  # mean, then lower triangle of P
    m = rk4(w[:6], ca.vcat)
    F = ca.jacobian(m, w[:6])
    P = F @ ca.tril2symm(ca.SX(lower, w[6:])) @ F.T + ca.sparsify(ca.DM(Q))
    K = P[:, 0] * (1 / (P[0, 0] + R))
    out = ca.vertcat(m + K * (y - m[0]), *ca.tril(P - K @ P[:, 0].T).nonzeros())
    step = ca.Function("step", [w, y], [ca.cse(out)])
    w0 = np.concatenate([M0] + [P0[j:, j] for j in range(6)])
    if not generate_c:
        buf, call = step.mapaccum(N).buffer()  # buffer(): no numpy <-> DM conversion
        res = np.zeros((N, 27))
        buf.set_arg(0, w0.data)
        buf.set_arg(1, Y.data)
        buf.set_res(0, res.data)
        yield from report(lambda: (call(), res[-1])[1], t0)
        return
    gen = ca.CodeGenerator("k")
    gen.add(step)
    lib = gcc(
        gen.dump()
        + r"""
void run(double *w, const double *y, int n) {
  double o[27], work[WORK];
  for (int k = 0; k < n; k++) {
    const double *arg[2] = {w, y + k}; double *res[1] = {o};
    casadi_f0(arg, res, 0, work, 0);
    for (int i = 0; i < 27; i++) w[i] = o[i];
  }
}""".replace("WORK", str(step.sz_w() + 1))
    )

    def run() -> Array:
        s = w0.copy()
        lib.run(ptr(s), ptr(Y), N)
        return s

    yield from report(run, t0)


C = r"""
#define FOR(i, n) for (int i = 0; i < n; i++)
/* w[i] = {d state_i / d (initial state, parameters), state_i, padding} */
static inline void f(double w[3][8], const double *p, double d[3][8]) {
  double x = w[0][6], y = w[1][6], z = w[2][6];
  double J[3][3] = {{-p[0], p[0], 0}, {p[1]-z, -1, -x}, {y, x, -p[2]}};
  FOR(i, 3) FOR(j, 8) d[i][j] = J[i][0]*w[0][j] + J[i][1]*w[1][j] + J[i][2]*w[2][j];
  d[0][3] += y-x; d[1][4] += x; d[2][5] -= z;
  d[0][6] = p[0]*(y-x); d[1][6] = x*(p[1]-z)-y; d[2][6] = x*y-p[2]*z;
}
void run(double *restrict m, double P[restrict 6][6], const double *restrict q, const double *restrict ys, int n) {
  const double h = 0.01;
  FOR(k, n) {
    double w[3][8] = {0}, t[3][8], a[3][8], b[3][8], c[3][8], d[3][8], F[6][6], A[6][6], K[6], r[6];
    FOR(i, 3) w[i][i] = 1, w[i][6] = m[i];
    f(w, m+3, a); FOR(i, 3) FOR(j, 8) t[i][j] = w[i][j] + h/2*a[i][j];
    f(t, m+3, b); FOR(i, 3) FOR(j, 8) t[i][j] = w[i][j] + h/2*b[i][j];
    f(t, m+3, c); FOR(i, 3) FOR(j, 8) t[i][j] = w[i][j] + h*c[i][j];
    f(t, m+3, d); FOR(i, 3) FOR(j, 8) w[i][j] += h/6*(a[i][j] + 2*b[i][j] + 2*c[i][j] + d[i][j]);
    FOR(i, 3) { m[i] = w[i][6]; FOR(j, 6) F[i][j] = w[i][j], F[i+3][j] = i+3 == j; }
    FOR(i, 6) FOR(j, 6) { double s = 0; FOR(l, 6) s += F[i][l]*P[l][j]; A[i][j] = s; }
    FOR(i, 6) FOR(j, 6) { double s = i == j ? q[i] : 0; FOR(l, 6) s += A[i][l]*F[j][l]; P[i][j] = s; }
    double g = 1/(P[0][0] + 0.25), e = ys[k] - m[0];
    FOR(i, 6) r[i] = P[i][0], K[i] = r[i]*g, m[i] += K[i]*e;
    FOR(i, 6) FOR(j, i+1) P[j][i] = P[i][j] -= K[i]*r[j];
  }
}"""


def c() -> Rows:
    t0 = cpu()
    lib, q = gcc(C), Q.diagonal().copy()

    def run() -> Array:
        m, P = M0.copy(), P0.copy()
        lib.run(ptr(m), ptr(P), ptr(q), ptr(Y), N)
        return m

    return report(run, t0)


def exported() -> Rows:
    """chaosdsl's own C, compiled and called as CasADi's is."""
    t0 = cpu()
    with tempfile.TemporaryDirectory() as folder:
        model = Path(__file__).parents[1] / "models" / "joint-lorenz.chaos"
        command = [os.environ["CHAOSDSL_BINARY"], "export", str(model), "-o", f"{folder}/filter.c"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        source = r"""
#include "filter.c"
void run(double *m, const double *y, int n) {
  const double missing = NAN;
  joint_lorenz_filter filter;
  joint_lorenz_init(&filter);
  joint_lorenz_observe(&filter, 0, &missing, 0);
  for (int k = 0; k < n; k++) joint_lorenz_observe(&filter, 0.01 * (k + 1), y + k, 0);
  for (int i = 0; i < 6; i++) m[i] = filter.estimate[i];
}"""
        lib = gcc(source, f"-I{folder}")

    def run() -> Array:
        m = np.zeros(6)
        lib.run(ptr(m), ptr(Y), N)
        return m

    return report(run, t0)


main(
    {
        "exported": ("gcc", exported),
        "c-dense": ("gcc", c),
        "casadi-mapaccum": ("casadi", lambda: casadi_(False)),
        "casadi-codegen": ("casadi", lambda: casadi_(True)),
        "filterpy": ("filterpy", filterpy_),
        "jax-scan": ("jax", jax_),
        "dynamax": ("dynamax", dynamax_),
    }
)
