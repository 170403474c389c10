//! The Kalman step of a small model as one straight-line kernel, in which structural zeros cost nothing.

use super::belief::{Belief, triangle, uncertain_count};
use super::plan::{Plan, as_traced};
use crate::error::Result;
use crate::graph::Tracer;
use crate::integrate::{DeferredStep, TracedStep};
use crate::kernel::{Assignments, Layout};
use crate::setup::Prior;

/// Above about this many operations the large form is quicker.
const LARGEST: usize = 6000;

#[derive(Clone)]
pub struct Traced {
    /// It crosses an interval by predicting, and finishes by correcting.
    pub step: DeferredStep,
    /// The lower triangle of P follows from here, row by row. After it there are only tangents.
    pub covariance_start: usize,
    /// If it carries a tangent, each slot has its own this much further on.
    pub tangent_offset: Option<usize>,
}

impl Traced {
    pub fn suits(plan: &Plan) -> bool {
        let states = plan.setup.definition().state_count();
        let uncertain = uncertain_count(plan);
        let jacobian = plan.scheme.operations(plan.setup.equations()) / 2;
        let products = states * (uncertain + states / 2);
        let corrections = uncertain * plan.setup.output_count() / 2;
        plan.scheme.is_traceable()
            && !plan.features.keeps_history
            && uncertain * (jacobian + products + corrections) <= LARGEST
    }

    /// The layout must hold just the plan's slots.
    pub fn new(plan: &Plan, layout: &mut Layout) -> Result<Traced> {
        let trace = || Ok((Traced::trace(plan, layout)?, layout.clone()));
        let (traced, longer) = plan.setup.compiler().recall(as_traced(plan), trace)?;
        *layout = longer;
        Ok(traced)
    }

    fn trace(plan: &Plan, layout: &mut Layout) -> Result<Traced> {
        let size = plan.slots.mean.len();
        let covariance_slots = layout.block(size * (size + 1) / 2);
        let covariance_start = covariance_slots.start;
        let tangent_offset = plan.features.carries_tangent.then(|| layout.block(covariance_slots.end).start);
        let varied =
            [&plan.slots.mean, &plan.slots.process_variances, &plan.slots.measurement_variances, &covariance_slots];
        let tracer = Tracer::default();
        let prior = Belief::of_frame(plan, &tracer, &covariance_slots);
        let with_belief = |(belief, mut assignments): (Belief, Assignments)| {
            belief.assign(plan, &covariance_slots, &mut assignments);
            if let Some(offset) = tangent_offset {
                assignments.carry_tangent(&tracer, offset, |slot| varied.iter().any(|block| block.contains(&slot)));
            }
            assignments
        };

        let compiler = plan.setup.compiler();
        let predicted = prior.predict(plan);
        let predict_and_correct = compiler.compile(&tracer, &with_belief(predicted.correct(plan)))?;
        let correct = compiler.compile(&tracer, &with_belief(prior.correct(plan)))?;
        let predict = if plan.scheme.always_takes_one_step() {
            None
        } else {
            let assignments = with_belief((predicted, Assignments::default()));
            Some(TracedStep::new(&tracer, assignments, &plan.slots.clock, compiler)?)
        };
        let step = DeferredStep::new(&plan.slots.clock, predict, predict_and_correct, correct);
        Ok(Traced { step, covariance_start, tangent_offset })
    }

    #[inline]
    pub fn slot(&self, row: usize, column: usize) -> usize {
        self.covariance_start + triangle(row.max(column), row.min(column))
    }

    /// Makes P the prior's, and any tangent 0.
    pub fn restart(&self, frame: &mut [f64], prior: &Prior) {
        frame[self.covariance_start..].fill(0.0);
        for (row, column, entry) in prior.covariance() {
            frame[self.slot(row, column)] += entry;
        }
    }
}
