//! The likelihood of a recording as a function of constant parameters, starting states and noise levels.
//!
//! It is the product of the innovations' densities in a textbook extended Kalman filter on the states. Copies of
//! that filter, each with one variable nudged, run in step with it, and give the gradient and Fisher's information
//!
//! ```text
//! Σ ∂e ∂eᵀ/s + ½ ∂log s ∂log sᵀ
//! ```

use crate::data::Recording;
use crate::error::Result;
use crate::integrate::Substeps;
use crate::observer::Setup;
use crate::observer::kalman::{Features, Growth, Kalman};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use std::ops::Range;

/// The filters run this many values at a time between one meeting and the next.
const BLOCK: usize = 2048;
/// No noise level is fitted below this share of its natural size.
const LEAST_NOISE: f64 = 1e-9;

/// Something that is fitted. A noise level is held as its logarithm, and may be shared by an array's elements.
#[derive(Clone, Debug, PartialEq)]
pub enum Variable {
    /// A parameter or a starting state, by its place in the model's unknowns.
    Value(usize),
    OutputNoise(Range<usize>),
    ProcessNoise(Range<usize>),
}

impl Variable {
    pub fn is_noise(&self) -> bool {
        !matches!(self, Variable::Value(_))
    }

    pub fn get(&self, setup: &Setup) -> f64 {
        match self {
            Variable::Value(index) => setup.mean[*index],
            Variable::OutputNoise(outputs) => setup.noise[outputs.start].ln(),
            Variable::ProcessNoise(states) => setup.process[states.start].ln(),
        }
    }

    pub fn set(&self, setup: &mut Setup, value: f64) {
        match self {
            Variable::Value(index) => setup.mean[*index] = value,
            Variable::OutputNoise(outputs) => setup.noise[outputs.clone()].fill(value.exp()),
            Variable::ProcessNoise(states) => setup.process[states.clone()].fill(value.exp()),
        }
    }

    /// The size of a large change.
    pub fn scale(&self, setup: &Setup) -> f64 {
        match self {
            Variable::Value(index) => {
                crate::statistics::first_positive([setup.spread[*index], setup.mean[*index].abs()])
            }
            _ => 1.0,
        }
    }

    pub fn bounds(&self, setup: &Setup) -> [f64; 2] {
        let natural = match self {
            Variable::Value(index) => return setup.definition().unknowns[*index].bounds,
            Variable::OutputNoise(outputs) => setup.signal.channels[outputs.start].spread,
            Variable::ProcessNoise(states) => setup.natural_process_noise(states.start),
        };
        [LEAST_NOISE, 100.0].map(|share| (share * natural).ln())
    }
}

/// The gradient of minus the log-likelihood, and the information.
pub struct Slope {
    pub gradient: DVector<f64>,
    pub information: DMatrix<f64>,
}

/// A filter, and the innovation and variance of each value in the current block.
struct Runner {
    filter: Kalman,
    results: Vec<(f64, f64)>,
}

pub struct Problem<'a> {
    pub setup: Setup,
    pub variables: Vec<Variable>,
    pub recording: &'a Recording,
    runners: Vec<Runner>,
    steps: Option<Substeps>,
}

/// The filter's start. A measured state's prior is wide, so that it hardly bears on the likelihood.
pub fn filter_setup(setup: &Setup) -> Setup {
    let mut filter = setup.clone();
    let definition = setup.definition();
    for state in definition
        .outputs
        .iter()
        .filter_map(|output| output.state)
        .filter(|state| definition.unknowns[*state].sd.is_none())
    {
        filter.spread[state] = 10.0 * setup.spread[state];
    }
    for state in
        (0..definition.state_count()).filter(|state| setup.fits_start && definition.unknowns[*state].sd.is_none())
    {
        // Not quite zero: under chaos this grows, and lets the filter keep hold of a long record.
        filter.spread[state] = 1e-4 * setup.spread[state];
    }
    filter.spread[definition.state_count()..].fill(0.0);
    filter.process[definition.state_count()..].fill(0.0);
    filter
        .noise
        .iter_mut()
        .zip(&setup.signal.channels)
        .for_each(|(noise, channel)| *noise = noise.max(LEAST_NOISE * channel.spread));
    filter
}

pub fn state_filter(setup: &Setup) -> Result<Kalman> {
    Kalman::new(&filter_setup(setup), Features { holds_parameters: true, ..Features::default() })
}

impl<'a> Problem<'a> {
    pub fn new(setup: Setup, variables: Vec<Variable>, recording: &'a Recording) -> Result<Self> {
        let runner = |_| Ok(Runner { filter: state_filter(&setup)?, results: Vec::new() });
        let runners = (0..=variables.len()).map(runner).collect::<Result<_>>()?;
        Ok(Problem { setup, variables, recording, runners, steps: None })
    }

