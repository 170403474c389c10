//! `suggest`: the terms that a model's equations and outputs lack. The search itself is in `discovery`.

mod builder;
mod figure;
mod result;

pub use builder::Suggester;
pub use result::{Added, HeldOut, Rival, Suggestion};
