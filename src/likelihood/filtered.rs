//! The likelihood from the innovations e of a textbook extended Kalman filter on the states, and their variances s.
//!
//! ```text
//! ln L = −½ Σ (e²/s + ln 2πs)        information = Σ ∂e ∂eᵀ/s + ½ ∂ln s ∂ln sᵀ
//! ```
//!
//! The derivatives of e and s come from the graph of the filter's whole step, which is differentiated like any other: for each
//! variable, a copy of the filter carries a tangent. A step that is no single graph, since it is large or goes through the
//! solver, is left to forward differences: each copy then starts with its variable moved. Small copies run
//! in teams, so a variable takes a lane of a vector.

use super::hypothesis::Hypothesis;
use super::objective::{Height, Objective, Quadratic, stacked, triangular};
use super::thresholds::{CLIFF, LEAST_SCALE, LOG_NOISE_STEP, VALUE_STEP};
use super::variable::{Variable, chain_rule};
use crate::data::{Recording, Sample};
use crate::error::Result;
use crate::integrate::Substeps;
use crate::measurement::{Distribution, Innovation};
use crate::observer::team::{Audience, LARGEST_TEAM, Runner, run_team};
use crate::observer::{Direction, LaneLog, Observer, StateFilter, Textbook};
use nalgebra::DMatrix;
use rayon::prelude::*;
use std::ops::{ControlFlow, Range};

/// The filters run this many values at a time between one meeting and the next.
const BLOCK: usize = 1024;

pub struct Filtered<'a> {
    data: &'a [Recording],
    /// The filter at the current point.
    base: BlockFilter,
    /// One for each variable, and whether they are differentiated.
    copies: Vec<BlockFilter>,
    is_exact: bool,
    held_substeps: Option<Substeps>,
}

/// Each value's innovation, row by row, or `None` if the filter diverges.
pub fn innovations(
    hypothesis: &Hypothesis,
    experiment: usize,
    recording: &Recording,
) -> Result<Option<Vec<Innovation>>> {
    let mut filter = BlockFilter::of(StateFilter::new(&hypothesis.filter_setup(experiment))?);
    Ok(BlockFilter::run(&mut [&mut filter], recording, 0..recording.len()).then_some(filter.innovations))
}

impl<'a> Filtered<'a> {
    pub fn new(hypothesis: &Hypothesis, data: &'a [Recording]) -> Result<Self> {
        let base = BlockFilter::of(StateFilter::new(&hypothesis.filter_setup(0))?);
        Ok(Filtered { data, base, copies: Vec::new(), is_exact: true, held_substeps: None })
    }

    /// Chooses the integration step here, and holds it. Returns the log-likelihood.
    pub fn settle_steps(&mut self, hypothesis: &Hypothesis) -> Result<Option<f64>> {
        self.held_substeps = None;
        *self.base.filter.integrator() = hypothesis.setup.integrator()?;
        self.log_likelihood(hypothesis)?;
        self.held_substeps = Some(self.base.filter.integrator().settled_substeps());
        self.log_likelihood(hypothesis)
    }

    /// `None` if the filter diverges.
    pub fn log_likelihood(&mut self, hypothesis: &Hypothesis) -> Result<Option<f64>> {
        hypothesis.setup.options.check_cancelled()?;
        let of_experiment = |(experiment, recording): (usize, &Recording)| {
            self.base.restart(hypothesis, experiment, self.held_substeps);
            let filter = &mut self.base.filter;
            let is_finite = recording.samples().all(|sample| filter.observe(&sample).is_ok());
            filter.log_likelihood().filter(|total| is_finite && total.is_finite())
        };
        Ok(self.data.iter().enumerate().map(of_experiment).sum())
    }

