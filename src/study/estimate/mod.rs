//! `estimate`: the hidden states and parameters behind a recording, sample by sample.

mod builder;
mod figure;
mod inferred;
mod result;
mod stream;
mod summary;

pub use builder::{Estimation, check_recording};
pub use inferred::{Inferred, inferred};
pub use result::{Estimate, Forecast};
