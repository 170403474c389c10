//! The prediction and the correction of the Kalman step, over symbolic terms.

use super::plan::Plan;
use crate::graph::{Binary, Term, Tracer};
use crate::kernel::Assignments;
use crate::measurement::Distribution;
use std::ops::Range;

/// The number of unknowns, from the first, that have a variance.
pub fn uncertain_count(plan: &Plan) -> usize {
    if plan.features.holds_parameters { plan.setup.definition().state_count() } else { plan.slots.mean.len() }
}

#[inline]
pub fn triangle(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// z, and the lower triangle of P.
#[derive(Clone)]
pub struct Belief<'t> {
    mean: Vec<Term<'t>>,
    covariance: Vec<Vec<Term<'t>>>,
}

impl<'t> Belief<'t> {
    /// The frame's own variables, with P in these slots.
    pub fn of_frame(plan: &Plan, tracer: &'t Tracer, covariance: &Range<usize>) -> Self {
        let uncertain = uncertain_count(plan);
        let entry = |row: usize, column: usize| {
            if row < uncertain { tracer.variable(covariance.start + triangle(row, column)) } else { tracer.number(0.0) }
        };
        let rows = (0..plan.slots.mean.len()).map(|row| (0..=row).map(|column| entry(row, column)).collect());
        Belief { mean: tracer.variables(plan.slots.mean.clone()), covariance: rows.collect() }
    }

    /// Puts it back in the frame.
    pub fn assign(&self, plan: &Plan, covariance: &Range<usize>, assignments: &mut Assignments) {
        assignments.set_all(&plan.slots.mean, &self.mean);
        assignments.set_all(covariance, &self.covariance[..uncertain_count(plan)].concat());
    }