    /// Makes sure of this many copies, which are differentiated if they can be.
    fn make_copies(&mut self, hypothesis: &Hypothesis, count: usize) -> Result<()> {
        while self.copies.len() < count {
            let setup = hypothesis.filter_setup(0);
            let exact = if self.is_exact { StateFilter::differentiated(&setup)? } else { None };
            self.is_exact = exact.is_some();
            self.copies.push(BlockFilter::of(exact.map_or_else(|| StateFilter::new(&setup), Ok)?));
        }
        Ok(())
    }

    /// [J r]. Each variable's step is used only if the copies are not differentiated.
    fn root(&mut self, hypothesis: &Hypothesis, variables: &[Variable], steps: &[f64]) -> Result<Option<DMatrix<f64>>> {
        let mut root = DMatrix::zeros(0, variables.len() + 1);
        for (experiment, recording) in self.data.iter().enumerate() {
            let bears_on_it = |place: &usize| match variables[*place] {
                Variable::Value { index, .. } => variables[*place] == Variable::of(hypothesis, experiment, index),
                _ => true,
            };
            let places: Vec<usize> = (0..variables.len()).filter(bears_on_it).collect();
            self.make_copies(hypothesis, places.len())?;
            self.base.restart(hypothesis, experiment, self.held_substeps);
            for (place, copy) in places.iter().zip(&mut self.copies) {
                let variable = &variables[*place];
                if self.is_exact {
                    copy.restart(hypothesis, experiment, self.held_substeps);
                    copy.filter.aim(&direction(hypothesis, experiment, variable));
                } else {
                    let mut moved = hypothesis.clone();
                    variable.set(&mut moved, variable.get(hypothesis) + steps[*place]);
                    copy.restart(&moved, experiment, self.held_substeps);
                }
            }
            let own_steps: Vec<f64> = places.iter().map(|place| steps[*place]).collect();
            let Some(own) = self.run_in_step(hypothesis, recording, &own_steps) else { return Ok(None) };
            let mut spread = DMatrix::zeros(own.nrows(), root.ncols());
            for (column, place) in places.into_iter().chain([variables.len()]).enumerate() {
                spread.set_column(place, &own.column(column));
            }
            root = stacked(&root, &spread);
        }
        Ok(Some(triangular(root)).filter(|root| root.norm().is_finite()))
    }

    /// One experiment's [J r], which has two rows for each value before it is made triangular.
    fn run_in_step(&mut self, hypothesis: &Hypothesis, recording: &Recording, steps: &[f64]) -> Option<DMatrix<f64>> {
        let copies = &mut self.copies[..steps.len()];
        let families: Vec<Distribution> = hypothesis.definition().outputs.iter().map(Distribution::of).collect();
        let mut root = DMatrix::zeros(0, steps.len() + 1);
        let block = BLOCK.div_ceil(recording.output_count);
        for first in (0..recording.len()).step_by(block) {
            let rows = first..(first + block).min(recording.len());
            // A differentiated copy has the base's own innovations.
            let base = (!self.is_exact || copies.is_empty()).then_some(&mut self.base);
            let mut filters: Vec<&mut BlockFilter> = copies.iter_mut().chain(base).collect();
            let size = if filters[0].filter.kalman.is_traced() { LARGEST_TEAM } else { 1 };
            if !filters.par_chunks_mut(size).all(|team| BlockFilter::run(team, recording, rows.clone())) {
                return None;
            }
            let base = &copies.first().filter(|_| self.is_exact).unwrap_or(&self.base).innovations;
            let measured = &recording.outputs[first * families.len()..];
            let mut scored = DMatrix::zeros(2 * base.len(), root.ncols());
            for (index, innovation) in base.iter().enumerate().filter(|(_, innovation)| innovation.is_used()) {
                let scoring = families[index % families.len()].scoring(measured[index], *innovation);
                let entries =
                    copies.iter().zip(steps).map(|(copy, step)| scoring.entries(copy.slope(index, *innovation, *step)));
                for (column, [of_mean, of_variance]) in entries.chain([scoring.residuals]).enumerate() {
                    scored[(2 * index, column)] = of_mean;
                    scored[(2 * index + 1, column)] = of_variance;
                }
            }
            root = triangular(stacked(&root, &scored));
        }
        Some(root)
    }
}

