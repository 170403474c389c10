//! The Kalman step of a small model as one straight-line kernel, in which structural zeros cost nothing.

use super::Plan;
use crate::error::Result;
use crate::graph::{Binary, Term, Tracer};
use crate::kernel::{Assignments, Kernel, Layout};
use crate::observer::traced_difference;

/// Above about this many operations the row loops are quicker.
const LARGEST: usize = 6000;

/// A mean, and the lower triangle of a covariance.
#[derive(Clone)]
struct Belief<'t> {
    mean: Vec<Term<'t>>,
    covariance: Vec<Vec<Term<'t>>>,
}

pub struct Traced {
    /// A prediction and a correction, which is all that most samples need.
    whole: Kernel,
    /// For every substep but the last; left out if there is never more than one.
    predict: Option<Kernel>,
    /// For the first sample.
    correct: Kernel,
    first_slot: usize,
}

impl Traced {
    /// `None` if the model is too large to trace.
    pub fn new(plan: &Plan, layout: &mut Layout) -> Result<Option<Traced>> {
        let setup = plan.setup;
        let size = plan.slots.mean.len();
        let states = setup.definition().state_count();
        let free = if plan.features.holds_parameters { states } else { size };
        let rough_size = free
            * (setup.equations().step_size(setup.tableau()) / 2
                + states * (free + states / 2)
                + free * setup.noise.len() / 2);
        if plan.features.never_traced || setup.history.is_some() || rough_size > LARGEST {
            return Ok(None);
        }
        let first_slot = layout.block(size * (size + 1) / 2).start;
        let tracer = Tracer::default();
        let entry = |row: usize, column: usize| {
            if row < free { tracer.variable(first_slot + triangle(row, column)) } else { tracer.number(0.0) }
        };
        let rows = (0..size).map(|row| (0..=row).map(|column| entry(row, column)).collect());
        let prior = Belief { mean: tracer.variables(plan.slots.mean.clone()), covariance: rows.collect() };
        let compile = |belief: &Belief, mut assignments: Assignments| {
            assignments.set_all(&plan.slots.mean, &belief.mean);
            assignments.set_all(&(first_slot..usize::MAX), &belief.covariance[..free].concat());
            setup.compiler().compile(&tracer, &assignments)
        };
        // H is differentiated at the variables, and then moved to wherever the mean is.
        let predicted = prior.predict(plan);
        let (corrected, results) = predicted.correct(plan, &prior.mean);
        let whole = compile(&corrected, results)?;
        let (corrected, results) = prior.correct(plan, &prior.mean);
        let correct = compile(&corrected, results)?;
        let mut next_step = Assignments::default();
        next_step.set(plan.slots.clock.offset, plan.slots.clock.next_offset(&tracer));
        let single_step = setup.definition().is_map || setup.options.substeps == Some(1);
        let predict = (!single_step).then(|| compile(&predicted, next_step)).transpose()?;
        Ok(Some(Traced { whole, predict, correct, first_slot }))
    }

    #[inline]
    pub fn slot(&self, row: usize, column: usize) -> usize {
        self.first_slot + triangle(row.max(column), row.min(column))
    }

    pub fn set_diagonal(&self, frame: &mut [f64], spreads: &[f64]) {
        frame[self.first_slot..].fill(0.0);
        spreads.iter().enumerate().for_each(|(index, spread)| frame[self.slot(index, index)] = spread * spread);
    }

    #[inline]
    pub fn step(&mut self, frame: &mut [f64], substeps: usize) {
        if substeps == 0 {
            return self.correct.run(frame);
        }
        if let Some(predict) = &mut self.predict {
            predict.repeat(frame, substeps - 1);
        }
        self.whole.run(frame);
    }
}

