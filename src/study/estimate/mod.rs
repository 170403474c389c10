//! `estimate`: the hidden states and parameters behind a recording, sample by sample.
//!
//! The `builder` runs an observer over a whole recording, and `stream` over rows as they arrive. Both end in the
//! `result`, which lists what was `inferred` and has a `summary` and a `figure`.

mod builder;
mod figure;
mod inferred;
mod result;
mod stream;
mod summary;

pub use builder::{Estimation, check_recording};
pub use inferred::{Inferred, inferred};
pub use result::{Estimate, Forecast};
