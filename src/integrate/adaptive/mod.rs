//! Methods that choose their own steps to meet a tolerance, and give the samples from their dense output.

mod dormand_prince;
mod method;
mod radau;
mod stepper;
mod taylor;
mod thresholds;

pub use stepper::{AdaptiveStepper, Stall, StallCause};
