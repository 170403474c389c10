//! Where the best observer ends up, and the states along its way, which a free run is first laid along.

use super::problem::Problem;
use super::thresholds::{
    LEAST_SHARE_OF_INNOVATIONS, LIKE_ENOUGH, LIKENESS_LENGTH, MOST_LIKENESSES, MOST_SMOOTHING_BYTES,
};
use crate::data::Recording;
use crate::error::Result;
use crate::likelihood::Hypothesis;
use crate::model::Family;
use crate::observer::{History, Request, StateFilter};
use crate::pass::{Keep, Run, Track, origins};
use crate::setup::{Prior, Setup};
use crate::statistics::{root_mean_square, standard_deviation};
use crate::tuning::{Purpose, Selection};

/// Values to start a search from, and each experiment's states, row by row, unless their observer diverged.
pub struct Lead {
    pub hypothesis: Hypothesis,
    pub states: Option<Vec<Vec<f64>>>,
    /// Each output's, late in the first experiment.
    innovations: Vec<f64>,
}

impl Lead {
    /// What `auto` makes of the first experiment, so that a fit never ends worse than an estimate.
    pub fn of_observer(problem: &Problem) -> Result<Lead> {
        let guessed = &problem.guessed;
        let selection = match &problem.plan.lead {
            Some(selection) => selection.clone(),
            None => {
                let setup = guessed.setup.starting_at(problem.plain_guesses.clone());
                Selection::new(&Request::automatic(), setup, &problem.data[0], Purpose::Estimating)?
            }
        };
        let count = guessed.definition().state_count();
        let mut runs = Vec::new();
        for (experiment, recording) in problem.data.iter().enumerate() {
            let mut prior =
                Prior { first_inputs: guessed.prior(experiment).first_inputs.clone(), ..selection.setup.prior.clone() };
            if experiment > 0 {
                prior.mean[..count].copy_from_slice(&guessed.prior(experiment).mean[..count]);
                prior.sd[..count].copy_from_slice(&guessed.prior(experiment).sd[..count]);
            }
            let follow = |setup: Setup| -> Result<Run> {
                let own = selection.on(setup);
                if !own.can_smooth() || !is_affordable(&own.setup, recording) {
                    return own.run(recording, Keep::ESTIMATES);
                }
                own.run_with_history(recording).map(smoothed)
            };
            runs.push(from_best_start(selection.setup.with_prior(prior), recording, follow)?);
        }
        let mut setup =
            guessed.setup.starting_at(runs[0].warm_start().prior.mean).with_noise(selection.setup.noise.clone());
        setup.prior.mean[..count].copy_from_slice(&guessed.setup.prior.mean[..count]);
        let states = runs.iter().map(|run| states_of(&run.track, count)).collect();
        Ok(Lead {
            hypothesis: guessed.restarted_at(setup),
            states,
            innovations: late_innovations(&runs[0], &problem.data[0]),
        })
    }

    /// From a filter's hypothesis.
    pub fn of_filter(hypothesis: &Hypothesis, data: &[Recording]) -> Result<Lead> {
        let mut runs = Vec::new();
        for (experiment, recording) in data.iter().enumerate() {
            let follow = |setup: Setup| -> Result<Run> {
                if !is_affordable(&setup, recording) {
                    let track = Track::follow(&mut StateFilter::new(&setup)?, &setup, recording, Keep::ESTIMATES)?;
                    return Ok(Run { setup, track });
                }
                Run::with_history(Box::new(StateFilter::keeping_history(&setup)?), setup, recording).map(smoothed)
            };
            runs.push(from_best_start(hypothesis.filter_setup(experiment), recording, follow)?);
        }
        let states = runs.iter().map(|run| states_of(&run.track, hypothesis.definition().state_count())).collect();
        Ok(Lead { hypothesis: hypothesis.clone(), states, innovations: late_innovations(&runs[0], &data[0]) })
    }

    /// The hypothesis with each experiment starting on its states, and with noise levels that a free run could reach.
    pub fn started(&self, data: &[Recording]) -> Hypothesis {
        let mut started = self.hypothesis.clone();
        let count = started.definition().state_count();
        for (experiment, states) in self.states.iter().flatten().enumerate() {
            if started.setup.lead_in().times(data[experiment].times[0]).is_ok_and(|times| times.is_empty()) {
                started.prior_mut(experiment).mean[..count].copy_from_slice(&states[..count]);
            }
        }
        for (index, output) in self.hypothesis.definition().outputs.iter().enumerate() {
            if output.noise.is_none() && output.family != Family::Counts && self.states.is_some() {
                let level = &mut started.setup.noise.measurement[index];
                *level = level.max(LEAST_SHARE_OF_INNOVATIONS * self.innovations[index]);
            }
        }
        started
    }
}

fn late_innovations(run: &Run, recording: &Recording) -> Vec<f64> {
    run.innovation_rms(recording, run.track.end / 2..run.track.end)
}

fn smoothed((mut run, history): (Run, History)) -> Run {
    run.track.smooth(&history, run.setup.definition());
    run
}

/// A filter that starts far off linearises in the wrong place, and smoothing then makes its first states worse. So it is
/// run again, with the parameters that it ended on, from the later moment after which the signal looked most like its
/// opening. The better run is kept.
fn from_best_start(setup: Setup, recording: &Recording, follow: impl Fn(Setup) -> Result<Run>) -> Result<Run> {
    let first = follow(setup.clone())?;
    let track = &first.track;
    let definition = setup.definition();
    let rows = ((LIKENESS_LENGTH / setup.signal.rate_a_sample()) as usize).max(2);
    let later = origins(track.end / 4..track.end, rows, MOST_LIKENESSES);
    let unlikeness = |origin: &usize| {
        let pairs = recording.outputs[..rows * recording.output_count]
            .iter()
            .zip(&recording.outputs[origin * recording.output_count..]);
        let errors =
            pairs.zip(setup.signal.outputs.iter().cycle()).map(|((own, other), signal)| (own - other) / signal.own_sd);
        (root_mean_square(errors), *origin)
    };
    let likest =
        later.iter().map(unlikeness).filter(|(error, _)| *error < LIKE_ENOUGH).min_by(|a, b| a.0.total_cmp(&b.0));
    let Some((_, origin)) =
        likest.filter(|_| track.failure.is_none() && definition.start.is_none() && !definition.has_delays())
    else {
        return Ok(first);
    };
    let mut prior = first.warm_start().prior;
    for state in (0..definition.state_count()).filter(|state| definition.unknowns[*state].sd.is_none()) {
        prior.mean[state] = track.estimate(origin)[state];
        prior.sd[state] = LIKE_ENOUGH * standard_deviation(later.iter().map(|row| track.estimate(*row)[state]));
    }
    let second = follow(setup.with_prior(prior))?;
    let merit = |run: &Run| {
        let errors = || run.innovation_rms(recording, 0..run.track.end).into_iter().map(|error| -error.ln()).sum();
        run.track.log_likelihood.or_else(|| run.track.failure.is_none().then(errors))
    };
    Ok(if merit(&second) > merit(&first) { second } else { first })
}

fn is_affordable(setup: &Setup, recording: &Recording) -> bool {
    Run::history_bytes(setup, recording) <= MOST_SMOOTHING_BYTES
}

fn states_of(track: &Track, count: usize) -> Option<Vec<f64>> {
    track.failure.is_none().then(|| (0..track.end).flat_map(|row| &track.estimate(row)[..count]).copied().collect())
}
