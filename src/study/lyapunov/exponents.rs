//! One Lyapunov spectrum, by carrying tangent vectors along an orbit and orthonormalising them:
//!
//! ```text
//! V ← F V        V = Q R,  V ← Q        λᵢ = Σ ln Rᵢᵢ / T
//! ```

use super::measure::{Exponents, Extent};
use super::orbit::Orbit;
use super::past::dimension;
use super::thresholds::{MOST_CHOSEN_EXPONENTS, MOST_QUICK_STEPS, TRIAL_DIVISOR};
use crate::error::Result;
use crate::integrate::Scheme;
use crate::model::Definition;
use crate::options::Options;

/// From those of the extent up, as many as the Kaplan-Yorke dimension needs.
pub fn enough_exponents(definition: &Definition, mut extent: Extent, options: &Options) -> Result<Exponents> {
    let most = dimension(definition).min(MOST_CHOSEN_EXPONENTS);
    while extent.exponents < most {
        if exponents(definition, extent.shortened(TRIAL_DIVISOR), options)?.reach_dimension() {
            let found = exponents(definition, extent, options)?;
            if found.reach_dimension() {
                return Ok(found);
            }
        }
        extent.exponents = most.min(2 * extent.exponents);
    }
    exponents(definition, extent, options)
}

pub fn exponents(definition: &Definition, extent: Extent, options: &Options) -> Result<Exponents> {
    let scheme = Scheme::for_exponents(definition, options);
    let mut orbit = Orbit::new(definition, scheme, extent, options)?;
    let Some(fallback) = scheme.fallback_for_exponents(options) else { return orbit.exponents() };
    // Equal steps are quicker, but their error is checked only now and then, and one bad step can throw the orbit out.
    orbit.most_steps = MOST_QUICK_STEPS;
    let quick = orbit.exponents()?;
    if quick.escape.is_none() { Ok(quick) } else { Orbit::new(definition, fallback, extent, options)?.exponents() }
}