impl Objective for Filtered<'_> {
    fn settle(&mut self, hypothesis: &mut Hypothesis) -> Result<Option<Height>> {
        Ok(self.settle_steps(hypothesis)?.map(height))
    }

    fn height(&mut self, hypothesis: &mut Hypothesis) -> Result<Option<Height>> {
        Ok(self.log_likelihood(hypothesis)?.map(height))
    }

    fn quadratic(&mut self, hypothesis: &Hypothesis, variables: &[Variable]) -> Result<Option<Quadratic>> {
        let mut steps: Vec<f64> = variables.iter().map(|variable| difference_step(variable, hypothesis)).collect();
        let mut found = self.root(hypothesis, variables, &steps)?;
        // The step holds second derivatives, which may be infinite where the first are not.
        if found.is_none() && self.is_exact {
            self.is_exact = false;
            self.copies.clear();
            found = self.root(hypothesis, variables, &steps)?;
        }
        let Some(mut root) = found else { return Ok(None) };
        // A step that takes a jump past a sample has measured a cliff, and not a slope. The other way there is none.
        let change = |root: &DMatrix<f64>, place: usize, step: f64| root.column(place).norm_squared() * step * step;
        let cliffs: Vec<usize> =
            (0..steps.len()).filter(|place| change(&root, *place, steps[*place]) > CLIFF).collect();
        if !self.is_exact && !cliffs.is_empty() && hypothesis.setup.equations().is_broken() {
            cliffs.iter().for_each(|place| steps[*place] *= -1.0);
            let steepness =
                |root: &DMatrix<f64>| cliffs.iter().map(|place| change(root, *place, steps[*place])).sum::<f64>();
            let backward = self.root(hypothesis, variables, &steps)?;
            root = backward.filter(|backward| steepness(backward) < steepness(&root)).unwrap_or(root);
        }
        Ok(Some(Quadratic { root, node_gain: 0.0 }))
    }
}

fn height(log_likelihood: f64) -> Height {
    Height { log_likelihood, merit: log_likelihood }
}

/// What a variable changes in the start of an experiment's filter.
fn direction(hypothesis: &Hypothesis, experiment: usize, variable: &Variable) -> Direction {
    let mut direction = Direction {
        mean: chain_rule(hypothesis, experiment, std::slice::from_ref(variable)).as_slice().to_vec(),
        sd: vec![0.0; hypothesis.setup.unknown_count()],
        process: vec![0.0; hypothesis.setup.unknown_count()],
        measurement: vec![0.0; hypothesis.setup.output_count()],
    };
    match variable {
        Variable::Value { .. } => {}
        Variable::OutputNoise(outputs) => direction.measurement[outputs.clone()].fill(1.0),
        Variable::ProcessNoise(states) => direction.process[states.clone()].fill(1.0),
    }
    for (index, state) in hypothesis.definition().states().iter().enumerate() {
        direction.sd[index] = if hypothesis.blurs_start(state) { direction.process[index] } else { 0.0 };
    }
    direction
}

/// Forward, unless that would pass the upper bound.
fn difference_step(variable: &Variable, hypothesis: &Hypothesis) -> f64 {
    let value = variable.get(hypothesis);
    let size = if variable.is_noise() {
        LOG_NOISE_STEP
    } else {
        VALUE_STEP * variable.scale(hypothesis).max(LEAST_SCALE * value.abs())
    };
    let [_, high] = variable.bounds(hypothesis);
    if value + size > high { -size } else { size }
}

/// A filter, its innovations in the current block and, if it is differentiated, their derivatives.
struct BlockFilter {
    filter: StateFilter,
    innovations: Vec<Innovation>,
    slopes: Vec<Innovation>,
}

impl BlockFilter {
    fn of(filter: StateFilter) -> BlockFilter {
        BlockFilter { filter, innovations: Vec::new(), slopes: Vec::new() }
    }

