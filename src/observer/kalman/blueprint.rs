//! The parts of a filter's step that depend on the model, as graphs that are to be printed and not run.

use super::belief::Belief;
use super::plan::{Features, Plan, Slots};
use super::step::{Kalman, SMALL_EXPONENT};
use crate::error::Result;
use crate::graph::{Term, Tracer};
use crate::kernel::{Assignments, Layout, too_large};
use crate::measurement::Distribution;
use crate::options::{Settings, settings};
use crate::setup::Setup;
use std::ops::Range;

/// Each block is empty unless the parts use it.
pub struct Blueprint {
    pub slots: Slots,
    /// The lower triangle of P, row by row.
    pub covariance: Range<usize>,
    /// The mean before a correction, H row by row, and the variance that one step adds to each unknown.
    pub before: Range<usize>,
    pub gradients: Range<usize>,
    pub step_variances: Range<usize>,
    pub parts: Parts,
    pub settings: Settings,
}

pub enum Parts {
    /// The whole step.
    Small { predict: Assignments, correct: Assignments },
    /// What loops over P need. `linearize` leaves each output's residual as its error, and R as that error's variance.
    Large { step_variances: Assignments, linearize: Assignments, stop_short: Assignments },
}

impl Blueprint {
    /// The filter must have been built from the setup.
    pub fn of(filter: &Kalman, setup: &Setup, is_single: bool, tracer: &Tracer) -> Result<Blueprint> {
        let mut layout = Layout::default();
        let slots = Slots::new(&mut layout, setup.definition());
        let features = Features { is_single, ..filter.features() };
        let plan = Plan { setup, scheme: setup.scheme(), features, slots: &slots };
        let size = slots.mean.len();
        let is_small = filter.is_traced();
        let covariance = layout.block(if is_small { size * (size + 1) / 2 } else { 0 });
        let [before, gradients, step_variances] =
            [size, size * setup.output_count(), size].map(|length| layout.block(if is_small { 0 } else { length }));
        let parts = if is_small {
            small_parts(&plan, tracer, &covariance)
        } else {
            large_parts(&plan, tracer, [&before, &gradients, &step_variances])
        };
        if tracer.graph().overflowed() {
            return Err(too_large());
        }
        let settings = settings([
            ("diagonal_margin", plan.diagonal_margin()),
            ("spread_factor", 1.0 + features.proportional_noise),
            ("small_exponent", SMALL_EXPONENT),
        ]);
        Ok(Blueprint { slots, covariance, before, gradients, step_variances, parts, settings })
    }
}

fn small_parts(plan: &Plan, tracer: &Tracer, covariance: &Range<usize>) -> Parts {
    let prior = Belief::of_frame(plan, tracer, covariance);
    let mut predict = Assignments::default();
    prior.predict(plan).assign(plan, covariance, &mut predict);
    let (corrected, mut correct) = prior.correct(plan);
    corrected.assign(plan, covariance, &mut correct);
    Parts::Small { predict, correct }
}

fn large_parts(plan: &Plan, tracer: &Tracer, [before, gradients, step_variances]: [&Range<usize>; 3]) -> Parts {
    let slots = plan.slots;
    let definition = plan.setup.definition();
    let mean = tracer.variables(slots.mean.clone());
    let noise_time = plan.scheme.traced_noise_time(tracer, &slots.clock);
    let variances: Vec<Term> = plan.process_variances(&mean).into_iter().map(|rate| rate * noise_time).collect();

    let mut linearize = Assignments::default();
    let moments = plan.measurement_moments(&mean);
    for (index, (moments, output)) in moments.iter().zip(&definition.outputs).enumerate() {
        let measured = tracer.variable(slots.measured.start + index);
        linearize.set(slots.predicted.start + index, moments.value);
        linearize.set(slots.errors.start + index, Distribution::of(output).traced_residual(measured, moments.value));
        linearize.set(slots.error_variances.start + index, moments.variance);
    }
    let means: Vec<Term> = moments.iter().map(|moments| moments.mean).collect();
    let entries = gradients.clone().zip(tracer.dense_jacobian(&means, slots.mean.clone()).concat());
    entries.filter(|(_, entry)| !entry.is_zero()).for_each(|(slot, entry)| linearize.set(slot, entry));

    let changes = definition.unknowns.iter().zip(tracer.variables(before.clone())).zip(&mean);
    let stopped: Vec<Term> = changes.map(|((unknown, old), new)| unknown.traced_stopping_short(old, *new)).collect();
    Parts::Large {
        step_variances: Assignments::of(step_variances, &variances),
        linearize,
        stop_short: Assignments::of(&slots.mean, &stopped),
    }
}