    pub fn values(&self) -> DVector<f64> {
        DVector::from_iterator(self.variables.len(), self.variables.iter().map(|variable| variable.get(&self.setup)))
    }

    /// Moves to the nearest point within the bounds.
    pub fn move_to(&mut self, values: &DVector<f64>) {
        for (variable, value) in self.variables.iter().zip(values) {
            let [low, high] = variable.bounds(&self.setup);
            variable.set(&mut self.setup, value.clamp(low, high));
        }
    }

    /// Chooses the integration step here, and holds it, so that the likelihood is smooth. Returns the likelihood.
    pub fn settle_steps(&mut self) -> Result<Option<f64>> {
        self.steps = None;
        self.runners[0].filter.control = self.setup.step_control()?;
        self.log_likelihood()?;
        self.steps = Some(self.runners[0].filter.control.settled());
        self.log_likelihood()
    }

    /// `None` if the filter diverges.
    pub fn log_likelihood(&mut self) -> Result<Option<f64>> {
        self.setup.options.check_cancelled()?;
        let runner = &mut self.runners[0];
        runner.restart(&self.setup, self.steps);
        let is_finite = self.recording.samples().all(|sample| {
            runner.filter.begin(&sample).and_then(|_| runner.filter.finish(&sample, Growth::default())).is_ok()
        });
        Ok(Some(runner.filter.likelihood.total()).filter(|total| is_finite && total.is_finite()))
    }

    pub fn slope(&mut self) -> Option<Slope> {
        let count = self.variables.len();
        let mut nudges = Vec::with_capacity(count);
        self.runners[0].restart(&self.setup, self.steps);
        for (variable, runner) in self.variables.iter().zip(&mut self.runners[1..]) {
            let mut nudged = self.setup.clone();
            let value = variable.get(&self.setup);
            let size =
                if variable.is_noise() { 1e-4 } else { 1e-6 * variable.scale(&self.setup).max(1e-3 * value.abs()) };
            nudges.push(if value + size > variable.bounds(&self.setup)[1] { -size } else { size });
            variable.set(&mut nudged, value + nudges[nudges.len() - 1]);
            runner.restart(&nudged, self.steps);
        }
        let recording = self.recording;
        let mut slope = Slope { gradient: DVector::zeros(count), information: DMatrix::zeros(count, count) };
        let block = BLOCK.div_ceil(recording.output_count);
        for first in (0..recording.len()).step_by(block) {
            let rows = first..(first + block).min(recording.len());
            if !self.runners.par_iter_mut().all(|runner| runner.run(recording, rows.clone())) {
                return None;
            }
            let base = &self.runners[0].results;
            // Each value gives two rows: one for its innovation, and one for its variance.
            let mut jacobian = DMatrix::zeros(2 * base.len(), count);
            let mut residuals = DVector::zeros(2 * base.len());
            for (index, &(error, variance)) in base.iter().enumerate().filter(|(_, (_, variance))| *variance > 0.0) {
                let weight = variance.sqrt().recip();
                let half = std::f64::consts::FRAC_1_SQRT_2;
                residuals[2 * index] = error * weight;
                residuals[2 * index + 1] = half * (1.0 - (error * weight).powi(2));
                for (column, (runner, nudge)) in self.runners[1..].iter().zip(&nudges).enumerate() {
                    let (nudged_error, nudged_variance) = runner.results[index];
                    jacobian[(2 * index, column)] = (nudged_error - error) * weight / nudge;
                    jacobian[(2 * index + 1, column)] = half * (nudged_variance - variance) * weight * weight / nudge;
                }
            }
            slope.gradient += jacobian.tr_mul(&residuals);
            slope.information += jacobian.tr_mul(&jacobian);
        }
        (slope.gradient.sum() + slope.information.sum()).is_finite().then_some(slope)
    }
}

impl Runner {
    fn restart(&mut self, setup: &Setup, steps: Option<Substeps>) {
        self.filter.restart(&filter_setup(setup));
        steps.inspect(|rule| self.filter.control.hold(*rule));
    }

    fn run(&mut self, recording: &Recording, mut rows: Range<usize>) -> bool {
        self.results.clear();
        rows.all(|row| {
            let sample = recording.sample(row);
            let is_finite =
                self.filter.begin(&sample).and_then(|_| self.filter.finish(&sample, Growth::default())).is_ok();
            self.results.extend(self.filter.innovations());
            is_finite
        })
    }
}
