//! One point in the search: parameters, starting states and noise levels, for one experiment or several.

use super::thresholds::{DIFFUSE_PRIOR, FEW_BREAKS, LEAST_NOISE};
use crate::model::{Definition, Family, Model, Unknown};
use crate::setup::{Prior, Setup};

/// What the likelihood does about the starting states that declare no `sd`.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum InitialState {
    /// A filter averages over their prior.
    Marginalized,
    /// A free run starts those with no `guess` where the model declares, and fits the others.
    Declared,
    /// A free run fits them all.
    Fitted,
}

/// The states from which a free run starts afresh at one row.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Node {
    pub row: usize,
    pub states: Vec<f64>,
    /// The standard deviation of its gap from the end of the piece before, as a share of each state's size.
    pub slack: f64,
    /// Whether nothing was measured for long before it, so that the run may well not be joined there.
    pub follows_gap: bool,
}

/// How a free run is cut into pieces. It is whole if there are no nodes.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Pieces {
    /// For each experiment.
    pub nodes: Vec<Vec<Node>>,
    /// For each state, its standard deviation along the run.
    pub sizes: Vec<f64>,
    /// For each experiment, the states that its start stays near. The data say little of a start that soon decays.
    pub anchors: Vec<Vec<f64>>,
    /// The number of gaps that would not close.
    pub breaks: usize,
}

impl Pieces {
    /// The most breaks that a search may leave in the run of a right model.
    pub fn few_breaks(&self) -> usize {
        FEW_BREAKS.1.max((FEW_BREAKS.0 * self.nodes.iter().map(Vec::len).sum::<usize>() as f64) as usize)
    }

    pub fn has_few_breaks(&self) -> bool {
        self.breaks <= self.few_breaks()
    }
}

/// The values are the means of the priors, and the levels are the setup's noise.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Hypothesis {
    /// Its prior is the first experiment's, and holds the parameters that all share.
    pub setup: Setup,
    /// Those of the other experiments.
    pub later: Vec<Prior>,
    pub initial_state: InitialState,
    pub pieces: Pieces,
}

/// A local maximum.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct Solution {
    pub hypothesis: Hypothesis,
    pub log_likelihood: f64,
}

impl Hypothesis {
    /// A filter's, of one experiment.
    pub fn new(setup: Setup) -> Hypothesis {
        Hypothesis { setup, later: Vec::new(), initial_state: InitialState::Marginalized, pieces: Pieces::default() }
    }

    pub fn definition(&self) -> &Definition {
        self.setup.definition()
    }

    pub fn is_free_run(&self) -> bool {
        self.initial_state != InitialState::Marginalized
    }

    pub fn is_in_pieces(&self) -> bool {
        self.pieces.nodes.iter().any(|nodes| !nodes.is_empty())
    }

    pub fn experiment_count(&self) -> usize {
        1 + self.later.len()
    }

    pub fn nodes(&self, experiment: usize) -> &[Node] {
        self.pieces.nodes.get(experiment).map_or(&[], Vec::as_slice)
    }

    pub fn prior(&self, experiment: usize) -> &Prior {
        experiment.checked_sub(1).map_or(&self.setup.prior, |later| &self.later[later])
    }

    pub fn prior_mut(&mut self, experiment: usize) -> &mut Prior {
        experiment.checked_sub(1).map_or(&mut self.setup.prior, |later| &mut self.later[later])
    }

    /// Whether all experiments have one value of a state or a parameter.
    pub fn is_shared(&self, index: usize) -> bool {
        let definition = self.definition();
        index >= definition.state_count() && (self.later.is_empty() || !definition.unknowns[index].is_each)
    }

    /// Whether a state starts where the model declares, so that its start is no variable.
    pub fn keeps_start(&self, state: &Unknown) -> bool {
        match self.initial_state {
            InitialState::Marginalized => state.sd.is_some() && state.followed().is_some(),
            InitialState::Declared => state.sd == Some(0.0) || state.is_open(),
            InitialState::Fitted => state.sd == Some(0.0),
        }
    }

    /// An experiment's starting states, and its parameters.
    pub fn values(&self, experiment: usize) -> Vec<f64> {
        let prior = self.prior(experiment);
        let value = |index: usize| if self.is_shared(index) { self.setup.prior.mean[index] } else { prior.mean[index] };
        let mut values: Vec<f64> = (0..prior.mean.len()).map(value).collect();
        self.definition().declare_states(&mut values, &prior.first_inputs, |state| self.keeps_start(state));
        values
    }

    /// The setup of one experiment alone.
    pub fn experiment(&self, experiment: usize) -> Setup {
        self.setup.with_prior(Prior { mean: self.values(experiment), ..self.prior(experiment).clone() })
    }

