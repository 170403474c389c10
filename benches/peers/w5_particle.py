"""W5: bootstrap particle filter, Lorenz-63, 10,000 particles, float64, 200 steps of: RK4 (dt=0.01),
N(0, 0.1^2) noise on 3 states, weight by y = x + N(0, 1), systematic resampling. Prior N((1,1,1), I).
Unit: one particle-step. check = log-likelihood (Monte Carlo, so peers agree only roughly).
`particles` needs numpy < 2, so its own venv."""

import ctypes

from common import Array, Rows, Run, best, cpu, dump, gcc, main, ptr

import numpy as np

N, T, H, SD = 10_000, 200, 0.01, 0.1
LOG_NORM = -0.5 * np.log(2 * np.pi)


def rk4(x: Array, y: Array, z: Array) -> Array:
    def f(x: Array, y: Array, z: Array) -> Array:
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    a = f(x, y, z)
    b = f(x + H / 2 * a[0], y + H / 2 * a[1], z + H / 2 * a[2])
    c = f(x + H / 2 * b[0], y + H / 2 * b[1], z + H / 2 * b[2])
    d = f(x + H * c[0], y + H * c[1], z + H * c[2])
    return (
        x + H / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0]),
        y + H / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1]),
        z + H / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2]),
    )


rng = np.random.default_rng(1)
s, Y = np.ones(3), np.zeros(T)
for k in range(T):
    s = np.array(rk4(*s)) + SD * rng.normal(size=3)
    Y[k] = s[0] + rng.normal()
X0 = 1 + rng.normal(size=(3, N))
dump(Y)


def report(run: Run, t0: float) -> Rows:
    run()
    setup = cpu() - t0
    sec, ll = best(run)
    yield dict(ns_per_unit=sec / (N * T) * 1e9, setup_s=max(0, setup - sec), check=float(ll))


def particles_() -> Rows:
    import particles

    t0 = cpu()

    class Model(particles.FeynmanKac):  # the low-level interface: no distribution objects in the loop
        def M0(self, n: int) -> Array:
            return self.M(0, X0.T)

        def M(self, t: Array, xp: Array) -> Array:
            return np.column_stack(rk4(*xp.T)) + SD * rng.standard_normal((N, 3))

        def logG(self, t: Array, xp: Array, x: Array) -> Array:
            return LOG_NORM - 0.5 * (Y[t] - x[:, 0]) ** 2

    def run() -> Array:
        pf = particles.SMC(fk=Model(T), N=N, resampling="systematic", ESSrmin=1.0, collect="off")
        pf.run()
        return pf.logLt

    return report(run, t0)


def jax_() -> Rows:
    import jax
    import jax.numpy as jnp

    jnp.zeros(1).block_until_ready()
    t0 = cpu()

    def step(s: Array, inp: Array) -> Array:
        k1, k2 = jax.random.split(inp[0])
        s = [
            v + SD * e for v, e in zip(rk4(*s), jax.random.normal(k1, (3, N)), strict=False)
        ]  # 2x faster than one 3 x N array
        lw = -0.5 * (inp[1] - s[0]) ** 2
        cum = jnp.cumsum(jnp.exp(lw - lw.max()))
        ends = (cum * (N / cum[-1]) + jax.random.uniform(k2)).astype(jnp.int32)
        idx = jnp.cumsum(jnp.zeros(N, jnp.int32).at[ends].add(1, mode="drop"))  # O(N), unlike searchsorted
        return [v[idx] for v in s], lw.max() + jnp.log(cum[-1] / N) + LOG_NORM

    go = jax.jit(lambda key, ys: jax.lax.scan(step, list(X0), (jax.random.split(key, T), ys))[1].sum())
    return report(lambda: float(go(jax.random.key(0), Y)), t0)


def numba_() -> Rows:
    import numba

    t0 = cpu()
    move = numba.njit(fastmath=True)(rk4)

    @numba.njit(fastmath=True)
    def go(s: Array, ys: Array, rng: Array) -> Array:
        x, y, z, w, ll = np.empty(N), np.empty(N), np.empty(N), np.empty(N), 0.0
        for obs in ys:
            for i in range(N):
                x[i], y[i], z[i] = move(s[0, i], s[1, i], s[2, i])
            top, total = -1e300, 0.0
            for i in range(N):
                x[i] += SD * rng.standard_normal()
                y[i] += SD * rng.standard_normal()
                z[i] += SD * rng.standard_normal()
                w[i] = -0.5 * (obs - x[i]) ** 2
                top = max(top, w[i])
            for i in range(N):
                total += np.exp(w[i] - top)
                w[i] = total
            ll += top + np.log(total / N) + LOG_NORM
            u, j = rng.random(), 0
            for i in range(N):
                while j < N - 1 and w[j] < (i + u) * (total / N):
                    j += 1
                s[0, i], s[1, i], s[2, i] = x[j], y[j], z[j]
        return ll

    return report(lambda: go(X0.copy(), Y, rng), t0)


