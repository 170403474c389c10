//! How well a signal can be predicted with no model at all: by linear regression on its past, and by
//! finding the moments in its past that looked most alike. The right equations should do no worse.

use crate::statistics::{mean, root_mean_square};
use nalgebra::{DMatrix, DVector};

const MOST_EXAMPLES: usize = 3000;
const NEIGHBOURS: usize = 4;

/// The error in predicting `steps` ahead from each origin, learning only from before the first of them.
/// It is infinite if the record is too short to tell.
pub fn model_free_error(signal: &[f64], origins: &[usize], steps: usize, delay: usize) -> f64 {
    let recent: Vec<usize> = (0..6).chain((1..5).map(|multiple| 5 + multiple * delay)).collect();
    let embeddings = [2, 4].map(|dimension| (0..dimension).map(|multiple| multiple * delay).collect::<Vec<usize>>());
    let analogues = embeddings
        .iter()
        .filter_map(|lags| Problem::new(signal, origins, steps, lags))
        .map(|problem| problem.analogue_error());
    let linear = Problem::new(signal, origins, steps, &recent).and_then(|problem| problem.linear_error());
    analogues.chain(linear).fold(f64::INFINITY, f64::min)
}

/// Past values, and the value that followed them.
type Example = (Vec<f64>, f64);

struct Problem {
    learning: Vec<Example>,
    testing: Vec<Example>,
}

impl Problem {
    fn new(signal: &[f64], origins: &[usize], steps: usize, lags: &[usize]) -> Option<Problem> {
        let centre = mean(origins.iter().map(|origin| signal[*origin]));
        let example = |origin: usize| {
            let past: Vec<f64> = lags
                .iter()
                .map(|lag| origin.checked_sub(*lag).map(|row| signal[row] - centre))
                .collect::<Option<_>>()?;
            let next = signal[origin + steps] - centre;
            (!(past.iter().sum::<f64>() + next).is_nan()).then_some((past, next))
        };
        let earlier = super::forecast::origins(0..*origins.first()?, steps, MOST_EXAMPLES);
        let learning: Vec<Example> = earlier.into_iter().filter_map(example).collect();
        let testing: Vec<Example> = origins.iter().copied().filter_map(example).collect();
        (learning.len() >= 5 * lags.len().max(NEIGHBOURS) && testing.len() >= 10)
            .then_some(Problem { learning, testing })
    }

    fn linear_error(&self) -> Option<f64> {
        let past =
            DMatrix::from_fn(self.learning.len(), self.learning[0].0.len(), |row, column| self.learning[row].0[column]);
        let next = DVector::from_iterator(self.learning.len(), self.learning.iter().map(|example| example.1));
        let moments = past.tr_mul(&past);
        let scale = past.norm_squared();
        let weights = (moments + DMatrix::identity(past.ncols(), past.ncols()) * (1e-13 * scale))
            .cholesky()?
            .solve(&past.tr_mul(&next));
        let predict = |past: &[f64]| past.iter().zip(&weights).map(|(value, weight)| value * weight).sum::<f64>();
        Some(root_mean_square(self.testing.iter().map(|(past, next)| next - predict(past))))
    }

    fn analogue_error(&self) -> f64 {
        let error = |(past, next): &Example| {
            let distance = |other: &[f64]| past.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
            let mut ranked: Vec<(f64, f64)> =
                self.learning.iter().map(|(other, followed)| (distance(other), *followed)).collect();
            ranked.select_nth_unstable_by(NEIGHBOURS, |a, b| a.0.total_cmp(&b.0));
            next - mean(ranked[..NEIGHBOURS].iter().map(|neighbour| neighbour.1))
        };
        root_mean_square(self.testing.iter().map(error))
    }
}
