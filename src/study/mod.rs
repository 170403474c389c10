//! The questions that users ask of a model. Each is a builder that runs to a result, and each result
//! prints as a summary and serialises to the command line's JSON.

mod auto;
mod baseline;
mod bifurcation;
mod check;
mod columns;
mod divisible;
mod estimate;
mod estimation;
mod figures;
mod fitting;
mod forecast;
mod inference;
mod jacobian;
mod lyapunov;
mod named;
mod report;
mod run;
mod score;
mod simulate;
#[cfg(test)]
mod snapshots;
mod spectrum;
mod stream;
mod sweep;
mod sync;
mod track;
mod transmit;
mod trial;
mod verdict;

pub use bifurcation::{Bifurcation, Diagram};
pub use check::Check;
pub use divisible::{Batch, Divisible};
pub use estimate::{Estimate, Forecast, Uncertain};
pub use estimation::Estimation;
pub use fitting::Fit;
pub use inference::Inferred;
pub use jacobian::{Evaluator, Linearization};
pub use lyapunov::{Lyapunov, Spectra, Spectrum};
pub use named::Named;
pub use report::Report;
pub use score::{Score, Scores};
pub use simulate::{Simulation, Trajectory};
pub use sweep::Sweep;
pub use sync::{Start, Synchronization};
pub use transmit::{Reception, Transmission};
pub use verdict::Status;
