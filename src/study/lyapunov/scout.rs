//! What is wanted of a model beside its tangents: its divergence, and the ranges that take the units out of their lengths.

use super::measure::Extent;
use super::thresholds::{RANGE_SAMPLES, RANGES};
use crate::graph::{Node, Term};
use crate::integrate::{Integrator, StateStepper, Stepper, TimePoint};
use crate::model::Definition;
use crate::statistics::first_positive;

/// The trace of the Jacobian of the slopes in the states, which begin the frame.
pub fn divergence<'t>(slopes: &[Term<'t>]) -> Term<'t> {
    let tracer = slopes[0].tracer();
    let rows = tracer.graph().jacobian(&Term::nodes(slopes), |variable| (variable < slopes.len()).then_some(variable));
    let diagonal =
        |row: usize| rows[row].iter().find(|(column, _)| *column == row).map_or(Node::ZERO, |(_, entry)| *entry);
    tracer.sum(tracer.terms((0..rows.len()).map(diagonal).collect()))
}

/// How far each state goes from its start in a short run.
pub fn ranges(
    definition: &Definition,
    mut integrator: Integrator,
    mut stepper: StateStepper,
    extent: Extent,
) -> Vec<f64> {
    let samples = extent.dropped.clamp(*RANGE_SAMPLES.start(), *RANGE_SAMPLES.end());
    let start = definition.declared_values();
    stepper.set_values(&start);
    let mut ranges = vec![0.0_f64; definition.state_count()];
    for row in 0..=samples {
        integrator.advance(TimePoint::at(definition.time_of(row)), &mut stepper);
        if stepper.values().iter().any(|value| !value.is_finite()) {
            break;
        }
        for ((range, value), start) in ranges.iter_mut().zip(stepper.states()).zip(&start) {
            *range = range.max((value - start).abs());
        }
    }
    let usable =
        |(range, start): (f64, f64)| first_positive([range, start.abs()]).clamp(*RANGES.start(), *RANGES.end());
    ranges.into_iter().zip(start).map(usable).collect()
}
