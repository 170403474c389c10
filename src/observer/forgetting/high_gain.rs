//! `high-gain`: Torres's Riccati observer, on the automatic immersion ξ = φ(z). It is a sampled form of
//!
//! ```text
//! ξ′ = g(ξ, y) + P Hᵀ e        P′ = λγ P + J P + P Jᵀ − P Hᵀ H P
//! ```
//!
//! where g is the immersed model's right-hand side and J = ∂g/∂ξ. The first root of P is Dφ·diag(sd), with the rows of
//! block i scaled by λ^(i − 1). If the model has no immersion, it works in the model's own coordinates and says so.

use super::filter::{Forgetting, Immersion};
use super::schedule::Rates;
use crate::error::{Result, Warning};
use crate::observer::entry::{Abilities, Domain, Entry, KeyEntry, Keys};
use crate::observer::interface::Observer;
use crate::setup::Setup;
use crate::structure::Immersed;

pub const HIGH_GAIN: Entry = Entry {
    name: "high-gain",
    summary: "high-gain observer on the automatic immersion; with no keys it tunes itself",
    keys: &[
        KeyEntry::new("lambda", Domain::Positive, "the gain, which scales each block of coordinates (1)"),
        KeyEntry::new("gamma", Domain::Positive, "the rate of forgetting is lambda * gamma (the signal's rate)"),
    ],
    abilities: |_| Abilities::DETERMINISTIC,
    build,
};

fn build(setup: &Setup, keys: &Keys) -> Result<Box<dyn Observer>> {
    let lambda = keys.number_or("lambda", 1.0);
    let rates = keys.is_tuned().then(|| Rates::both(lambda * keys.number_or("gamma", setup.signal.rate)));
    match Immersed::of(setup.definition()) {
        Ok(immersed) => Ok(Box::new(Forgetting::new(setup, rates, Some(Immersion::new(immersed, lambda, setup)?))?)),
        Err(reason) => {
            let message = format!("there is no immersion, because {reason}; `high-gain` works in plain coordinates");
            let mut observer = Forgetting::new(setup, rates, None)?;
            observer.caveat = Some(Warning::new("no_immersion", message));
            Ok(Box::new(observer))
        }
    }
}