    fn restart(&mut self, hypothesis: &Hypothesis, experiment: usize, substeps: Option<Substeps>) {
        let setup = hypothesis.filter_setup(experiment);
        self.filter.restart(&setup.prior, &setup.noise);
        if let Some(rule) = substeps {
            self.filter.integrator().hold_substeps(rule);
        }
    }

    /// Returns whether all of a team stayed finite.
    fn run(team: &mut [&mut BlockFilter], recording: &Recording, rows: Range<usize>) -> bool {
        let mut members = Vec::new();
        let mut kept = Vec::new();
        for BlockFilter { filter, innovations, slopes } in team.iter_mut().map(|own| &mut **own) {
            innovations.clear();
            slopes.clear();
            members.push(Runner::new(filter, recording));
            kept.push((innovations, slopes));
        }
        let mut collector = Collector { kept, is_finite: true };
        run_team(&mut members, rows, false, &mut collector);
        collector.is_finite
    }

    /// The derivatives of one value's e and s, which are `base` before the step.
    #[inline]
    fn slope(&self, index: usize, base: Innovation, step: f64) -> Innovation {
        if let Some(exact) = self.slopes.get(index) {
            return *exact;
        }
        let moved = self.innovations[index];
        Innovation { error: (moved.error - base.error) / step, variance: (moved.variance - base.variance) / step }
    }
}

/// Keeps the innovations of a team's filters, and their derivatives.
struct Collector<'a> {
    kept: Vec<(&'a mut Vec<Innovation>, &'a mut Vec<Innovation>)>,
    is_finite: bool,
}

impl Audience<Textbook> for Collector<'_> {
    #[inline]
    fn observed(&mut self, lane: usize, filter: &StateFilter, _: &Sample, outcome: Result<()>) -> ControlFlow<()> {
        self.is_finite &= outcome.is_ok();
        self.kept[lane].0.extend(filter.innovations());
        self.kept[lane].1.extend(filter.innovation_slopes());
        if self.is_finite { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn logged(&mut self, lane: usize, log: LaneLog, _: &[f64], _: &[f64]) {
        log.append_innovations(self.kept[lane].0);
        log.append_innovation_slopes(self.kept[lane].1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::likelihood::all_variables;
    use crate::model::Model;
    use crate::options::Options;
    use crate::setup::Setup;

    #[test]
    fn the_gradient_from_the_graph_is_that_of_the_likelihood_itself() {
        let source = "param a = 1, b = 0.4\n state x = 2*b sd 0, y = 0.5\n x' = y\n y' = -a*sin(x) - b*y + cos(t)\n\
                      output v = x\n output w = 2 + y^2 lognormal";
        let model = Model::parse(source).unwrap();
        let mut data = [Recording::empty(2, 0)];
        for time in (0..50).map(|row| 0.2 * f64::from(row)) {
            data[0].push(time, &[time.cos() + 0.1 * (40.0 * time).sin(), 2.0 + time.sin().powi(2)], &[]);
        }
        let mut here = Hypothesis::new(Setup::for_recording(&model, &data[0], &Options::new()).unwrap());
        here.setup.noise.process[..2].fill(0.05);
        let variables = all_variables(&here);
        let mut likelihood = Filtered::new(&here, &data).unwrap();
        likelihood.settle_steps(&here).unwrap();
        let root = likelihood.quadratic(&here, &variables).unwrap().unwrap().root;
        assert!(likelihood.is_exact && variables.len() >= 6);
        for (place, variable) in variables.iter().enumerate() {
            let [below, above] = [-1e-5, 1e-5].map(|step| {
                let mut moved = here.clone();
                variable.set(&mut moved, variable.get(&here) + step);
                likelihood.log_likelihood(&moved).unwrap().unwrap()
            });
            let gradient = -root.column(place).dot(&root.column(variables.len()));
            assert!((gradient / ((above - below) / 2e-5) - 1.0).abs() < 1e-5, "{variable:?}");
        }
    }
}
