//! A search along each parameter in turn that needs no gradient.
//!
//! A jump in the model makes steps in the likelihood, where it passes a sample, and plateaus, where it is never reached.
//! A gradient sees across neither.

use super::filtered::Filtered;
use super::hypothesis::Hypothesis;
use super::thresholds::{MOST_SCANNED, SCAN_POINTS, SCAN_REACH, WORTH_A_MOVE};
use super::variable::value_variables;
use crate::data::Recording;
use crate::error::Result;

/// A clearly better point than `start`, if a coarse and then a fine grid along each parameter finds one.
pub fn scan(start: &Hypothesis, data: &[Recording]) -> Result<Option<Hypothesis>> {
    let mut parameters = value_variables(start);
    parameters.retain(|variable| variable.parameter(start.definition()).is_some());
    if parameters.len() > MOST_SCANNED {
        return Ok(None);
    }
    let mut likelihood = Filtered::new(start, data)?;
    let mut highest = likelihood.settle_steps(start)?.unwrap_or(f64::NEG_INFINITY);
    let mut best = None;
    for reach in [SCAN_REACH, SCAN_REACH / SCAN_POINTS as f64] {
        for parameter in &parameters {
            let spacing = reach * parameter.scale(start) / SCAN_POINTS as f64;
            let mut trial = best.clone().unwrap_or_else(|| start.clone());
            let centre = parameter.get(&trial);
            for point in (1..=SCAN_POINTS).flat_map(|point| [point as f64, -(point as f64)]) {
                parameter.move_to(&mut trial, centre + point * spacing);
                if let Some(better) = likelihood.log_likelihood(&trial)?.filter(|found| *found > highest + WORTH_A_MOVE)
                {
                    highest = better;
                    best = Some(trial.clone());
                }
            }
        }
    }
    Ok(best)
}
