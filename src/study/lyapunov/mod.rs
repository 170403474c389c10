//! `lyapunov`: whether a model is chaotic, by its spectrum of Lyapunov exponents.

mod builder;
mod exponents;
mod figure;
mod past;
mod result;
mod thresholds;
mod vectors;

pub use builder::Lyapunov;
pub use exponents::Exponents;
pub use result::{Spectra, Spectrum};