    /// Whether a filter gives a known start one row's process noise. Otherwise the first row's variance would be the
    /// measurement noise alone, and by fitting that row exactly and letting the noise vanish, any likelihood could be had.
    pub fn blurs_start(&self, state: &Unknown) -> bool {
        state.sd == Some(0.0)
            && self.definition().outputs.iter().any(|output| output.noise.is_none() && output.family != Family::Counts)
    }

    /// The setup of the `StateFilter` whose innovations give an experiment's likelihood.
    pub fn filter_setup(&self, experiment: usize) -> Setup {
        let definition = self.definition();
        let states = definition.state_count();
        let mut setup = self.experiment(experiment);
        for (index, state) in definition.states().iter().enumerate() {
            if state.sd.is_none() && definition.is_measured(index) {
                setup.prior.sd[index] *= DIFFUSE_PRIOR;
            } else if self.blurs_start(state) {
                let interval = if definition.is_map { 1.0 } else { setup.signal.interval };
                setup.prior.sd[index] = setup.noise.process[index] * interval.sqrt();
            }
        }
        setup.prior.sd[states..].fill(0.0);
        setup.noise = setup.noise.with_floor(LEAST_NOISE, &self.setup.signal);
        setup.noise.process[states..].fill(0.0);
        setup
    }

    /// With the first experiment's setup replaced. Parameters that are not shared start the others from it too.
    pub fn restarted_at(&self, setup: Setup) -> Hypothesis {
        let states = self.definition().state_count();
        let mut moved = Hypothesis { setup, ..self.clone() };
        for prior in &mut moved.later {
            prior.mean[states..].copy_from_slice(&moved.setup.prior.mean[states..]);
        }
        moved
    }

    /// The same point for a model that has gained or lost some parameters. Each state and parameter is taken from an old
    /// place, or else is new, and starts at 0 with this scale.
    pub fn for_model(&self, model: &Model, source_of: &[Option<usize>], scale: f64) -> Hypothesis {
        let mut moved = Hypothesis {
            setup: self.setup.for_model(model, source_of, scale),
            later: self.later.iter().map(|prior| prior.rearranged(source_of, scale)).collect(),
            ..self.clone()
        };
        // A filter's prior stays as wide as it was, though an output may no longer be just its state.
        for state in
            (0..self.definition().state_count()).filter(|state| self.definition().unknowns[*state].sd.is_none())
        {
            let change =
                i32::from(self.definition().is_measured(state)) - i32::from(model.definition.is_measured(state));
            (0..self.experiment_count()).for_each(|own| moved.prior_mut(own).sd[state] *= DIFFUSE_PRIOR.powi(change));
        }
        moved
    }

    /// The whole free run from the same values.
    pub fn as_free_run(&self, initial_state: InitialState) -> Hypothesis {
        let mut free = Hypothesis { initial_state, pieces: Pieces::default(), ..self.clone() };
        for experiment in 0..self.experiment_count() {
            free.prior_mut(experiment).mean = self.values(experiment);
        }
        free.setup.noise.process.fill(0.0);
        free
    }

    /// A filter's from the same values. A state that declares an `sd` goes back to the middle of its prior.
    pub fn as_filtered(&self) -> Hypothesis {
        let mut filtered = self.as_free_run(InitialState::Marginalized);
        filtered.setup.noise.process.clone_from(&self.setup.noise.process);
        for experiment in 0..self.experiment_count() {
            let Prior { mean, first_inputs, .. } = filtered.prior_mut(experiment);
            self.definition().declare_states(mean, first_inputs, |state| state.sd.is_some());
        }
        filtered
    }

    /// The states with process noise that the model does not declare.
    pub fn disturbed_states(&self) -> Vec<usize> {
        let states = self.definition().states().iter().zip(&self.setup.noise.process).enumerate();
        states.filter(|(_, (state, level))| state.omits_noise() && **level > 0.0).map(|(index, _)| index).collect()
    }
}

impl Solution {
    pub fn setup(&self) -> &Setup {
        &self.hypothesis.setup
    }

    /// The fitted value of a parameter, in the first experiment.
    pub fn value(&self, index: usize) -> f64 {
        self.setup().prior.mean[index]
    }

    /// How far another solution's value is from this one's, as a share of their size.
    pub fn relative_difference(&self, other: &Solution, index: usize) -> f64 {
        let size = self.setup().prior.magnitude(index, self.value(index)).max(other.value(index).abs());
        (self.value(index) - other.value(index)).abs() / size
    }

    /// The largest such difference in a parameter.
    pub fn distance(&self, other: &Solution) -> f64 {
        let parameters = self.setup().definition().state_count()..self.setup().unknown_count();
        parameters.map(|index| self.relative_difference(other, index)).fold(0.0, f64::max)
    }
}
