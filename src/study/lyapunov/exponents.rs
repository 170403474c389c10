//! One Lyapunov spectrum, by carrying tangent vectors along an orbit and orthonormalising them:
//!
//! ```text
//! V ← F V        V = Q R,  V ← Q        λᵢ = Σ ln Rᵢᵢ / T
//! ```

use super::thresholds::{
    BATCHES, LARGEST_STRETCH, MOST_SUBSTEPS, RANGE_SAMPLES, RANGES, STEP_GROWTH, STEPS_APART, VANISHED,
};
use crate::error::Result;
use crate::graph::{Node, Term};
use crate::integrate::{Equations, Integrator, Scheme, StateStepper, StepJacobian, Stepper, TangentStepper, TimePoint};
use crate::kernel::rows::Rows;
use crate::model::Definition;
use crate::options::Options;
use crate::random::{purpose, random_stream, standard_normal};
use crate::statistics::{first_positive, mean, standard_deviation};
use crate::sweep::Escape;
use serde::{Deserialize, Serialize};

/// Progress is reported, and a wish to stop is noticed, once in this many rows.
const ROWS_A_REPORT: usize = 1024;

/// How much is computed.
#[derive(Clone, Copy)]
pub struct Extent {
    pub exponents: usize,
    /// The samples in all, of which the first are dropped.
    pub samples: usize,
    pub dropped: usize,
}

/// In the order of the vectors. Empty if the orbit escaped.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Exponents {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// The time mean of the trace of F^x, for a flow.
    pub divergence: Option<f64>,
    pub escape: Option<Escape>,
}

/// The time that one sample counts for. A map's exponents are for one step, whatever time a step stands for.
pub fn sample_time(definition: &Definition) -> f64 {
    if definition.is_map { 1.0 } else { definition.sample_interval() }
}

pub fn exponents(definition: &Definition, extent: Extent, options: &Options) -> Result<Exponents> {
    let equations = Equations::simulated(definition);
    let scheme = Scheme::for_exponents(definition, options);
    let mut stepper = TangentStepper::new(equations, scheme, &options.compiler, |unknowns, clock| {
        vec![divergence(&equations.slopes(unknowns, clock))]
    })?;
    stepper.set_values(&definition.declared_values());
    let mut integrator = Integrator::new(equations, scheme, &options.compiler)?;
    integrator.pass(TimePoint::at(0.0));
    let scout = StateStepper::new(equations, scheme, &options.compiler)?;
    let ranges = ranges(
        definition,
        integrator.clone(),
        scout,
        extent.dropped.clamp(*RANGE_SAMPLES.start(), *RANGE_SAMPLES.end()),
    );
    let mut vectors = Vectors::random(definition, scheme, extent.exponents, &ranges, options.seed);

    // The mean rates over the burn-in, and then over each batch.
    let mut rates: Vec<Vec<f64>> = Vec::new();
    let mut first = 0;
    for batch in 0..=BATCHES {
        let end = extent.dropped + (extent.samples - extent.dropped) * batch / BATCHES;
        for row in first + 1..=end {
            if row % ROWS_A_REPORT == 0 {
                options.report_progress(row, extent.samples)?;
            }
            let time = row as f64 * definition.sample_interval();
            integrator.require_steps(vectors.steps_needed(integrator.time_until(time)));
            integrator.advance(TimePoint::at(time), &mut stepper.carrying(|step| vectors.carry(step)));
            if let Some(state) = stepper.values().iter().position(|value| !(value * value).is_finite()) {
                return Ok(Exponents { escape: Some(Escape { time, state }), ..Exponents::default() });
            }
        }
        rates.push(vectors.take_rates((end - first) as f64 * sample_time(definition)));
        first = end;
    }
    let over_batches = |index: usize| rates[1..].iter().map(move |rates| rates[index]);
    let standard_error = |index: usize| standard_deviation(over_batches(index)) / ((BATCHES - 1) as f64).sqrt();
    Ok(Exponents {
        values: (0..extent.exponents).map(|index| mean(over_batches(index))).collect(),
        errors: (0..extent.exponents).map(standard_error).collect(),
        divergence: (!definition.is_map).then(|| mean(over_batches(extent.exponents))),
        escape: None,
    })
}

/// The trace of the Jacobian of the slopes in the states, which begin the frame.
fn divergence<'t>(slopes: &[Term<'t>]) -> Term<'t> {
    let tracer = slopes[0].tracer();
    let rows = tracer.graph().jacobian(&Term::nodes(slopes), |variable| (variable < slopes.len()).then_some(variable));
    let diagonal =
        |row: usize| rows[row].iter().find(|(column, _)| *column == row).map_or(Node::ZERO, |(_, entry)| *entry);
    tracer.sum(tracer.terms((0..rows.len()).map(diagonal).collect()))
}

