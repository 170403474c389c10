//! One Lyapunov spectrum, by carrying a frame of tangent vectors along an orbit and orthonormalising it.

use crate::error::Result;
use crate::graph::{Node, Term};
use crate::integrate::*;
use crate::kernel::rows::Rows;
use crate::model::Definition;
use crate::options::Options;
use crate::random::{purpose, random_stream, standard_normal};
use crate::statistics::{first_positive, mean, standard_deviation};
use serde::{Deserialize, Serialize};

/// The run is cut into this many parts, whose scatter gives the standard errors.
const BATCHES: usize = 20;
/// A flow's frame is orthonormalised after this many steps, and no vector may grow or shrink by more than this
/// logarithm in one. The error of the state alone would not notice a direction that contracts quickly.
const STEPS_APART: usize = 4;
const LARGEST_STRETCH: f64 = 0.25;
const MOST_SUBSTEPS: usize = 4096;

/// In the order of the frame. Empty if the orbit escaped.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Exponents {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// The time mean of the trace of F^x, for a flow.
    pub divergence: Option<f64>,
    /// The time and the state at which the orbit escaped.
    pub escape: Option<(f64, usize)>,
}

struct Orbit {
    propagator: Propagator,
    control: StepControl,
    tangent: TangentStep,
    timeline: Timeline,
    /// A row for each state, and a column for each vector.
    frame: Rows,
    /// One over the square of each state's range, so that lengths have no units.
    weights: Vec<f64>,
    overlaps: Vec<f64>,
    /// The logarithm of each vector's growth so far, and then the integral of the divergence.
    sums: Vec<f64>,
    longest_step: f64,
    steps_since: usize,
}

impl Orbit {
    /// Crosses one interval. The error is a state that is no longer finite.
    fn advance(&mut self, time: f64) -> Result<(), usize> {
        self.timeline.advance(time, &[], None);
        let length = self.timeline.length();
        let is_map = self.propagator.tableau.is_map();
        let mut substeps = self.control.substeps(self.propagator.values(), &self.timeline);
        if !self.control.is_given() {
            substeps = substeps.max(((length / self.longest_step).ceil() as usize).min(MOST_SUBSTEPS));
        }
        self.propagator.begin(&self.timeline, substeps);
        let step = length / substeps as f64;
        let divergence = self.sums.len() - 1;
        for _ in 0..substeps {
            self.tangent.step(self.propagator.frame_mut(), |trace| self.sums[divergence] += trace[0] * step);
            self.tangent.apply(&mut self.frame);
            self.steps_since += 1;
            if is_map || self.steps_since == STEPS_APART {
                let stretch = self.orthonormalize() / std::mem::take(&mut self.steps_since) as f64;
                self.longest_step = (1.01 * self.longest_step).min(step * LARGEST_STRETCH / stretch);
            }
        }
        self.propagator.values().iter().position(|value| !(value * value).is_finite()).map_or(Ok(()), Err)
    }

    /// Modified Gram-Schmidt. Returns the largest logarithm of a change in length.
    fn orthonormalize(&mut self) -> f64 {
        let mut largest: f64 = 0.0;
        for vector in 0..self.overlaps.len() {
            let overlaps = &mut self.overlaps[vector..];
            overlaps.fill(0.0);
            for (state, weight) in self.weights.iter().enumerate() {
                let row = &self.frame.row(state)[vector..];
                overlaps.iter_mut().zip(row).for_each(|(overlap, entry)| *overlap += weight * row[0] * entry);
            }
            // A map that is not invertible can wipe a vector out, and another then takes its place.
            let is_lost = overlaps[0] < 1e-300;
            let square = overlaps[0].max(1e-300);
            let shrink = square.sqrt().recip();
            let reciprocal = square.recip();
            for (state, weight) in self.weights.iter().enumerate() {
                let (own, later) = self.frame.row_mut(state)[vector..].split_at_mut(1);
                later
                    .iter_mut()
                    .zip(&overlaps[1..])
                    .for_each(|(entry, overlap)| *entry -= own[0] * overlap * reciprocal);
                own[0] = if is_lost { f64::from(state == vector) / weight.sqrt() } else { own[0] * shrink };
            }
            let growth = 0.5 * square.ln();
            self.sums[vector] += growth;
            largest = largest.max(growth.abs());
        }
        largest
    }
}