#[inline]
fn triangle(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

impl<'t> Belief<'t> {
    /// A whole row of the covariance.
    fn row(&self, row: usize) -> Vec<Term<'t>> {
        (0..self.mean.len()).map(|column| self.covariance[row.max(column)][row.min(column)]).collect()
    }

    /// The mean must be the frame's own variables.
    fn predict(&self, plan: &Plan) -> Belief<'t> {
        let tracer = self.mean[0].tracer();
        let slots = plan.slots;
        let setup = plan.setup;
        let mean = setup.equations().step(setup.tableau(), &self.mean, &slots.clock);
        let transition = tracer.dense_jacobian(&mean, slots.mean.clone());

        let duration = if setup.definition().is_map { tracer.number(1.0) } else { tracer.variable(slots.clock.step) };
        let varying = setup.equations().varying_process(&self.mean, &slots.clock);
        let mut process: Vec<Term> = tracer
            .variables(slots.process.clone())
            .into_iter()
            .zip(varying)
            .map(|(fixed, varying)| fixed + varying)
            .collect();
        process.truncate(if plan.features.holds_parameters { setup.definition().state_count() } else { mean.len() });
        let mut before = self.scaled(plan);
        before.add_to_diagonal(&process, duration * plan.noise_before);

        let columns: Vec<Vec<Term>> = (0..mean.len()).map(|column| before.row(column)).collect();
        let product = |row: usize| {
            let left: Vec<Term> = columns.iter().map(|column| tracer.dot(&transition[row], column)).collect();
            (row..mean.len()).map(|other| tracer.dot(&left, &transition[other])).collect::<Vec<_>>()
        };
        let upper: Vec<Vec<Term>> = (0..mean.len()).map(product).collect();
        let covariance =
            (0..mean.len()).map(|row| (0..=row).map(|column| upper[column][row - column]).collect()).collect();
        let mut after = Belief { mean, covariance };
        after.add_to_diagonal(&process, duration * (1.0 - plan.noise_before));
        after
    }

    /// D P D.
    fn scaled(&self, plan: &Plan) -> Belief<'t> {
        let tracer = self.mean[0].tracer();
        let slots = plan.slots;
        let one = tracer.number(1.0);
        let factor = |index: usize| {
            let has_room = self.covariance[index][index].less(tracer.variable(slots.ceilings.start + index));
            let fading = if plan.features.fades { has_room.select(tracer.variable(slots.fading), one) } else { one };
            if plan.features.inflates { fading * tracer.variable(slots.inflation) } else { fading }
        };
        let factors: Vec<Term> = (0..self.mean.len()).map(factor).collect();
        let scale = |(row, own): (&Vec<Term<'t>>, &Term<'t>)| {
            row.iter().zip(&factors).map(|(entry, other)| *entry * (*own * *other)).collect()
        };
        Belief { mean: self.mean.clone(), covariance: self.covariance.iter().zip(&factors).map(scale).collect() }
    }

    fn add_to_diagonal(&mut self, rates: &[Term<'t>], duration: Term<'t>) {
        for (index, (row, rate)) in self.covariance.iter_mut().zip(rates).enumerate() {
            row[index] = row[index] + *rate * duration;
        }
    }

    /// Returns the corrected belief, and the assignments of the predictions, innovations and health.
    fn correct(&self, plan: &Plan, variables: &[Term<'t>]) -> (Belief<'t>, Assignments) {
        let tracer = self.mean[0].tracer();
        let slots = plan.slots;
        let definition = plan.setup.definition();
        let [outputs, varying] = plan.setup.equations().outputs(variables, &slots.clock);
        let at_mean = |terms: &[Term<'t>]| tracer.substitute(terms, slots.mean.clone(), &self.mean);
        let gradients = at_mean(&tracer.dense_jacobian(&outputs, slots.mean.clone()).concat());
        let outputs = at_mean(&outputs);
        let varying = at_mean(&varying);

        let mut belief = self.clone();
        let mut results = Assignments::of(&slots.predicted, &outputs);
        let zero = tracer.number(0.0);
        let size = self.mean.len();
        let mut health = zero;
        (0..size).for_each(|index| {
            belief.covariance[index][index] = belief.covariance[index][index] * plan.diagonal_margin()
        });
        for (index, gradient) in gradients.chunks(size).enumerate() {
            let cross: Vec<Term> = (0..size).map(|row| tracer.dot(&belief.row(row), gradient)).collect();
            let noise = tracer.variable(slots.noise.start + index) + varying[index];
            let variance = tracer.dot(gradient, &cross) * (1.0 + plan.features.proportional_noise) + noise;
            let measured = tracer.variable(slots.measured.start + index);
            let moved: Vec<Term> = belief.mean.iter().zip(&self.mean).map(|(now, before)| *now - *before).collect();
            let error = traced_difference(measured, outputs[index], definition.outputs[index].is_angle)
                - tracer.dot(gradient, &moved);

            let usable = measured.is_number().binary(Binary::And, variance.is_positive());
            let error = usable.select(error, zero);
            let weight = usable.select(tracer.number(1.0) / variance, zero);
            results.set(slots.innovations.start + index, error);
            results.set(slots.variances.start + index, usable.select(variance, zero));
            health = health + variance;
            for row in 0..size {
                let gain = cross[row] * weight;
                belief.mean[row] = belief.mean[row] + gain * error;
                belief.covariance[row]
                    .iter_mut()
                    .zip(&cross)
                    .for_each(|(entry, cross)| *entry = *entry - gain * *cross);
            }
        }
        results.set(
            slots.health,
            health + tracer.sum((0..size).map(|index| belief.mean[index] + belief.covariance[index][index])),
        );
        belief
            .mean
            .iter_mut()
            .zip(&definition.unknowns)
            .for_each(|(value, unknown)| *value = value.clamp(unknown.bounds));
        (belief, results)
    }
}
