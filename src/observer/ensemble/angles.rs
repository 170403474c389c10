//! Keeps a cloud's measured angles on one turn.
//!
//! Members that differ by whole turns are the same state, if the equations repeat with each turn. Left as they are, they
//! would average to an angle that none of them has, and be uncorrelated with the measurement.

use super::cycle::Analysis;
use super::thresholds::{SCATTERED_ANGLE, WIDE_ANGLE};
use crate::measurement::Distribution;
use crate::setup::Setup;
use std::f64::consts::TAU;

/// Two values are the same if they differ by less than this share of their size.
const ROUNDING: f64 = 1e-9;

pub struct Angles {
    /// Each output that is such an angle, and its state.
    measured: Vec<(usize, usize)>,
    /// For each, the last mean that said which turn it was on.
    anchors: Vec<f64>,
    turns: Vec<(usize, f64)>,
}

impl Angles {
    pub fn of(setup: &Setup) -> Angles {
        let outputs = setup.definition().outputs.iter().enumerate().filter(|(_, output)| output.is_angle());
        let states = outputs.filter_map(|(index, output)| Some((index, output.state?)));
        let measured: Vec<(usize, usize)> = states.filter(|(_, state)| repeats_each_turn(setup, *state)).collect();
        let anchors = measured.iter().map(|(_, state)| setup.prior.mean[*state]).collect();
        Angles { anchors, turns: Vec::with_capacity(measured.len()), measured }
    }

    /// Each state in which the cloud is wide, and the middle of the turn that its members are to be moved to.
    pub fn turns(&mut self, last: &Analysis, reference: &[f64]) -> &[(usize, f64)] {
        self.turns.clear();
        for (&(output, state), anchor) in self.measured.iter().zip(&mut self.anchors) {
            let sd = last.variance[state].sqrt();
            if sd < SCATTERED_ANGLE {
                *anchor = last.mean[state];
            }
            if sd > WIDE_ANGLE {
                self.turns.push((state, *anchor + Distribution::WrappedNormal.residual(reference[output], *anchor)));
            }
        }
        &self.turns
    }
}

/// It is tried at a point with nothing special about it.
fn repeats_each_turn(setup: &Setup, state: usize) -> bool {
    let definition = setup.definition();
    let offsets = (1..).map(|index: u32| f64::from(index).sin());
    let prior = setup.prior.mean.iter().zip(&setup.prior.sd);
    let mut values: Vec<f64> = prior.zip(offsets).map(|((mean, sd), offset)| mean + 0.1 * offset * sd).collect();
    let roots = definition.dynamics_and_outputs();
    let inputs = vec![1.0; definition.inputs.len()];
    let before = definition.evaluate(&roots, &values, &inputs, 1.0);
    values[state] += TAU;
    let after = definition.evaluate(&roots, &values, &inputs, 1.0);
    let is_an_angle = |row: usize| match row.checked_sub(definition.state_count()) {
        Some(output) => definition.outputs[output].is_angle(),
        None => definition.is_map && definition.is_angle(row),
    };
    let is_same = |row: usize| {
        let family = if is_an_angle(row) { Distribution::WrappedNormal } else { Distribution::Normal };
        family.residual(after[row], before[row]).abs() <= ROUNDING * (after[row].abs() + before[row].abs())
    };
    let unknown = &definition.unknowns[state];
    definition.events.is_empty()
        && unknown.bounds.iter().all(|bound| bound.is_infinite())
        && (0..roots.len()).all(is_same)
}
