"""Many independent runs of Lorenz-63, eight at a time. Unit: the whole study, on one core.

W6: 256 values of rho in [25, 200], each to t = 400 at a tolerance of 1e-9. check = the highest z at rho = 160, where
    the orbit is periodic. heyoka finds that apart, and its time includes no peaks.
W7: three Lyapunov exponents at 256 values of rho in [25, 100], by 40,000 RK4 steps of 0.01. check = the mean largest.
W8: 512 runs of W3's joint EKF, 2,000 samples each, with their truth and noise made on the way. check = rho, as found.
"""

import ctypes
from pathlib import Path

from common import Rows, best, cpu, gcc, main

import numpy as np

C = Path(__file__).with_name("w7_w8_many.c").read_text()


def in_c(name: str) -> Rows:
    start = cpu()
    flags = "-mprefer-vector-width=512 -ffast-math -fno-finite-math-only -D__FAST_MATH__ -fopenmp-simd -w -lmvec"
    study = getattr(gcc(C, *flags.split()), name)
    study.restype = ctypes.c_double
    setup = cpu() - start
    seconds, check = best(study, 5)
    yield dict(ns_per_unit=seconds * 1e9, setup_s=setup, check=check)


def heyoka_batch() -> Rows:
    import heyoka

    if hasattr(heyoka.llvm_state, "set_diskcache_enabled"):
        heyoka.llvm_state.set_diskcache_enabled(False)  # set-up must be a real compilation
    start = cpu()
    x, y, z = heyoka.make_vars("x", "y", "z")
    rates = [(x, 10 * (y - x)), (y, x * (heyoka.par[0] - z) - y), (z, x * y - 8 / 3 * z)]
    solver = heyoka.taylor_adaptive_batch(rates, np.ones((3, 8)), pars=np.ones((1, 8)), tol=1e-9, fast_math=True)
    setup = cpu() - start

    def study() -> None:
        for rho in np.linspace(25, 200, 256).reshape(-1, 8):
            solver.set_time(0.0)
            solver.state[:], solver.pars[0] = 1, rho
            solver.propagate_until(400.0)

    seconds, _ = best(study, 5)
    single = heyoka.taylor_adaptive(rates, [1.0] * 3, pars=[160.0])
    single.propagate_until(398.0)
    highest = single.propagate_grid(np.linspace(398, 400, 200_001))[-1][:, 2].max()
    yield dict(ns_per_unit=seconds * 1e9, setup_s=setup, check=highest)


main(
    {
        "heyoka-batch": ("heyoka", heyoka_batch),
        "c-exponents": ("gcc", lambda: in_c("w7")),
        "c-filters": ("gcc", lambda: in_c("w8")),
    }
)
