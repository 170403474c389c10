//! Observers that carry many copies of the state, on the lane interpreter.
//!
//! Each is an [`Assimilation`](cycle::Assimilation): what it does with its members in one cycle of forecast and
//! analysis. [`filter`] makes an observer of that, and the [`propagator`] moves and measures the members.
//!
//! Members are held in a [`cloud`] of [`chunk`]s, each one row of lanes wide. A chunk has its own random stream, and
//! sums are taken chunk by chunk in order, so that the result is the same at any thread count.

mod adaptive_rpf;
mod angles;
mod chunk;
mod cloud;
mod cycle;
mod enkf;
mod filter;
mod jitter;
mod kld_bound;
mod pf;
mod propagator;
mod record;
mod relapse;
mod resampling;
mod rpf;
mod strays;
mod survivors;
mod threads;
mod thresholds;
mod ukf;

pub use adaptive_rpf::ADAPTIVE_RPF;
pub use enkf::ENKF;
pub use pf::{PF, bootstrap_filter};
pub use rpf::RPF;
pub use ukf::UKF;
