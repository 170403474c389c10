//! What every observer does alike: it checks a sample, runs up to the first, and says when its estimate has run away.

use super::interface::Observer;
use crate::data::Sample;
use crate::error::{Error, ErrorKind, Result};
use crate::graph::short_number;
use crate::integrate::{LeadIn, Stall, StallCause};
use crate::model::Definition;

const REMEDIES: &str = "try closer guesses, bounds (`in [LOW, HIGH]`), more `noise` or `drift`, or another observer";
const DELAY_REMEDIES: &str = "a filter can follow an unknown delay only from a guess within a fraction of one oscillation, so \
                              give a closer one or bounds (`in [LOW, HIGH]`); the observer `auto` searches for the delay first";

/// Checks that a sample suits the model, and follows the one at time `last`.
#[inline]
pub fn check_sample(definition: &Definition, sample: &Sample, last: Option<f64>) -> Result<()> {
    let fits = sample.outputs.len() == definition.outputs.len()
        && sample.inputs.len() == definition.inputs.len()
        && sample.ahead.is_none_or(|(_, inputs)| inputs.len() == definition.inputs.len());
    if fits && (last.unwrap_or(f64::MIN)..=f64::MAX).contains(&sample.time) {
        return Ok(());
    }
    Err(unsuitable_sample(definition, sample, fits))
}

#[cold]
fn unsuitable_sample(definition: &Definition, sample: &Sample, fits: bool) -> Error {
    if fits {
        return Error::data(format!("a sample at t = {} is out of order", sample.time))
            .with_help("give finite times that never decrease");
    }
    let outputs = definition.outputs.len();
    let inputs = definition.inputs.len();
    let given = (sample.outputs.len(), sample.inputs.len());
    Error::data(format!(
        "the model has {outputs} outputs and {inputs} inputs, but the sample has {} and {}",
        given.0, given.1
    ))
    .with_help("give one value for each, with NaN for an output that is missing")
}

/// Takes an observer from the model's `start` to just before its first sample, on that sample's inputs.
#[cold]
pub fn lead_in(lead: LeadIn, first: &Sample, observer: &mut dyn Observer) -> Result<()> {
    for time in lead.times(first.time)? {
        observer.observe(&Sample::new(time, &vec![f64::NAN; first.outputs.len()]).with_inputs(first.inputs))?;
    }
    Ok(())
}

/// The error for an estimate that has run away. It names the first value that is not finite, or else the largest.
#[cold]
pub fn diverged(definition: &Definition, time: f64, estimate: &[f64]) -> Error {
    let size = |index: &usize| if estimate[*index].is_finite() { estimate[*index].abs() } else { f64::INFINITY };
    let worst = (0..estimate.len()).rev().max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0);
    let message =
        format!("the estimate of `{}` diverged at t = {}", definition.unknowns[worst].name, short_number(time));
    Error::new(ErrorKind::Diverged, message).with_help(REMEDIES)
}

/// The error for an estimate that the solver could not carry on.
#[cold]
pub fn stalled(definition: &Definition, stall: &Stall) -> Error {
    let has_lost_delay = matches!(stall.cause, StallCause::ForgottenPast(_) | StallCause::NegativeDelay(_))
        && !definition.delay_parameters().is_empty();
    stall.explain(definition).prefixed("as estimated, ").with_help(if has_lost_delay {
        DELAY_REMEDIES
    } else {
        REMEDIES
    })
}
