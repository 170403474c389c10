"""W1: Lorenz-63 (10, 28, 8/3) from (1,1,1), RK4, dt=0.01. Unit: one step. check = x(t=10)."""

import ctypes

from common import Array, Rows, Run, best, cpu, gcc, main, ptr

import numpy as np

N = 5_000_000
C = r"""
static inline void f(const double *s, const double *p, double *d) {
  d[0] = p[0]*(s[1]-s[0]); d[1] = s[0]*(p[1]-s[2])-s[1]; d[2] = s[0]*s[1]-p[2]*s[2];
}
void run(double *restrict io, const double *restrict p, long n) {
  const double h = 0.01; double s[3] = {io[0], io[1], io[2]}, a[3], b[3], c[3], d[3], t[3];
  while (n--) {
    f(s, p, a); for (int i = 0; i < 3; i++) t[i] = s[i] + h/2*a[i];
    f(t, p, b); for (int i = 0; i < 3; i++) t[i] = s[i] + h/2*b[i];
    f(t, p, c); for (int i = 0; i < 3; i++) t[i] = s[i] + h*c[i];
    f(t, p, d); for (int i = 0; i < 3; i++) s[i] += h/6*(a[i] + 2*b[i] + 2*c[i] + d[i]);
  }
  for (int i = 0; i < 3; i++) io[i] = s[i];
}"""
P = np.array([10, 28, 8 / 3])


def report(run: Run, t0: float) -> Rows:
    check = run(1000)
    setup = cpu() - t0
    yield dict(ns_per_unit=best(lambda: run(N))[0] / N * 1e9, setup_s=setup, check=float(check))


def c() -> Rows:
    t0 = cpu()
    lib = gcc(C)

    def run(n: int) -> Array:
        s = np.ones(3)
        lib.run(ptr(s), ptr(P), ctypes.c_long(n))
        return s[0]

    return report(run, t0)


def numba_() -> Rows:
    import numba

    t0 = cpu()
    jit = numba.njit()
    f = jit(lambda x, y, z, p: (p[0] * (y - x), x * (p[1] - z) - y, x * y - p[2] * z))

    @jit
    def run(n: int, p: Array) -> Array:
        x = y = z = 1.0
        h = 0.01
        for _ in range(n):
            a = f(x, y, z, p)
            b = f(x + h / 2 * a[0], y + h / 2 * a[1], z + h / 2 * a[2], p)
            c = f(x + h / 2 * b[0], y + h / 2 * b[1], z + h / 2 * b[2], p)
            d = f(x + h * c[0], y + h * c[1], z + h * c[2], p)
            x += h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0])
            y += h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1])
            z += h / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2])
        return x

    return report(lambda n: run(n, tuple(P)), t0)


main(
    {
        "c": ("gcc", c),
        "numba": ("numba", numba_),
    }
)