    fn tracer(&self) -> &'t Tracer {
        self.mean[0].tracer()
    }

    /// A whole row of P.
    fn row(&self, row: usize) -> Vec<Term<'t>> {
        (0..self.mean.len()).map(|column| self.covariance[row.max(column)][row.min(column)]).collect()
    }

    /// One integration step. The mean must be the frame's own variables.
    pub fn predict(&self, plan: &Plan) -> Belief<'t> {
        let tracer = self.tracer();
        let slots = plan.slots;
        let equations = plan.setup.equations();
        let (mean, transition) = plan.scheme.trace_linearized_step(equations, &self.mean, &slots.clock);

        let noise_time = plan.scheme.traced_noise_time(tracer, &slots.clock);
        let mut process = plan.process_variances(&self.mean);
        process.truncate(uncertain_count(plan));

        let share_before = plan.scheme.noise_share_before();
        let mut before = self.scaled(plan);
        before.add_to_diagonal(&process, noise_time * share_before);
        let mut after = Belief { mean, covariance: before.transformed_covariance(&transition) };
        after.add_to_diagonal(&process, noise_time * (1.0 - share_before));
        after
    }

    /// D P D.
    fn scaled(&self, plan: &Plan) -> Belief<'t> {
        let tracer = self.tracer();
        let slots = plan.slots;
        let one = tracer.number(1.0);
        let factor = |index: usize| {
            let has_room = self.covariance[index][index].less(tracer.variable(slots.fading_ceilings.start + index));
            let fading = if plan.features.fades { has_room.select(tracer.variable(slots.fading), one) } else { one };
            if plan.features.inflates { fading * tracer.variable(slots.inflation) } else { fading }
        };
        let factors: Vec<Term> = (0..self.mean.len()).map(factor).collect();
        let scale = |(row, own): (&Vec<Term<'t>>, &Term<'t>)| {
            row.iter().zip(&factors).map(|(entry, other)| *entry * (*own * *other)).collect()
        };
        Belief { mean: self.mean.clone(), covariance: self.covariance.iter().zip(&factors).map(scale).collect() }
    }

    /// The lower triangle of F P Fᵀ.
    fn transformed_covariance(&self, transition: &[Vec<Term<'t>>]) -> Vec<Vec<Term<'t>>> {
        let tracer = self.tracer();
        let size = self.mean.len();
        let columns: Vec<Vec<Term>> = (0..size).map(|column| self.row(column)).collect();
        let from_diagonal = |row: usize| -> Vec<Term<'t>> {
            let left: Vec<Term> = columns.iter().map(|column| tracer.dot(&transition[row], column)).collect();
            (row..size).map(|other| tracer.dot(&left, &transition[other])).collect()
        };
        let upper: Vec<Vec<Term>> = (0..size).map(from_diagonal).collect();
        (0..size).map(|row| (0..=row).map(|column| upper[column][row - column]).collect()).collect()
    }

    fn add_to_diagonal(&mut self, rates: &[Term<'t>], duration: Term<'t>) {
        for (index, (row, rate)) in self.covariance.iter_mut().zip(rates).enumerate() {
            row[index] = row[index] + *rate * duration;
        }
    }

    /// Returns the corrected belief, and the assignments of the predictions, the innovations and the checksum.
    pub fn correct(&self, plan: &Plan) -> (Belief<'t>, Assignments) {
        let tracer = self.tracer();
        let slots = plan.slots;
        let definition = plan.setup.definition();
        let size = self.mean.len();

        // h is differentiated at the frame's variables, and then moved to wherever the mean is.
        let moments = plan.measurement_moments(&tracer.variables(slots.mean.clone()));
        let (means, noise): (Vec<Term>, Vec<Term>) =
            moments.iter().map(|moments| (moments.mean, moments.variance)).unzip();
        let outputs: Vec<Term> = moments.iter().map(|moments| moments.value).collect();
        let at_mean = |terms: &[Term<'t>]| tracer.substitute(terms, slots.mean.clone(), &self.mean);
        let gradients = at_mean(&tracer.dense_jacobian(&means, slots.mean.clone()).concat());
        let outputs = at_mean(&outputs);
        let noise = at_mean(&noise);

        let mut belief = self.clone();
        let mut results = Assignments::of(&slots.predicted, &outputs);
        let zero = tracer.number(0.0);
        let mut checksum = zero;
        for (index, row) in belief.covariance.iter_mut().enumerate() {
            row[index] = row[index] * plan.diagonal_margin();
        }
        for (index, gradient) in gradients.chunks(size).enumerate() {
            // P Hᵀ, s and e.
            let cross: Vec<Term> = (0..size).map(|row| tracer.dot(&belief.row(row), gradient)).collect();
            let spread = tracer.dot(gradient, &cross);
            let variance = spread * (1.0 + plan.features.proportional_noise) + noise[index];
            let measured = tracer.variable(slots.measured.start + index);
            let moved: Vec<Term> = belief.mean.iter().zip(&self.mean).map(|(now, before)| *now - *before).collect();
            let family = Distribution::of(&definition.outputs[index]);
            let residual = family.traced_residual(measured, outputs[index]);
            let error = residual - tracer.dot(gradient, &moved);

            let is_used = measured.is_number().binary(Binary::And, variance.is_positive());
            let error = is_used.select(error, zero);
            let weight = is_used.select(tracer.number(1.0) / variance, zero);
            results.set(slots.errors.start + index, error);
            results.set(slots.error_variances.start + index, is_used.select(variance, zero));
            checksum = checksum + variance;
            let error = family.traced_safe_error(error, spread * weight);
            for row in 0..size {
                let gain = cross[row] * weight;
                belief.mean[row] = belief.mean[row] + gain * error;
                for (entry, cross) in belief.covariance[row].iter_mut().zip(&cross) {
                    *entry = *entry - gain * *cross;
                }
            }
        }
        let totals = tracer.sum((0..size).map(|index| belief.mean[index] + belief.covariance[index][index]));
        results.set(slots.checksum, checksum + totals);
        for ((value, old), unknown) in belief.mean.iter_mut().zip(&self.mean).zip(&definition.unknowns) {
            *value = unknown.traced_stopping_short(*old, *value);
        }
        (belief, results)
    }
}
