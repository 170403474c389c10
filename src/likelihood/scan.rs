//! A search along each parameter in turn that needs no gradient.
//!
//! A jump in the model makes steps in the likelihood, where it passes a sample, and plateaus, where it is never reached.
//! A gradient sees across neither.

use super::hypothesis::Hypothesis;
use super::objective::Objective;
use super::thresholds::{MOST_SCANNED, SCAN_POINTS, SCAN_REACH, WORTH_A_MOVE};
use super::variable::{Variable, value_variables};
use crate::data::Recording;
use crate::error::Result;

/// A clearly better point than `start`, if a coarse and then a fine grid along each parameter finds one.
pub fn scan(start: &Hypothesis, recording: &Recording) -> Result<Option<Hypothesis>> {
    let states = start.setup.definition().state_count();
    let mut parameters = value_variables(start);
    parameters.retain(|variable| matches!(variable, Variable::Value(index) if *index >= states));
    if parameters.len() > MOST_SCANNED {
        return Ok(None);
    }
    let mut objective = Objective::new(start.clone(), parameters.clone(), recording)?;
    let first = objective.settle_steps()?.unwrap_or(f64::NEG_INFINITY);
    let mut best = first;
    let mut best_values = objective.values();
    for reach in [SCAN_REACH, SCAN_REACH / SCAN_POINTS as f64] {
        for (index, parameter) in parameters.iter().enumerate() {
            let spacing = reach * parameter.scale(&start.setup) / SCAN_POINTS as f64;
            let centre = best_values.clone();
            for point in (1..=SCAN_POINTS).flat_map(|point| [point as f64, -(point as f64)]) {
                let mut values = centre.clone();
                values[index] += point * spacing;
                objective.move_to(&values);
                if let Some(better) = objective.log_likelihood()?.filter(|found| *found > best + WORTH_A_MOVE) {
                    best = better;
                    best_values = objective.values();
                }
            }
        }
    }
    objective.move_to(&best_values);
    Ok((best > first).then_some(objective.hypothesis))
}
