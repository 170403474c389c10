//! `lyapunov`: whether a model is chaotic, by its spectrum of Lyapunov exponents.

mod builder;
mod exponents;
mod figure;
mod lanes;
mod measure;
mod orbit;
mod past;
mod result;
mod scout;
mod thresholds;
mod vectors;

pub use builder::Lyapunov;
pub use measure::Exponents;
pub use result::{Spectra, Spectrum};
