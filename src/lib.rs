//! A compiler from the equations of a chaotic system to fast state and parameter estimators.
//!
//! A [`Model`] comes from the text of a `.chaos` file. An [`Evaluator`] gives its exact derivatives, a
//! [`Simulation`] runs it, and an [`Estimation`] finds its hidden states and parameters from a
//! [`Recording`], through an [`Observer`].
//!
//! ```
//! use chaosdsl::{Estimation, Model, Simulation};
//!
//! let model = Model::parse(
//!     "param a = 1.4 guess 1.2
//!      state x = 0.1, y = 0.1
//!      next x = 1 - a * x^2 + y
//!      next y = 0.3 * x
//!      output v = x noise 0.01",
//! )?;
//! let recording = Simulation::new(&model).run()?.recording();
//! let estimate = Estimation::new(&model).run(&recording)?;
//! assert!((estimate.parameters["a"].value - 1.4).abs() < 0.01);
//! # Ok::<(), chaosdsl::Error>(())
//! ```

// Some of the compiler's own items serve the language server alone.
#![cfg_attr(not(feature = "lsp"), allow(dead_code, unused_imports))]

mod advice;
mod data;
mod discovery;
#[cfg(feature = "lsp")]
mod editor;
mod error;
mod figure;
mod firmware;
mod fitting;
mod graph;
mod integrate;
mod jobs;
mod kernel;
mod likelihood;
mod measurement;
mod model;
mod observer;
mod options;
mod outliers;
mod pass;
mod random;
mod report;
mod scale;
mod setup;
mod statistics;
mod structure;
mod study;
mod sweep;
mod syntax;
mod text;
mod tuning;
mod verdict;

pub use advice::respell;
pub use data::{Column, Reading, Recording, Sample, Table};
#[cfg(feature = "lsp")]
pub use editor::serve_editor;
pub use error::{Error, ErrorKind, Result, Warning};
pub use figure::Figure;
pub use graph::Notation;
pub use kernel::Backend;
pub use model::{Model, Overrides};
pub use observer::{Observer, Particles, observer_help};
pub use options::{Method, Options};
pub use pass::Uncertain;
pub use report::{Named, Report};
pub use structure::{Coordinate, Immersion, Split};
pub use study::{
    Added, Batch, Bifurcation, Check, DelayedDerivatives, Diagram, Divisible, Estimate, Estimation, Evaluator,
    Experiment, Export, Exporter, Fit, Forecast, HeldOut, Inferred, Linearization, Lyapunov, Prediction, Predictor,
    Reception, Rival, Score, Scores, Simulation, Spectra, Spectrum, Start, Suggester, Suggestion, Synchronization,
    Trajectory, Transmission,
};
pub use sweep::Sweep;
pub use verdict::Status;
