//! `fit`: the constant parameters and noise levels that explain a recording best, by maximum likelihood.
//!
//! Its result is an `Estimate`, with standard errors and a fitted model.

mod builder;
mod multistart;
mod result;
mod start;
mod thresholds;

pub use builder::Fit;
