//! What a delay model adds to a spectrum: how finely its past is held, and how many exponents there are.

use super::thresholds::{FEWEST_NODES, MOST_PAST_VALUES, MOST_REFINEMENT, PAST_TOLERANCE, VALUES_AN_EXPONENT};
use crate::error::Result;
use crate::integrate::{Equations, PastPlan, TimePoint, resolve_past};
use crate::model::Definition;
use crate::options::Options;

/// The number of exponents that a model has. A flow with a delay has no last one, but no more can be resolved than this.
pub fn dimension(definition: &Definition) -> usize {
    let states = definition.state_count();
    let delays = definition.delays(&definition.declared_values());
    let longest_of = |state: usize| {
        let own = definition.lags.iter().zip(&delays).filter(|(lag, _)| lag.state() == Some(state));
        own.map(|(_, delay)| *delay).fold(0.0, f64::max)
    };
    let total: f64 = definition.remembered_states().into_iter().map(longest_of).sum();
    match total {
        0.0 => states,
        _ if definition.is_map => states.saturating_add((total / definition.sample_interval()).round() as usize),
        _ => states + (MOST_PAST_VALUES / VALUES_AN_EXPONENT) as usize,
    }
}

/// The plan for a number of exponents, and the error of interpolation as a share of a state's spread.
pub fn plan_past(definition: &Definition, exponents: usize, options: &Options) -> Result<(PastPlan, f64)> {
    let values = definition.declared_values();
    let reach = definition.reach(&values);
    let remembered = definition.remembered_states().len() as f64;
    // The exponents beyond the states' own belong to shapes within one delay, however short that is.
    let widest = if exponents > definition.state_count() {
        reach / FEWEST_NODES.max(VALUES_AN_EXPONENT * exponents as f64 / remembered)
    } else {
        (reach / FEWEST_NODES).max(definition.sample_interval())
    };
    let finest = (widest / MOST_REFINEMENT).max(reach / FEWEST_NODES.max(MOST_PAST_VALUES / remembered));
    let tolerance = options.tolerance.unwrap_or(PAST_TOLERANCE);
    let start = (&values[..], TimePoint::at(definition.time_of(0)));
    let found = resolve_past(Equations::simulated(definition), start, [finest, widest], tolerance, &options.compiler)?;
    // A state that starts at rest shows nothing of the time scale.
    let spacing =
        if found.error.is_nan() { found.spacing.min(definition.sample_interval()).max(finest) } else { found.spacing };
    Ok((PastPlan { spacing, reach, is_free: vec![true; definition.state_count()] }, found.error.max(0.0)))
}
