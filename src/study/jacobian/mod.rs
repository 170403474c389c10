//! `jacobian`: F^x, F^θ and H, as formulas and as numbers.

mod evaluator;
mod formulas;
mod layout;
mod result;

pub use evaluator::Evaluator;
pub use result::{DelayedDerivatives, Linearization};
