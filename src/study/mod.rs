//! The questions that users ask of a model, with a folder for each command.
//!
//! Each has a *builder*, which runs to a *result*. The result prints as a summary, serialises to the command line's
//! JSON, and has a table and a *figure*. A command may build on another: `sync` and `transmit` run a simulation, and
//! `fit` gives an estimate.

mod bifurcation;
mod check;
mod divisible;
mod estimate;
mod export;
mod fit;
mod jacobian;
mod lyapunov;
mod predict;
mod simulate;
#[cfg(test)]
mod snapshots;
mod suggest;
mod suitability;
mod sync;
#[cfg(test)]
mod tests;
mod transmit;

pub use bifurcation::{Bifurcation, Diagram};
pub use check::Check;
pub use divisible::{Batch, Divisible};
pub use estimate::{Estimate, Estimation, Experiment, Forecast, Inferred};
pub use export::{Export, Exporter};
pub use fit::Fit;
pub use jacobian::{DelayedDerivatives, Evaluator, Linearization};
pub use lyapunov::{Lyapunov, Spectra, Spectrum};
pub use predict::{Prediction, Predictor};
pub use simulate::{Simulation, Trajectory};
pub use suggest::{Added, HeldOut, Rival, Suggester, Suggestion};
pub use sync::{Score, Scores, Start, Synchronization};
pub use transmit::{Reception, Transmission};
