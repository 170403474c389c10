//! What is to be fitted, and from where.

use super::thresholds::{MOST_STARTS, MOST_UNKNOWNS, SAME_START, TIE, USUAL_STARTS};
use crate::data::Recording;
use crate::error::{Error, Result};
use crate::likelihood::{CHANGED_SIGN_PENALTY, Hypothesis, Solution, delays};
use crate::model::Model;
use crate::options::Options;
use crate::setup::{Setup, SignalStatistics, starts};
use crate::tuning::Selection;
use std::sync::Arc;

/// What the caller asks for.
#[derive(Clone)]
pub struct Plan {
    pub model: Model,
    pub options: Options,
    pub starts: usize,
    /// Whether process noise is ruled out.
    pub is_free_run: bool,
    /// An observer that has been chosen already. If its answer leaves nothing but noise, no other start is tried.
    pub lead: Option<Selection>,
    /// A filter's maximum that has been found already, and that takes the place of the search for one.
    pub maximum: Option<Hypothesis>,
}

impl Plan {
    pub fn new(model: &Model, options: &Options) -> Plan {
        Plan {
            model: model.clone(),
            options: options.clone(),
            starts: USUAL_STARTS,
            is_free_run: false,
            lead: None,
            maximum: None,
        }
    }
}

pub struct Problem<'a> {
    pub plan: &'a Plan,
    pub data: &'a [Recording],
    /// A filter's, at the model's own guesses.
    pub guessed: Hypothesis,
    /// Those guesses before the measured states were moved to the first sample, as `estimate` has them.
    pub plain_guesses: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(plan: &'a Plan, data: &'a [Recording]) -> Result<Problem<'a>> {
        let unknowns = plan.model.definition.unknowns.len();
        if !(1..=MOST_STARTS).contains(&plan.starts) {
            let message = format!("there cannot be {} starts", plan.starts);
            return Err(Error::option(message).with_help(format!("give from 1 to {MOST_STARTS}")));
        } else if unknowns > MOST_UNKNOWNS {
            let message = format!("a likelihood fit of {unknowns} states and parameters would take too long");
            return Err(Error::option(message).with_help("estimate them with `.observer(\"enkf\")`"));
        }
        let options = plan.options.for_job(plan.options.seed);
        let of_experiment = |recording: &Recording| {
            Setup::for_recording(&plan.model, recording, &options).map_err(|error| error.in_experiment(recording))
        };
        let at_first_sample = |setup: &Setup| setup.starting_at(starts::at_first_sample(setup));
        let first = of_experiment(&data[0])?;
        let mut guessed = Hypothesis::new(at_first_sample(&first));
        for recording in &data[1..] {
            guessed.later.push(at_first_sample(&of_experiment(recording)?).prior);
        }
        if data.len() > 1 {
            let mut pooled = SignalStatistics::of(&plan.model.definition, &end_to_end(data));
            pooled
                .outputs
                .iter_mut()
                .zip(&guessed.setup.signal.outputs)
                .for_each(|(pooled, own)| pooled.first = own.first);
            guessed.setup = guessed.setup.with_signal(Arc::new(pooled));
        }
        Ok(Problem { plan, data, guessed, plain_guesses: first.prior.mean })
    }

    /// That of the longest experiment, in units of 1/ω.
    pub fn length(&self) -> f64 {
        self.data.iter().map(Recording::len).max().unwrap_or(0) as f64 * self.guessed.setup.signal.rate_a_sample()
    }

    pub fn value_count(&self) -> usize {
        self.data.iter().map(Recording::value_count).sum()
    }

    /// Whether the model itself says that it has process noise.
    pub fn declares_process_noise(&self) -> bool {
        self.guessed.definition().states().iter().any(|state| state.is_disturbed())
    }
}

/// The experiments as one, for their statistics.
fn end_to_end(data: &[Recording]) -> Recording {
    let mut whole = Recording::empty(data[0].output_count, data[0].input_count);
    for recording in data {
        let shift = whole.times.last().map_or(0.0, |last| last - recording.times[0]);
        recording.samples().for_each(|sample| whole.push(sample.time + shift, sample.outputs, sample.inputs));
    }
    whole
}

/// The log-likelihood, less a little for each parameter that has left the sign of its guess.
pub fn merit(solution: &Solution) -> f64 {
    let parameters = solution.setup().definition().indexed_parameters();
    let changed_signs =
        parameters.filter(|(index, parameter)| parameter.start() * solution.value(*index) < 0.0).count();
    solution.log_likelihood - CHANGED_SIGN_PENALTY * changed_signs as f64
}

pub fn are_distinct(one: &Solution, other: &Solution) -> bool {
    one.distance(other) > SAME_START || delays::differ(one.setup(), other.setup())
}

/// The best first, and none that repeats a better one. Of a tie, the one nearest the guesses leads.
pub fn ranked(solutions: impl IntoIterator<Item = Solution>) -> Vec<Solution> {
    let mut solutions: Vec<Solution> = solutions.into_iter().collect();
    solutions.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    let mut kept: Vec<Solution> = Vec::new();
    for solution in solutions {
        if kept.iter().all(|better| are_distinct(better, &solution)) {
            kept.push(solution);
        }
    }
    let from_guesses = |solution: &Solution| {
        let parameters = solution.setup().definition().indexed_parameters();
        let share = |index: usize, guess: f64| {
            (solution.value(index) - guess).abs()
                / (solution.value(index).abs() + solution.setup().prior.magnitude(index, guess))
        };
        parameters.map(|(index, parameter)| share(index, parameter.start()).max(0.0)).sum::<f64>()
    };
    let tied = (0..kept.len()).filter(|place| merit(&kept[*place]) > merit(&kept[0]) - TIE);
    if let Some(nearest) = tied.min_by(|a, b| from_guesses(&kept[*a]).total_cmp(&from_guesses(&kept[*b]))) {
        kept[..=nearest].rotate_right(1);
    }
    kept
}
