//! The past of a delay equation.
//!
//! A run is cut into *windows*. Within one, each lag x(t − τ) is a polynomial in time, whose coefficients are hidden
//! parameters. That leaves an ordinary model, which a solver takes as it takes any other, switches and events included.
//! A stepper sets the coefficients from what it remembers, before each window.
//!
//! | file | job |
//! |---|---|
//! | `chebyshev` | The polynomials |
//! | `windowed` | The model with those in the place of its lags |
//! | `lags` | What every run needs: the delays, the inputs' past, and the histories before the start |
//! | `history_switches` | Where those histories jump |
//! | `segments`, `breaks` | Signals kept as polynomial pieces, and the instants at which they are not smooth |
//! | `dense` | The states' past to the solver's tolerance, for one state alone |
//! | `coarse`, `nodes` | The states' past as copies of them at even times, each with a row of tangents |

mod breaks;
mod chebyshev;
mod coarse;
mod dense;
mod history_switches;
mod lags;
mod nodes;
mod segments;
pub mod thresholds;
mod windowed;

pub use coarse::{CoarsePast, PastPlan};
pub use dense::{DensePast, Misfit};
pub use lags::Lags;
pub use windowed::Windowed;
