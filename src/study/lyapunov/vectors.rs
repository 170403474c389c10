//! Tangent vectors that are kept orthonormal, and the growth that is taken out of them.

use super::thresholds::{
    FLATTENED, LARGEST_STRETCH, MOST_FOR_DETERMINANT, MOST_STEPS_APART, MOST_SUBSTEPS, STEP_GROWTH, STEPS_APART,
    STRETCH_APART, VANISHED,
};
use crate::integrate::{StepJacobian, TangentStepper};
use crate::kernel::rows::Rows;
use crate::model::Definition;
use crate::random::{purpose, random_stream, standard_normal};
use nalgebra::DMatrix;

pub fn steps_needed(length: f64, longest_step: f64) -> usize {
    ((length / longest_step).ceil() as usize).min(MOST_SUBSTEPS)
}

/// The tangent vectors, and how much they have grown.
pub struct Vectors {
    is_map: bool,
    /// A column for each vector.
    rows: Rows,
    /// The rows of the states and their past, each with one over the square of its state's range, so that lengths have no units.
    weights: Vec<(usize, f64)>,
    overlaps: Vec<f64>,
    /// The logarithm of each vector's growth so far, and the integral of the divergence.
    log_growths: Vec<f64>,
    divergence: f64,
    longest_step: f64,
    /// With a past, whose many rows are costly and change slowly, the steps between orthonormalisations follow the growth.
    steps_apart: Option<usize>,
    steps_since_orthonormal: usize,
    time_since_orthonormal: f64,
    /// Working space for the determinant of a jump, if that is affordable.
    identity: Option<Rows>,
}

impl Vectors {
    pub fn random(
        definition: &Definition,
        stepper: &TangentStepper,
        count: usize,
        ranges: &[f64],
        seed: u64,
    ) -> Vectors {
        let row_count = stepper.rows_needed();
        let mut rows = Rows::zeros(row_count, count);
        let mut random = random_stream(seed, &[purpose::TANGENT_VECTORS]);
        let mut weights = Vec::new();
        for (row, state) in (0..ranges.len()).map(|state| (state, state)).chain(stepper.past_rows()) {
            rows.row_mut(row).fill_with(|| ranges[state] * standard_normal(&mut random));
            weights.push((row, ranges[state].powi(-2)));
        }
        Vectors {
            is_map: definition.is_map,
            rows,
            weights,
            steps_apart: definition.has_delays().then_some(1),
            overlaps: vec![0.0; count],
            log_growths: vec![0.0; count],
            divergence: 0.0,
            longest_step: f64::INFINITY,
            steps_since_orthonormal: 0,
            time_since_orthonormal: 0.0,
            identity: (ranges.len() <= MOST_FOR_DETERMINANT && !definition.has_delays())
                .then(|| Rows::zeros(row_count, ranges.len())),
        }
    }

    pub fn steps_needed(&self, length: f64) -> usize {
        steps_needed(length, self.longest_step)
    }

    pub fn leading_growth(&self) -> f64 {
        self.log_growths[0]
    }

    pub fn carry(&mut self, step: &StepJacobian) {
        let Some(length) = step.length else { return self.jump(step) };
        self.divergence += step.extras[0] * length;
        step.apply(&mut self.rows);
        self.steps_since_orthonormal += 1;
        self.time_since_orthonormal += length;
        if let Some(steps_apart) = self.steps_apart {
            if self.steps_since_orthonormal >= steps_apart {
                let wanted = steps_apart as f64 * (STRETCH_APART / self.orthonormalize(VANISHED)).min(2.0);
                self.steps_apart = Some((wanted as usize).clamp(1, MOST_STEPS_APART));
            }
        } else if self.is_map
            || self.steps_since_orthonormal == STEPS_APART
            || length > STEPS_APART as f64 * self.longest_step
        {
            let time = self.time_since_orthonormal;
            let stretch = self.orthonormalize(VANISHED);
            self.longest_step = (STEP_GROWTH * self.longest_step).min(time * LARGEST_STRETCH / stretch);
        }
    }

    /// A jump changes volumes by its determinant. One on to a sliding surface flattens them altogether.
    fn jump(&mut self, jump: &StepJacobian) {
        self.orthonormalize(VANISHED);
        jump.apply(&mut self.rows);
        self.orthonormalize(FLATTENED);
        let states = self.weights.len();
        self.divergence += self.identity.as_mut().map_or(f64::NAN, |rows| {
            rows.set_diagonal(std::iter::repeat_n(1.0, states));
            jump.apply(rows);
            DMatrix::from_fn(states, states, |row, column| rows.row(row)[column]).determinant().abs().ln()
        });
    }

    pub fn take_rates(&mut self, duration: f64) -> Vec<f64> {
        self.orthonormalize(VANISHED);
        let sums = self.log_growths.iter_mut().chain([&mut self.divergence]);
        sums.map(|sum| std::mem::take(sum) / duration).collect()
    }

    /// Modified Gram-Schmidt. Returns the largest logarithm of a change in length. A vector whose squared length is below
    /// `least` has been wiped out, and another takes its place.
    fn orthonormalize(&mut self, least: f64) -> f64 {
        self.steps_since_orthonormal = 0;
        self.time_since_orthonormal = 0.0;
        let mut largest: f64 = 0.0;
        for vector in 0..self.overlaps.len() {
            let overlaps = &mut self.overlaps[vector..];
            overlaps.fill(0.0);
            for (place, weight) in &self.weights {
                let row = &self.rows.row(*place)[vector..];
                for (overlap, entry) in overlaps.iter_mut().zip(row) {
                    *overlap += weight * row[0] * entry;
                }
            }
            let has_vanished = overlaps[0] < least;
            let square = overlaps[0].max(VANISHED);
            let inverse_length = square.sqrt().recip();
            let inverse_square = square.recip();
            for (index, (place, weight)) in self.weights.iter().enumerate() {
                let (own, later) = self.rows.row_mut(*place)[vector..].split_at_mut(1);
                for (entry, overlap) in later.iter_mut().zip(&overlaps[1..]) {
                    *entry -= own[0] * overlap * inverse_square;
                }
                own[0] =
                    if has_vanished { f64::from(index == vector) / weight.sqrt() } else { own[0] * inverse_length };
            }
            let log_growth = 0.5 * square.ln();
            self.log_growths[vector] += if has_vanished && least == FLATTENED { f64::NEG_INFINITY } else { log_growth };
            largest = largest.max(log_growth.abs());
        }
        largest
    }
}
