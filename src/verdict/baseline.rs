//! How well a signal can be predicted with no model at all: by linear regression on its past, and by
//! finding the moments in its past that looked most alike. The right equations should do no worse.

use super::thresholds::{
    DELAYED_LAGS, EMBEDDINGS, EXAMPLES_A_WEIGHT, FEWEST_TESTS, MOST_EXAMPLES, NEIGHBOURS, RECENT_LAGS, RIDGE,
};
use crate::pass;
use crate::statistics::{mean, root_mean_square};
use nalgebra::{DMatrix, DVector};

/// The error in predicting `steps` ahead from each origin, learning only from before the first of them.
/// It is infinite if the record is too short to tell.
pub fn model_free_error(signal: &[f64], origins: &[usize], steps: usize, delay: usize) -> f64 {
    let examples = |lags: Vec<usize>| Examples::new(signal, origins, steps, &lags);
    let delayed = (1..=DELAYED_LAGS).map(|multiple| RECENT_LAGS - 1 + multiple * delay);
    let linear = examples((0..RECENT_LAGS).chain(delayed).collect()).and_then(|examples| examples.linear_error());
    let embedded = |dimension: usize| examples((0..dimension).map(|multiple| multiple * delay).collect());
    let analogues = EMBEDDINGS.into_iter().filter_map(embedded).map(|examples| examples.analogue_error());
    analogues.chain(linear).fold(f64::INFINITY, f64::min)
}

/// Past values, and the value that followed them.
struct Example {
    past: Vec<f64>,
    next: f64,
}

struct Examples {
    learning: Vec<Example>,
    testing: Vec<Example>,
}

impl Examples {
    /// `None` if there are too few.
    fn new(signal: &[f64], origins: &[usize], steps: usize, lags: &[usize]) -> Option<Examples> {
        let centre = mean(origins.iter().map(|origin| signal[*origin]));
        let example = |origin: usize| {
            let lagged = |lag: &usize| origin.checked_sub(*lag).map(|row| signal[row] - centre);
            let past: Vec<f64> = lags.iter().map(lagged).collect::<Option<_>>()?;
            let next = signal[origin + steps] - centre;
            let is_complete = !(past.iter().sum::<f64>() + next).is_nan();
            is_complete.then_some(Example { past, next })
        };
        let earlier = pass::origins(0..*origins.first()?, steps, MOST_EXAMPLES);
        let learning: Vec<Example> = earlier.into_iter().filter_map(example).collect();
        let testing: Vec<Example> = origins.iter().copied().filter_map(example).collect();
        let is_enough =
            learning.len() >= EXAMPLES_A_WEIGHT * lags.len().max(NEIGHBOURS) && testing.len() >= FEWEST_TESTS;
        is_enough.then_some(Examples { learning, testing })
    }

    fn error_of(&self, predict: impl Fn(&[f64]) -> f64) -> f64 {
        root_mean_square(self.testing.iter().map(|example| example.next - predict(&example.past)))
    }

    fn linear_error(&self) -> Option<f64> {
        let lags = self.learning[0].past.len();
        let past = DMatrix::from_fn(self.learning.len(), lags, |row, column| self.learning[row].past[column]);
        let next = DVector::from_iterator(self.learning.len(), self.learning.iter().map(|example| example.next));
        let normal_matrix = past.tr_mul(&past) + DMatrix::identity(lags, lags) * (RIDGE * past.norm_squared());
        let weights = normal_matrix.cholesky()?.solve(&past.tr_mul(&next));
        Some(self.error_of(|past| past.iter().zip(&weights).map(|(value, weight)| value * weight).sum()))
    }

    fn analogue_error(&self) -> f64 {
        self.error_of(|past| {
            let distance = |other: &[f64]| past.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
            let mut ranked: Vec<(f64, f64)> =
                self.learning.iter().map(|other| (distance(&other.past), other.next)).collect();
            ranked.select_nth_unstable_by(NEIGHBOURS, |a, b| a.0.total_cmp(&b.0));
            mean(ranked[..NEIGHBOURS].iter().map(|(_, next)| *next))
        })
    }
}
