//! Where the best observer ends up, and the states along its way, which a free run is first laid along.

use super::problem::Problem;
use super::thresholds::MOST_SMOOTHING_BYTES;
use crate::data::Recording;
use crate::error::Result;
use crate::likelihood::Hypothesis;
use crate::observer::{Request, StateFilter};
use crate::pass::{Keep, Run, Track};
use crate::setup::{Prior, Setup};
use crate::tuning::{Purpose, Selection};

/// Values to start a search from, and each experiment's states, row by row, unless their observer diverged.
pub struct Lead {
    pub hypothesis: Hypothesis,
    pub states: Option<Vec<Vec<f64>>>,
}

impl Lead {
    /// What `auto` makes of the first experiment, so that a fit never ends worse than an estimate.
    pub fn of_observer(problem: &Problem) -> Result<Lead> {
        let guessed = &problem.guessed;
        let selection = match &problem.plan.lead {
            Some(selection) => selection.clone(),
            None => {
                Selection::new(&Request::automatic(), guessed.setup.clone(), &problem.data[0], Purpose::Estimating)?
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
            let own = selection.on(selection.setup.with_prior(prior));
            runs.push(if own.can_smooth() && is_affordable(&own.setup, recording) {
                let (mut run, history) = own.run_with_history(recording)?;
                run.track.smooth(&history, guessed.definition());
                run
            } else {
                own.run(recording, Keep::ESTIMATES)?
            });
        }
        let mut setup =
            guessed.setup.starting_at(runs[0].warm_start().prior.mean).with_noise(selection.setup.noise.clone());
        setup.prior.mean[..count].copy_from_slice(&guessed.setup.prior.mean[..count]);
        let states = runs.iter().map(|run| states_of(&run.track, count)).collect();
        Ok(Lead { hypothesis: guessed.restarted_at(setup), states })
    }

    /// From a filter's hypothesis.
    pub fn of_filter(hypothesis: &Hypothesis, data: &[Recording]) -> Result<Lead> {
        let mut states = Vec::new();
        for (experiment, recording) in data.iter().enumerate() {
            let setup = hypothesis.filter_setup(experiment);
            let track = if is_affordable(&setup, recording) {
                let (mut run, history) =
                    Run::with_history(Box::new(StateFilter::keeping_history(&setup)?), setup, recording)?;
                run.track.smooth(&history, hypothesis.definition());
                run.track
            } else {
                Track::follow(&mut StateFilter::new(&setup)?, &setup, recording, Keep::ESTIMATES)?
            };
            states.push(states_of(&track, hypothesis.definition().state_count()));
        }
        Ok(Lead { hypothesis: hypothesis.clone(), states: states.into_iter().collect() })
    }

    /// The hypothesis with each experiment starting on its states.
    pub fn started(&self, data: &[Recording]) -> Hypothesis {
        let mut started = self.hypothesis.clone();
        let count = started.definition().state_count();
        for (experiment, states) in self.states.iter().flatten().enumerate() {
            if started.setup.lead_in().times(data[experiment].times[0]).is_ok_and(|times| times.is_empty()) {
                started.prior_mut(experiment).mean[..count].copy_from_slice(&states[..count]);
            }
        }
        started
    }
}

fn is_affordable(setup: &Setup, recording: &Recording) -> bool {
    Run::history_bytes(setup, recording) <= MOST_SMOOTHING_BYTES
}

fn states_of(track: &Track, count: usize) -> Option<Vec<f64>> {
    track.failure.is_none().then(|| (0..track.end).flat_map(|row| &track.estimate(row)[..count]).copied().collect())
}