/// The first `count` exponents, from the samples after the first `dropped`.
pub fn exponents(
    definition: &Definition,
    count: usize,
    [dropped, samples]: [usize; 2],
    options: &Options,
) -> Result<Exponents> {
    let equations = Equations::simulated(definition);
    let tableau = Tableau::of(options.method, definition.is_map);
    let states = definition.state_count();
    let interval = definition.sample_interval();
    let compiler = &options.compiler;
    let rule = options
        .substeps
        .map_or(Substeps::Tolerance { tolerance: options.tolerance.unwrap_or(1e-5), period: 29 }, Substeps::Count);
    let tangent = TangentStep::new(equations, tableau, compiler, |unknowns, clock| {
        let tracer = unknowns[0].tracer();
        let slopes = Term::nodes(&equations.slopes(unknowns, clock, 0.0));
        let rows = tracer.graph().jacobian(&slopes, |variable| (variable < states).then_some(variable));
        let diagonal = rows
            .iter()
            .enumerate()
            .map(|(row, entries)| entries.iter().find(|entry| entry.0 == row).map_or(Node::ZERO, |entry| entry.1));
        vec![tracer.sum(tracer.terms(diagonal.collect()))]
    })?;
    let mut orbit = Orbit {
        propagator: Propagator::new(equations, tableau, compiler)?,
        control: StepControl::new(equations, tableau, rule, compiler)?,
        timeline: Timeline::for_inputs(definition),
        frame: Rows::zeros(TangentStep::rows_needed(tableau, definition.unknowns.len()), count),
        weights: Vec::new(),
        overlaps: vec![0.0; count],
        sums: vec![0.0; count + 1],
        longest_step: f64::INFINITY,
        steps_since: 0,
        tangent,
    };
    orbit.propagator.values_mut().copy_from_slice(&definition.declared_values());
    orbit.timeline.advance(0.0, &[], None);
    let ranges = ranges(&orbit, interval, dropped.clamp(10, 2000));
    let mut random = random_stream(options.seed, &[purpose::TANGENT_VECTORS]);
    ranges
        .iter()
        .enumerate()
        .for_each(|(state, range)| orbit.frame.row_mut(state).fill_with(|| range * standard_normal(&mut random)));
    orbit.weights = ranges.iter().map(|range| range.powi(-2)).collect();

    let mut rates = Vec::<Vec<f64>>::new();
    let mut row = 0;
    for batch in 0..=BATCHES {
        let first = row;
        let end = dropped + (samples - dropped) * batch / BATCHES;
        while row < end {
            row += 1;
            if row % 1024 == 0 {
                options.report_progress(row, samples)?;
            }
            if let Err(state) = orbit.advance(row as f64 * interval) {
                return Ok(Exponents { escape: Some((row as f64 * interval, state)), ..Exponents::default() });
            }
        }
        orbit.orthonormalize();
        // A map's exponents are for one step, whatever time a step stands for.
        let length = (end - first) as f64 * if definition.is_map { 1.0 } else { interval };
        rates.push(orbit.sums.iter_mut().map(|sum| std::mem::take(sum) / length).collect());
    }
    let over_batches = |index: usize| rates[1..].iter().map(move |rates| rates[index]);
    let error = |index: usize| standard_deviation(over_batches(index)) / ((BATCHES - 1) as f64).sqrt();
    let divergence = (!definition.is_map).then(|| mean(over_batches(count)));
    Ok(Exponents {
        values: (0..count).map(|index| mean(over_batches(index))).collect(),
        errors: (0..count).map(error).collect(),
        divergence,
        escape: None,
    })
}

/// How far each state ranges in a short run.
fn ranges(orbit: &Orbit, interval: f64, samples: usize) -> Vec<f64> {
    let mut propagator = orbit.propagator.clone();
    let mut control = orbit.control.clone();
    let mut timeline = orbit.timeline.clone();
    let start = propagator.values()[..propagator.states].to_vec();
    let mut ranges = vec![0.0_f64; start.len()];
    for row in 1..=samples {
        timeline.advance(row as f64 * interval, &[], None);
        let substeps = control.substeps(propagator.values(), &timeline);
        propagator.advance(&timeline, substeps);
        if propagator.values().iter().any(|value| !value.is_finite()) {
            break;
        }
        ranges
            .iter_mut()
            .zip(propagator.values())
            .zip(&start)
            .for_each(|((range, value), start)| *range = range.max((value - start).abs()));
    }
    ranges
        .into_iter()
        .zip(start)
        .map(|(range, start)| first_positive([range, start.abs()]).clamp(1e-100, 1e100))
        .collect()
}