C = r"""
#include <math.h>
#include <stdint.h>
#include <string.h>
#define N 10000
#define L 8
#define FOR(i, n) for (int i = 0; i < (n); i++)
#define F(k, x, y, z) double k##0 = 10*((y)-(x)), k##1 = (x)*(28-(z))-(y), k##2 = (x)*(y)-8./3*(z)
static uint64_t g[4][L];
static double u[3*N + L], e[3*N], X[N], Y[N], Z[N], w[N];
static int idx[N + 2];
static void uniforms(void) { /* L interleaved xoshiro256+ streams, in (0, 1] */
  for (int i = 0; i < 3*N + L; i += L)
    _Pragma("omp simd") FOR(l, L) {
      uint64_t r = g[0][l] + g[3][l], t = g[1][l] << 17;
      g[2][l] ^= g[0][l]; g[3][l] ^= g[1][l]; g[1][l] ^= g[2][l]; g[0][l] ^= g[3][l];
      g[2][l] ^= t; g[3][l] = g[3][l] << 45 | g[3][l] >> 19;
      u[i + l] = ((int64_t)(r >> 11) + 1) * 0x1p-53;
    }
}
double run(double s[restrict 3][N], const double *ys, int T) {
  uint64_t k = 1; double ll = 0; const double h = 0.01; const int M = 3*N/2;
  FOR(j, 4) FOR(l, L) { uint64_t r = k += 0x9e3779b97f4a7c15;
    r = (r ^ r >> 30) * 0xbf58476d1ce4e5b9; r = (r ^ r >> 27) * 0x94d049bb133111eb; g[j][l] = r ^ r >> 31; }
  FOR(t, T) {
    uniforms(); /* Box-Muller through glibc's vector maths */
    FOR(i, M) u[i] = 0.1*sqrt(-2*log(u[i]));
    FOR(i, M) e[i] = u[i]*cos(2*M_PI*u[M+i]);
    FOR(i, M) e[M+i] = u[i]*sin(2*M_PI*u[M+i]);
    double top = -1e300, total = 0, obs = ys[t];
    FOR(i, N) {
      double x = s[0][i], y = s[1][i], z = s[2][i];
      F(a, x, y, z); F(b, x+h/2*a0, y+h/2*a1, z+h/2*a2); F(c, x+h/2*b0, y+h/2*b1, z+h/2*b2);
      F(d, x+h*c0, y+h*c1, z+h*c2);
      X[i] = x + h/6*(a0+2*b0+2*c0+d0) + e[i];
      Y[i] = y + h/6*(a1+2*b1+2*c1+d1) + e[N+i];
      Z[i] = z + h/6*(a2+2*b2+2*c2+d2) + e[2*N+i];
      w[i] = -0.5*(obs-X[i])*(obs-X[i]); top = fmax(top, w[i]);
    }
    FOR(i, N) total += w[i] = exp(w[i] - top);
    ll += top + log(total/N) - 0.5*log(2*M_PI);
    memset(idx, 0, sizeof idx); /* branch-free systematic resampling */
    double cum = 1 - u[3*N], scale = N/total; int j = 0;
    FOR(i, N-1) { cum += w[i]*scale; idx[(int)cum] = i + 1; }
    FOR(i, N) { j = idx[i] > j ? idx[i] : j; s[0][i] = X[j]; s[1][i] = Y[j]; s[2][i] = Z[j]; }
  }
  return ll;
}"""


def c() -> Rows:
    t0 = cpu()
    # Not -ffast-math itself: that would link in code that turns on flush-to-zero for the whole process.
    lib = gcc(
        C,
        "-D__FAST_MATH__",
        "-fno-math-errno",
        "-ffinite-math-only",
        "-fassociative-math",
        "-fno-signed-zeros",
        "-fno-trapping-math",
        "-fopenmp-simd",
        "-mprefer-vector-width=512",
        "-lmvec",
    )
    lib.run.restype = ctypes.c_double

    def run() -> Array:
        s = X0.copy()
        return lib.run(ptr(s), ptr(Y), T)

    return report(run, t0)


main(
    {
        "c-simd": ("gcc", c),
        "numba": ("numba", numba_),
        "jax-scan": ("jax", jax_),
        "particles": ("particles", particles_),
    }
)
