//! Observers: estimators of a model's states and parameters from its outputs, one sample at a time.
//!
//! Each has a file of its own, which gives its equations and its [`Entry`](entry::Entry). They come in three families,
//! by the machinery that they share:
//!
//! | folder | what is carried from sample to sample | observers |
//! |---|---|---|
//! | `kalman` | a mean and a covariance, moved by Jacobians | `ekf`, `adaptive-ekf` |
//! | `forgetting` | a mean and the root of a weight that forgets | `pe`, `high-gain` |
//! | `ensemble` | many copies of the state | `ukf`, `enkf`, `pf`, `rpf`, `adaptive-rpf` |
//!
//! In the equations, z holds the d states and parameters, f is one integration step and h gives the outputs y. F and
//! H are their Jacobians, e = y − h(z) is the innovation, Q and R are the process and measurement variances, and ω is
//! the signal's rate.
//!
//! An observer gets its prior and noise levels from a `Setup`, advances the model through an `Integrator`, and leaves
//! the form of the noise to a `Distribution`. The [`catalogue`] finds one by name.

mod adaptive_ekf;
pub mod catalogue;
mod checks;
mod ekf;
mod ensemble;
mod entry;
mod forgetting;
mod gate;
mod history;
mod interface;
mod kalman;
mod thresholds;

pub use catalogue::{Choice, Request, observer_help};
pub use ensemble::bootstrap_filter;
pub use history::{Forcing, History, Smoothable};
pub use interface::{Observer, Particles};
pub use kalman::{Blueprint, BlueprintParts, Direction, LaneLog, Member, Policy, StateFilter, Textbook, team};
