//! The covariance of a large filter, as rows, and its prediction and correction.

use super::plan::{Features, Plan, Slots};
use crate::integrate::StepJacobian;
use crate::kernel::congruence::Congruence;
use crate::kernel::rows::{Rows, Weighted};
use crate::measurement::{Distribution, Innovation};

/// One row of H.
#[derive(Clone, Copy)]
pub struct Gradient<'a> {
    pub columns: &'a [usize],
    pub entries: &'a [f64],
}

pub struct Covariance {
    /// The number of states and parameters, and the size of P, which in a delay model also covers the past.
    unknowns: usize,
    pub size: usize,
    features: Features,
    noise_share_before: f64,
    diagonal_margin: f64,
    /// P, and then working space.
    pub rows: Rows,
    /// There is one in a delay model.
    congruence: Option<Congruence>,
    terms: Vec<Weighted>,
    /// D or Q in a prediction, and the change in z in a correction.
    pub scratch: Vec<f64>,
}

impl Gradient<'_> {
    fn dot(&self, values: &[f64]) -> f64 {
        self.columns.iter().zip(self.entries).map(|(column, entry)| entry * values[*column]).sum()
    }
}

impl Covariance {
    /// It has no size until it is given one.
    pub fn new(plan: &Plan) -> Self {
        Covariance {
            unknowns: plan.slots.mean.len(),
            size: 0,
            features: plan.features,
            noise_share_before: plan.scheme.noise_share_before(),
            diagonal_margin: plan.diagonal_margin(),
            rows: Rows::zeros(0, 0),
            congruence: plan.setup.definition().has_delays().then(Congruence::default),
            terms: vec![(0.0, 0); plan.slots.values.len() + plan.setup.output_count()],
            scratch: Vec::new(),
        }
    }

    pub fn resize(&mut self, size: usize, row_count: usize) {
        self.size = size;
        let for_changed_rows = if self.congruence.is_some() { 2 * size } else { 0 };
        self.rows = Rows::zeros(row_count.max(for_changed_rows), size);
        self.scratch = vec![0.0; size];
    }

    /// P ← F (D P D + Q₁) Fᵀ + Q₂. Q is the frame's, the step's and what is `added`.
    pub fn predict(&mut self, step: &StepJacobian, frame: &[f64], slots: &Slots, added: &[f64]) {
        if step.begins_step && (self.features.inflates || self.features.fades) {
            self.scale(frame, slots);
        }
        let fixed = &frame[slots.process_variances.clone()];
        for (((variance, fixed), varying), added) in self.scratch.iter_mut().zip(fixed).zip(step.extras).zip(added) {
            *variance = step.length.map_or(0.0, |length| length * (fixed + varying + added));
        }
        self.add_process_noise(self.noise_share_before);
        match &mut self.congruence {
            Some(work) => step.apply_to_both_sides(&mut self.rows, work),
            None => {
                step.apply(&mut self.rows);
                self.rows.transpose();
                step.apply(&mut self.rows);
            }
        }
        self.add_process_noise(1.0 - self.noise_share_before);
    }

    /// The past is not scaled, since each part of it was when it was the present.
    fn scale(&mut self, frame: &[f64], slots: &Slots) {
        let (factors, of_past) = self.scratch.split_at_mut(self.unknowns);
        for (index, factor) in factors.iter_mut().enumerate() {
            let has_room = self.rows.row(index)[index] < frame[slots.fading_ceilings.start + index];
            *factor = frame[slots.inflation] * if has_room { frame[slots.fading] } else { 1.0 };
        }
        of_past.fill(1.0);
        for (row, own) in self.scratch.iter().enumerate() {
            let columns = if row < self.unknowns { self.size } else { self.unknowns };
            for (entry, other) in self.rows.row_mut(row).iter_mut().zip(&self.scratch[..columns]) {
                *entry *= own * other;
            }
        }
    }

    fn add_process_noise(&mut self, share: f64) {
        for (index, variance) in self.scratch[..self.unknowns].iter().enumerate() {
            self.rows.row_mut(index)[index] += share * variance;
        }
    }

    pub fn begin_correction(&mut self) {
        for index in 0..self.size {
            self.rows.row_mut(index)[index] *= self.diagonal_margin;
        }
        self.scratch.fill(0.0);
    }

    pub fn end_correction(&mut self, outputs: usize) {
        self.rows.downdate(outputs, self.congruence.is_some());
    }

    pub fn skip_output(&mut self, output: usize) {
        self.rows.row_mut(self.size + output).fill(0.0);
    }

    /// Adds to the change in z, and leaves a row w = P Hᵀ/√s below P. P loses all the w wᵀ in one pass at the end, so
    /// each row allows for those before it. With no residual, z is left alone.
    pub fn take_output(
        &mut self,
        (output, family): (usize, Distribution),
        gradient: Gradient,
        residual: Option<f64>,
        noise_variance: f64,
    ) -> Innovation {
        let size = self.size;
        let (earlier_rows, rows_of_p) = self.terms.split_at_mut(output);
        for (term, row) in earlier_rows.iter_mut().zip(size..) {
            *term = (0.0, row);
        }
        for ((term, entry), column) in rows_of_p.iter_mut().zip(gradient.entries).zip(gradient.columns) {
            *term = (*entry, *column);
            for ((weight, _), cross) in earlier_rows.iter_mut().zip(self.rows.column(*column, size)) {
                *weight -= entry * cross;
            }
        }
        self.rows.combine_into(size + output, &self.terms[..output + gradient.columns.len()]);

        let cross = self.rows.row_mut(size + output);
        let spread = gradient.dot(cross);
        let variance = spread * (1.0 + self.features.proportional_noise) + noise_variance;
        let innovation =
            Innovation { error: residual.map_or(0.0, |residual| residual - gradient.dot(&self.scratch)), variance };
        if !innovation.is_used() {
            cross.fill(0.0);
            return innovation;
        }
        let weighted_error = family.safe_error(innovation.error, spread / variance) / variance;
        let inverse_sd = variance.sqrt().recip();
        for (change, cross) in self.scratch.iter_mut().zip(cross) {
            *change += weighted_error * *cross;
            *cross *= inverse_sd;
        }
        innovation
    }
}