/// How far each state goes from its start in a short run.
fn ranges(definition: &Definition, mut integrator: Integrator, mut stepper: StateStepper, samples: usize) -> Vec<f64> {
    let start = definition.declared_values();
    stepper.set_values(&start);
    let mut ranges = vec![0.0_f64; definition.state_count()];
    for row in 1..=samples {
        integrator.advance(TimePoint::at(row as f64 * definition.sample_interval()), &mut stepper);
        if stepper.values().iter().any(|value| !value.is_finite()) {
            break;
        }
        for ((range, value), start) in ranges.iter_mut().zip(stepper.states()).zip(&start) {
            *range = range.max((value - start).abs());
        }
    }
    let usable =
        |(range, start): (f64, f64)| first_positive([range, start.abs()]).clamp(*RANGES.start(), *RANGES.end());
    ranges.into_iter().zip(start).map(usable).collect()
}

/// The tangent vectors, and how much they have grown.
struct Vectors {
    is_map: bool,
    /// A row for each state, and a column for each vector.
    rows: Rows,
    /// One over the square of each state's range, so that lengths have no units.
    weights: Vec<f64>,
    overlaps: Vec<f64>,
    /// The logarithm of each vector's growth so far, and the integral of the divergence.
    log_growths: Vec<f64>,
    divergence: f64,
    longest_step: f64,
    steps_since_orthonormal: usize,
}

impl Vectors {
    fn random(definition: &Definition, scheme: Scheme, count: usize, ranges: &[f64], seed: u64) -> Vectors {
        let mut rows = Rows::zeros(TangentStepper::rows_needed(scheme, definition.unknowns.len()), count);
        let mut random = random_stream(seed, &[purpose::TANGENT_VECTORS]);
        for (state, range) in ranges.iter().enumerate() {
            rows.row_mut(state).fill_with(|| range * standard_normal(&mut random));
        }
        Vectors {
            is_map: definition.is_map,
            rows,
            weights: ranges.iter().map(|range| range.powi(-2)).collect(),
            overlaps: vec![0.0; count],
            log_growths: vec![0.0; count],
            divergence: 0.0,
            longest_step: f64::INFINITY,
            steps_since_orthonormal: 0,
        }
    }

    fn steps_needed(&self, length: f64) -> usize {
        ((length / self.longest_step).ceil() as usize).min(MOST_SUBSTEPS)
    }

    fn carry(&mut self, step: &StepJacobian) {
        let length = step.interval.step_length();
        self.divergence += step.extras[0] * length;
        step.apply(&mut self.rows);
        self.steps_since_orthonormal += 1;
        if self.is_map || self.steps_since_orthonormal == STEPS_APART {
            let stretch = self.orthonormalize() / std::mem::take(&mut self.steps_since_orthonormal) as f64;
            self.longest_step = (STEP_GROWTH * self.longest_step).min(length * LARGEST_STRETCH / stretch);
        }
    }

    /// Each vector's rate of growth, and then the mean divergence, over the `duration` since the last call.
    fn take_rates(&mut self, duration: f64) -> Vec<f64> {
        self.orthonormalize();
        let sums = self.log_growths.iter_mut().chain([&mut self.divergence]);
        sums.map(|sum| std::mem::take(sum) / duration).collect()
    }

    /// Modified Gram-Schmidt. Returns the largest logarithm of a change in length.
    fn orthonormalize(&mut self) -> f64 {
        let mut largest: f64 = 0.0;
        for vector in 0..self.overlaps.len() {
            let overlaps = &mut self.overlaps[vector..];
            overlaps.fill(0.0);
            for (state, weight) in self.weights.iter().enumerate() {
                let row = &self.rows.row(state)[vector..];
                for (overlap, entry) in overlaps.iter_mut().zip(row) {
                    *overlap += weight * row[0] * entry;
                }
            }
            // A map that is not invertible can wipe a vector out, and another then takes its place.
            let has_vanished = overlaps[0] < VANISHED;
            let square = overlaps[0].max(VANISHED);
            let inverse_length = square.sqrt().recip();
            let inverse_square = square.recip();
            for (state, weight) in self.weights.iter().enumerate() {
                let (own, later) = self.rows.row_mut(state)[vector..].split_at_mut(1);
                for (entry, overlap) in later.iter_mut().zip(&overlaps[1..]) {
                    *entry -= own[0] * overlap * inverse_square;
                }
                own[0] =
                    if has_vanished { f64::from(state == vector) / weight.sqrt() } else { own[0] * inverse_length };
            }
            let log_growth = 0.5 * square.ln();
            self.log_growths[vector] += log_growth;
            largest = largest.max(log_growth.abs());
        }
        largest
    }
}
