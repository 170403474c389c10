//! `estimate`: the hidden states and parameters behind a recording, sample by sample.
//!
//! The `builder` runs an observer over a whole recording, `stream` over rows as they arrive, and `deferred` hands one to
//! the caller. They end in the `result`, which lists what was `inferred` and has a `summary` and a `figure`.
//!
//! A fit ends in the same result: see `fitted`, `fitted_figure`, `fitted_model` and `stand_in`. A stream's wild values go
//! through the `sieve`.

mod builder;
mod deferred;
mod figure;
mod fitted;
mod fitted_figure;
mod fitted_model;
mod inferred;
mod result;
mod sieve;
mod stand_in;
mod stream;
mod summary;

pub use builder::Estimation;
pub use fitted::Wanted;
pub use inferred::{Inferred, inferred};
pub use result::{Estimate, Experiment, Forecast};
