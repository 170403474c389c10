//! The Dormand-Prince 5(4) pair, with its fourth-order dense output.

use super::method::{AdaptiveMethod, ErrorScale, Singular, StepSize};
use crate::error::Result;
use crate::integrate::equations::Equations;
use crate::integrate::interval::Interval;
use crate::integrate::readout::Readout;
use crate::integrate::tableau::{Stages, Tableau};
use crate::kernel::Compiler;

const TABLEAU: &Tableau = &Tableau::DORMAND_PRINCE;
/// The quartic correction to the Hermite cubic, by slope.
const DENSE: [f64; 7] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];

/// The next step is this share of the one that would just meet the tolerance, and within these factors of the last.
const SAFETY: f64 = 0.9;
const LEAST_FACTOR: f64 = 0.1;
const MOST_FACTOR: f64 = 5.0;

#[derive(Clone)]
pub struct DormandPrince {
    slopes: Readout,
    /// After a step, its state is the result and its last slope is the slope there.
    stages: Stages,
    start: Vec<f64>,
    errors: Vec<f64>,
    size: StepSize,
}

impl DormandPrince {
    pub fn new(equations: Equations, compiler: &Compiler) -> Result<Self> {
        let zeros = vec![0.0; equations.definition.state_count()];
        let mut stages = Stages::new(TABLEAU, zeros.len());
        stages.slopes.push(zeros.clone());
        let slopes = Readout::slopes(equations, compiler)?;
        Ok(DormandPrince { slopes, stages, start: zeros.clone(), errors: zeros, size: StepSize::default() })
    }

    fn weighted(&self, weights: &[f64; 7], index: usize) -> f64 {
        weights.iter().zip(&self.stages.slopes).map(|(weight, slope)| weight * slope[index]).sum()
    }
}

impl AdaptiveMethod for DormandPrince {
    fn restart(&mut self, values: &[f64], interval: &Interval, time: f64) {
        self.slopes.prepare(values, interval);
        self.stages.state.copy_from_slice(&values[..self.start.len()]);
        self.slopes.evaluate(time, &self.stages.state, &mut self.stages.slopes[6]);
    }

    fn forget(&mut self) {
        self.size = StepSize::default();
    }

    fn step(&mut self, time: f64, limit: f64, scale: &mut ErrorScale) -> Result<f64, Singular> {
        self.start.copy_from_slice(&self.stages.state);
        self.stages.slopes.swap(0, 6);
        loop {
            let step = self.size.trial(time, limit, scale);
            self.stages.step_from_stage(1, TABLEAU, &self.start, step, |stage, state, result| {
                self.slopes.evaluate(time + TABLEAU.nodes[stage] * step, state, result);
            });
            self.slopes.evaluate(time + step, &self.stages.state, &mut self.stages.slopes[6]);
            self.errors.fill(0.0);
            for (weight, slopes) in Tableau::DORMAND_PRINCE_ERROR.iter().zip(&self.stages.slopes) {
                self.errors.iter_mut().zip(slopes).for_each(|(error, slope)| *error += step * weight * slope);
            }
            let ratio = scale.ratio(step, &self.start, &self.stages.state, &self.errors);
            let proposal = step * (SAFETY * ratio.powf(-1.0 / 5.0)).clamp(LEAST_FACTOR, MOST_FACTOR);
            if ratio <= 1.0 {
                scale.accept(&self.stages.state);
                return self.size.accept(step, proposal, time, limit, scale);
            }
            self.size.reject(proposal, time, scale)?;
        }
    }

    fn sample(&mut self, offset: f64, state: &mut [f64]) {
        // Whoever carries tangents asks for both ends of every step.
        if offset == 0.0 || offset == self.size.last {
            let end = if offset == 0.0 { &self.start } else { &self.stages.state };
            return state.copy_from_slice(&end[..state.len()]);
        }
        let step = self.size.last;
        let done = offset / self.size.last;
        for (index, value) in state.iter_mut().enumerate() {
            let change = self.stages.state[index] - self.start[index];
            let first = step * self.stages.slopes[0][index] - change;
            let second = change - step * self.stages.slopes[6][index] - first;
            let third = step * self.weighted(&DENSE, index);
            *value =
                self.start[index] + done * (change + (1.0 - done) * (first + done * (second + (1.0 - done) * third)));
        }
    }
}
