//! The questions that users ask of a model. Each is a builder that runs to a result, and each result
//! prints as a summary and serialises to the command line's JSON.

mod baseline;
mod check;
mod columns;
mod estimate;
mod estimation;
mod forecast;
mod jacobian;
mod named;
mod simulate;
mod track;
mod verdict;

pub use check::Check;
pub use estimate::{Estimate, Forecast, Uncertain};
pub use estimation::Estimation;
pub use jacobian::{Evaluator, Linearization};
pub use named::Named;
pub use simulate::{Simulation, Trajectory};
pub use verdict::Status;
