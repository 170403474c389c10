//! `predict`: how a model with its declared parameters runs freely through a recording, and what it foresees beyond.

mod ahead;
mod builder;
mod horizon;
mod result;

pub use builder::Predictor;
pub use result::Prediction;
