//! The free run's likelihood over all the experiments, in the variables of a fit.

use super::course::{Course, Shooter};
use super::elimination::Elimination;
use super::levels::fit_levels;
use crate::data::Recording;
use crate::error::Result;
use crate::likelihood::hypothesis::Hypothesis;
use crate::likelihood::objective::{Height, Objective, Quadratic, stacked, triangular};
use crate::likelihood::thresholds::{ANCHOR_REACH, STEPS_BESIDE_FIRST};
use crate::likelihood::variable::{Variable, chain_rule};
use crate::model::Unknown;
use nalgebra::{DMatrix, DVector};

pub struct FreeRun<'a> {
    data: &'a [Recording],
    shooter: Shooter,
    holds_levels: bool,
    /// For each experiment: at the point whose height was taken last, and at that of the last quadratic.
    latest: Vec<Elimination>,
    linearized: Vec<Elimination>,
}

impl<'a> FreeRun<'a> {
    pub fn new(hypothesis: &Hypothesis, data: &'a [Recording], holds_levels: bool) -> Result<Self> {
        let shooter = Shooter::new(&hypothesis.setup)?;
        Ok(FreeRun { data, shooter, holds_levels, latest: Vec::new(), linearized: Vec::new() })
    }
}

impl Objective for FreeRun<'_> {
    fn settle(&mut self, hypothesis: &mut Hypothesis) -> Result<Option<Height>> {
        self.shooter = Shooter::new(&hypothesis.setup)?;
        let height = self.height(hypothesis)?;
        self.shooter.limit_steps(STEPS_BESIDE_FIRST);
        Ok(height)
    }

    fn height(&mut self, hypothesis: &mut Hypothesis) -> Result<Option<Height>> {
        hypothesis.setup.options.check_cancelled()?;
        let mut courses: Vec<Course> = Vec::new();
        for (experiment, recording) in self.data.iter().enumerate() {
            courses.push(self.shooter.run(hypothesis, experiment, recording)?);
            if courses[experiment].len() < recording.len() {
                return Ok(None);
            }
        }
        if !self.holds_levels {
            fit_levels(hypothesis, self.data, &courses);
        }
        self.latest.clear();
        let mut height = Height { log_likelihood: 0.0, merit: 0.0 };
        for (experiment, (recording, course)) in self.data.iter().zip(&courses).enumerate() {
            let mut elimination = Elimination::of(hypothesis, experiment, recording, course);
            add_anchors(&mut elimination, hypothesis, experiment);
            add_priors(&mut elimination, hypothesis, experiment);
            height.merit += elimination.merit;
            height.log_likelihood += elimination.merit + elimination.log_volume;
            self.latest.push(elimination);
        }
        Ok(Some(height).filter(|height| height.log_likelihood.is_finite()))
    }

    fn quadratic(&mut self, hypothesis: &Hypothesis, variables: &[Variable]) -> Result<Option<Quadratic>> {
        self.linearized = std::mem::take(&mut self.latest);
        let mut rows = DMatrix::zeros(0, variables.len() + 1);
        for (experiment, Elimination { root, .. }) in self.linearized.iter().enumerate() {
            let columns = root.ncols() - 1;
            let mut own = (root.columns(0, columns) * chain_rule(hypothesis, experiment, variables))
                .insert_column(variables.len(), 0.0);
            own.set_column(variables.len(), &root.column(columns));
            rows = stacked(&rows, &own);
        }
        let node_gain = self.linearized.iter().map(|elimination| elimination.node_gain).sum();
        Ok(rows.norm().is_finite().then(|| Quadratic { root: triangular(rows), node_gain }))
    }

    fn move_nodes(&self, from: &Hypothesis, to: &mut Hypothesis, share: f64) {
        let definition = from.definition();
        for (experiment, elimination) in self.linearized.iter().enumerate().filter(|_| from.is_in_pieces()) {
            let [before, after] = [from.values(experiment), to.values(experiment)];
            let mut change = DMatrix::from_fn(before.len(), 1, |row, _| after[row] - before[row]);
            for (node, link) in to.pieces.nodes[experiment].iter_mut().zip(&elimination.links) {
                let own = link.follow(&change, share);
                for (index, state) in node.states.iter_mut().enumerate() {
                    let moved = definition.unknowns[index].clamp(*state + own[index]);
                    change[index] = moved - std::mem::replace(state, moved);
                }
            }
        }
    }
}

/// Adds a row for each starting state of a run in pieces that has no prior of its own.
fn add_anchors(elimination: &mut Elimination, hypothesis: &Hypothesis, experiment: usize) {
    let Some(anchors) = hypothesis.pieces.anchors.get(experiment) else { return };
    let values = hypothesis.values(experiment);
    let mut rows = DMatrix::zeros(anchors.len(), values.len() + 1);
    for (index, state) in hypothesis.definition().states().iter().enumerate() {
        if state.sd.is_none() && !hypothesis.keeps_start(state) {
            let weight = (ANCHOR_REACH * hypothesis.pieces.sizes[index]).recip();
            rows[(index, index)] = weight;
            rows[(index, values.len())] = weight * (values[index] - anchors[index]);
        }
    }
    elimination.merit -= 0.5 * rows.column(values.len()).norm_squared();
    elimination.root = triangular(stacked(&elimination.root, &rows));
}

/// Adds a row for each starting state that declares a prior. The likelihood averages over those, by Laplace's method.
fn add_priors(elimination: &mut Elimination, hypothesis: &Hypothesis, experiment: usize) {
    let definition = hypothesis.definition();
    let has_prior = |state: &Unknown| state.sd.is_some_and(|sd| sd > 0.0);
    let states: Vec<usize> =
        (0..definition.state_count()).filter(|state| has_prior(&definition.unknowns[*state])).collect();
    if states.is_empty() {
        return;
    }
    let prior = hypothesis.prior(experiment);
    let values = hypothesis.values(experiment);
    let mut centres = values.clone();
    definition.declare_states(&mut centres, &prior.first_inputs, has_prior);
    let slopes = definition.start_slopes(&values, &prior.first_inputs, has_prior);
    let weights = DVector::from_iterator(states.len(), states.iter().map(|state| prior.sd[*state].recip()));
    let mut rows = DMatrix::zeros(states.len(), values.len() + 1);
    for (row, &state) in states.iter().enumerate() {
        rows[(row, state)] = weights[row];
        rows[(row, values.len())] = weights[row] * (values[state] - centres[state]);
        for own in slopes.iter().filter(|slope| slope.state == state) {
            rows[(row, own.parameter)] = -weights[row] * own.slope;
        }
    }
    elimination.merit -= 0.5 * rows.column(values.len()).norm_squared();
    elimination.root = triangular(stacked(&elimination.root, &rows));
    let posterior = triangular(elimination.root.select_columns(&states)).diagonal();
    elimination.log_volume -= posterior.component_div(&weights).map(|ratio| ratio.abs().ln()).sum();
}
