//! `pe`: the Gramian-gain observer of Loría, Panteley and Zavala-Río, with an adaptation law of Zhang's type, which
//! converges from the output error alone. It is a sampled form of
//!
//! ```text
//! z′ = g(z, y) + P Hᵀ e        P′ = ρ P + J P + P Jᵀ − P Hᵀ H P
//! ```
//!
//! where g is the model's right-hand side and J = ∂g/∂z. The states forget at ρ = `rho_x`, and the parameters at
//! `rho_theta`. P⁻¹ is then the Gramian whose persistency of excitation the theory asks for, so this observer reports
//! how well each parameter is excited.

use super::filter::Forgetting;
use super::schedule::Rates;
use crate::error::Result;
use crate::observer::entry::{Abilities, Domain, Entry, KeyEntry, Keys};
use crate::observer::interface::Observer;
use crate::setup::Setup;

pub const PE: Entry = Entry {
    name: "pe",
    summary: "persistency-of-excitation observer; with no keys it tunes itself",
    keys: &[
        KeyEntry::new("rho_x", Domain::Positive, "the states' rate of forgetting (rho_theta)"),
        KeyEntry::new("rho_theta", Domain::Positive, "the parameters' rate of forgetting (rho_x)"),
    ],
    abilities: |_| Abilities::DETERMINISTIC,
    build,
};

fn build(setup: &Setup, keys: &Keys) -> Result<Box<dyn Observer>> {
    let either = keys.number("rho_x").or(keys.number("rho_theta"));
    let rates = either.map(|rate| Rates { states: rate, parameters: keys.number_or("rho_theta", rate) });
    let mut observer = Forgetting::new(setup, rates, None)?;
    observer.reports_excitation = true;
    Ok(Box::new(observer))
}
