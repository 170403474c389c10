//! A few runs of one setting, which are made together so that they can share a sender's orbit and the lanes of a vector.

use super::contestant::Contestant;
use super::marks::{Marks, true_value};
use crate::data::{Recording, Table};
use crate::error::{Error, Result, Warning};
use crate::model::Model;
use crate::options::Options;
use crate::pass::Track;
use crate::random::stream_seed;
use crate::setup::Setup;
use crate::study::simulate::{Simulation, Trajectory, Trial};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The share of a run that is burn-in, unless that is given.
const BURN_IN: f64 = 0.2;

/// One sender, and every observer's run against it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    pub(super) marks: Vec<Marks>,
    pub(super) warnings: Vec<Warning>,
    /// The truth and the estimate, if the study is one run of one observer.
    pub(super) history: Option<Table>,
    /// The times of the errors that are kept.
    pub(super) times: Vec<f64>,
}

pub struct Heat<'a> {
    pub model: Model,
    pub contestants: Vec<Contestant<'a>>,
    pub options: &'a Options,
    pub inputs: Option<&'a Recording>,
    pub snr: Option<f64>,
    pub burn_in: Option<f64>,
    pub level: Option<f64>,
    /// Whether the errors of run 0 are kept for a figure, and whether the study has no other run.
    pub draws_first_run: bool,
    pub is_only_run: bool,
}

/// A run whose sender stayed finite.
struct Contest {
    /// Its place among the outcomes.
    place: usize,
    trial: Trial,
    setup: Setup,
    burn_in: f64,
    is_drawn: bool,
}

impl Heat<'_> {
    /// A run's seed does not depend on the setting, so settings differ only in what is swept.
    pub fn run(&self, runs: Range<usize>) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::new();
        let mut contests: Vec<Contest> = Vec::new();
        let mut shared_orbit = None;
        for run in runs {
            let options = self.options.for_job(stream_seed(self.options.seed, &[run as u64]));
            let sender = self.sender(&options);
            let orbit = match &shared_orbit {
                Some(orbit) => Clone::clone(orbit),
                None if sender.has_process_noise() => sender.run_unmeasured()?,
                None => shared_orbit.insert(sender.run_unmeasured()?).clone(),
            };
            let truth = sender.measure(orbit);
            let mut outcome = self.outcome_before_contest(&truth);
            if !truth.diverged {
                let trial = match contests.first().filter(|_| shared_orbit.is_some()) {
                    Some(first) => first.trial.again(truth, self.snr.is_some(), options.seed)?,
                    None => Trial::new(truth, self.snr.is_some(), options.seed)?,
                };
                let is_drawn = run == 0 && self.draws_first_run;
                if is_drawn {
                    outcome.times = trial.recording.times.clone();
                }
                let burn_in = self.checked_burn_in(&trial.recording)?;
                let setup = trial.receiver_setup(&options)?;
                contests.push(Contest { place: outcomes.len(), trial, setup, burn_in, is_drawn });
            }
            outcomes.push(outcome);
        }

        let given: Vec<_> = contests.iter().map(|contest| (&contest.setup, &contest.trial.recording)).collect();
        for contestant in &self.contestants {
            for (contest, track) in contests.iter().zip(contestant.follow(&given)?) {
                self.score(contest, &track, &mut outcomes[contest.place]);
            }
        }
        Ok(outcomes)
    }

    fn sender(&self, options: &Options) -> Simulation<'_> {
        let mut sender = Simulation::new(&self.model).options(options.clone());
        if let Some(recording) = self.inputs {
            sender = sender.inputs(recording);
        }
        if let Some(decibels) = self.snr {
            sender = sender.snr(decibels);
        }
        sender
    }

    fn outcome_before_contest(&self, truth: &Trajectory) -> Outcome {
        let mut outcome =
            Outcome { marks: Vec::new(), warnings: truth.warnings.clone(), history: None, times: Vec::new() };
        if truth.diverged {
            let message = format!("the sender itself diverged: {}", truth.warnings[0].message);
            outcome.warnings[0] = Warning::new("sender_diverged", message);
            outcome.marks = vec![Marks::diverged(&self.model); self.contestants.len()];
        }
        outcome
    }

    fn checked_burn_in(&self, recording: &Recording) -> Result<f64> {
        let length = recording.times[recording.len() - 1] - recording.times[0];
        match self.burn_in.unwrap_or(BURN_IN * length) {
            burn_in if (0.0..=length).contains(&burn_in) => Ok(burn_in),
            burn_in => Err(Error::option(format!("a burn-in of {burn_in} does not fit in a run of {length}"))
                .with_help("shorten it, or lengthen `.duration(..)`")),
        }
    }

    fn score(&self, contest: &Contest, track: &Track, outcome: &mut Outcome) {
        let mut marks = Marks::of(&contest.trial, track, contest.burn_in, self.level);
        if !contest.is_drawn {
            marks.errors = Vec::new();
        }
        outcome.marks.push(marks);
        if let Some(failure) = &track.failure {
            outcome.warnings.push(Warning::new("diverged", failure.in_a_line("; ")));
        }
        outcome.warnings.extend_from_slice(&track.warnings);
        if contest.is_drawn && self.is_only_run && self.contestants.len() == 1 {
            outcome.history = Some(history(&contest.trial, track));
        }
    }
}

/// The truth and the estimate at each row.
fn history(trial: &Trial, track: &Track) -> Table {
    let model = &trial.truth.model;
    let definition = &*trial.truth.model.definition;
    let estimates = definition.unknowns.iter().map(|unknown| format!("{}_estimate", unknown.name));
    let truths = [vec!["t"], model.states(), model.parameters(), model.outputs()].concat();
    let mut table = Table::new(truths.into_iter().map(String::from).chain(estimates));
    for (row, truth) in trial.truth.table.rows().enumerate().take(track.end) {
        table.values.extend_from_slice(&truth[..=definition.state_count()]);
        table
            .values
            .extend(definition.parameters().iter().map(|parameter| true_value(definition, parameter, truth[0])));
        table.values.extend(trial.recording.outputs_at(row).iter().chain(track.estimate(row)));
    }
    table
}
