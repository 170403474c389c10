//! Simulates a sender, observes it, and scores the observers against the truth.

use super::marks::{Marks, true_value};
use super::result::{Score, Scores, tabulate};
use crate::data::{Recording, Table};
use crate::error::{Error, Result, Warning};
use crate::jobs::run_jobs;
use crate::model::Model;
use crate::observer::{Observer, Request};
use crate::options::Options;
use crate::pass::{Keep, Track};
use crate::random::stream_seed;
use crate::setup::Setup;
use crate::structure::caveats;
use crate::study::simulate::{Simulation, Trial};
use crate::sweep::{Grid, Sweep};
use crate::tuning::{Purpose, Selection};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The share of a run that is burn-in, unless that is given.
const BURN_IN: f64 = 0.2;

/// What an observer of your own is told at the start of a run. Each slice is in the model's order.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Start<'a> {
    /// The equations. The declared values are the hidden truth, so a fair observer does not read them.
    pub model: &'a Model,
    /// Where to start each state, and then each parameter.
    pub guess: &'a [f64],
    /// How uncertain each guess is.
    pub sd: &'a [f64],
    /// Each output's measurement noise, or 0 where the model makes it vary.
    pub noise: &'a [f64],
    /// A seed for this run.
    pub seed: u64,
}

type Factory = Arc<dyn Fn(&Start) -> Result<Box<dyn Observer>> + Send + Sync>;

/// Asks how well each observer locks on to a system, at this noise, from this far off.
///
/// ```
/// # use chaosdsl::{Model, Synchronization};
/// let scores = Synchronization::new(&Model::load("henon")?).observer("ekf").snr(40.0).runs(4).run()?;
/// assert_eq!(scores.results[0].locked, 4);
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Synchronization<'a> {
    model: Model,
    options: Options,
    observers: Vec<String>,
    own_observers: Vec<(String, Factory)>,
    inputs: Option<&'a Recording>,
    grid: Grid,
    runs: usize,
    snr: Option<f64>,
    burn_in: Option<f64>,
    level: Option<f64>,
}

/// One sender, and every observer's run against it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcome {
    marks: Vec<Marks>,
    warnings: Vec<Warning>,
    /// The truth and the estimate, if the study is one run of one observer.
    history: Option<Table>,
    /// The times of the errors that are kept.
    times: Vec<f64>,
}

impl<'a> Synchronization<'a> {
    /// One run of the model's observers, or else of the default one, with the noise that the model declares.
    pub fn new(model: &Model) -> Self {
        Synchronization {
            model: model.clone(),
            options: Options::new(),
            observers: Vec::new(),
            own_observers: Vec::new(),
            inputs: None,
            grid: Grid::default(),
            runs: 1,
            snr: None,
            burn_in: None,
            level: None,
        }
    }

    /// The method, seed and back end. The method and substeps apply to the sender and the observers alike.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// Adds an observer, spelled as in a model file. Added observers replace the model's own.
    pub fn observer(mut self, observer: &str) -> Self {
        self.observers.push(observer.into());
        self
    }

    /// Adds an observer of your own, which `make` builds anew for each run. It sees the same data as the others.
    pub fn own_observer(
        mut self,
        name: &str,
        make: impl Fn(&Start) -> Result<Box<dyn Observer>> + Send + Sync + 'static,
    ) -> Self {
        self.own_observers.push((name.into(), Arc::new(make)));
        self
    }

    /// Drives the model's inputs from a recording, whose times become each run's.
    pub fn inputs(mut self, recording: &'a Recording) -> Self {
        self.inputs = Some(recording);
        self
    }

    /// The number of runs at each setting. They differ in their noise and in any guess that the model leaves out.
    pub fn runs(mut self, runs: usize) -> Self {
        self.runs = runs;
        self
    }

    /// Replaces the measurement noise by this many decibels below the variance of each clean output.
    pub fn snr(mut self, decibels: f64) -> Self {
        self.snr = Some(decibels);
        self
    }

    /// The time at the start that `rmse`, `aad` and `mse` leave out. The default is a fifth of the run.
    pub fn burn_in(mut self, time: f64) -> Self {
        self.burn_in = Some(time);
        self
    }

    /// The error within which `sync_time` asks every state to stay. The default is 5% of each state's spread.
    pub fn level(mut self, level: f64) -> Self {
        self.level = Some(level);
        self
    }

    /// Adds a sweep. Several make a grid.
    pub fn sweep(mut self, sweep: Sweep) -> Self {
        self.grid.0.push(sweep);
        self
    }

    /// Runs the study on all threads.
    pub fn run(&self) -> Result<Scores> {
        self.conclude(self.run_range(0..self.count_jobs()?)?)
    }

    pub(in crate::study) fn count_jobs(&self) -> Result<usize> {
        if self.runs == 0 {
            return Err(Error::option("there must be at least one run"));
        } else if let Some(level) = self.level.filter(|level| level.is_nan() || *level <= 0.0) {
            return Err(Error::option(format!("the level cannot be {level}")).with_help("give a positive number"));
        }
        Ok(self.runs * self.grid.check(&self.model, &["snr", "sample"], self.runs)?)
    }

    pub(in crate::study) fn run_range(&self, jobs: std::ops::Range<usize>) -> Result<Vec<Outcome>> {
        run_jobs(jobs, &self.options, |job| self.run_one(job / self.runs, job % self.runs))
    }

    /// The built-in observers, and then the user's own.
    fn contestants(&self, model: &Model) -> Result<Vec<Contestant<'_>>> {
        let has_only_own = self.observers.is_empty() && !self.own_observers.is_empty();
        let requests = if has_only_own { Vec::new() } else { Request::all_of(model, &self.observers)? };
        let own = self.own_observers.iter().map(|(name, make)| Contestant::Own { name, make });
        Ok(requests.into_iter().map(Contestant::BuiltIn).chain(own).collect())
    }

    /// A run's seed does not depend on the setting, so settings differ only in what is swept.
    fn run_one(&self, setting: usize, run: usize) -> Result<Outcome> {
        let (model, swept_snr) = self.grid.apply(&self.model, setting)?;
        let contestants = self.contestants(&model)?;
        let snr = swept_snr.or(self.snr);
        let options = self.options.for_job(stream_seed(self.options.seed, &[run as u64]));
        let mut sender = Simulation::new(&model).options(options.clone());
        if let Some(recording) = self.inputs {
            sender = sender.inputs(recording);
        }
        if let Some(decibels) = snr {
            sender = sender.snr(decibels);
        }
        let truth = sender.run()?;
        let mut outcome =
            Outcome { marks: Vec::new(), warnings: truth.warnings.clone(), history: None, times: Vec::new() };
        if truth.diverged {
            let message = format!("the sender itself diverged: {}", truth.warnings[0].message);
            outcome.warnings[0] = Warning::new("sender_diverged", message);
            outcome.marks = vec![Marks::diverged(&model); contestants.len()];
            return Ok(outcome);
        }

        let trial = Trial::new(truth, snr.is_some(), options.seed)?;
        let burn_in = self.checked_burn_in(&trial.recording)?;
        let setup = trial.receiver_setup(&options)?;
        let is_drawn = run == 0 && self.grid.0.is_empty();
        if is_drawn {
            outcome.times = trial.recording.times.clone();
        }
        for contestant in &contestants {
            let track = contestant.follow(&setup, &trial.recording)?;
            let mut marks = Marks::of(&trial, &track, burn_in, self.level);
            if !is_drawn {
                marks.errors = Vec::new();
            }
            outcome.marks.push(marks);
            if let Some(failure) = &track.failure {
                outcome.warnings.push(Warning::new("diverged", failure.in_a_line("; ")));
            }
            outcome.warnings.extend_from_slice(&track.warnings);
            if is_drawn && self.runs == 1 && contestants.len() == 1 {
                outcome.history = Some(history(&trial, &track));
            }
        }
        Ok(outcome)
    }

    fn checked_burn_in(&self, recording: &Recording) -> Result<f64> {
        let length = recording.times[recording.len() - 1] - recording.times[0];
        match self.burn_in.unwrap_or(BURN_IN * length) {
            burn_in if (0.0..=length).contains(&burn_in) => Ok(burn_in),
            burn_in => Err(Error::option(format!("a burn-in of {burn_in} does not fit in a run of {length}"))
                .with_help("shorten it, or lengthen `.duration(..)`")),
        }
    }

    pub(in crate::study) fn conclude(&self, mut outcomes: Vec<Outcome>) -> Result<Scores> {
        let names: Vec<String> = self.contestants(&self.model)?.iter().map(Contestant::name).collect();
        let mut results = Vec::new();
        for (setting, runs) in outcomes.chunks(self.runs).enumerate() {
            let model = self.grid.apply(&self.model, setting)?.0;
            for (index, name) in names.iter().enumerate() {
                let marks: Vec<&Marks> = runs.iter().map(|outcome| &outcome.marks[index]).collect();
                results.push(Score::of(name, self.grid.setting(setting), &model, &marks));
            }
        }
        let mut warnings = caveats(&self.model.definition, &self.options.compiler);
        warnings.extend(one_of_each(outcomes.iter().flat_map(|outcome| &outcome.warnings)));
        if results.iter().all(|score| score.locked == 0) {
            let message = "no run locked; try closer guesses, less noise, a longer `.duration(..)` or another observer";
            warnings.push(Warning::new("not_locked", message));
        }
        let table = outcomes[0].history.take().unwrap_or_else(|| tabulate(&results, &names));
        let Outcome { marks, times, .. } = outcomes.swap_remove(0);
        let first_errors = marks.into_iter().map(|marks| marks.errors).collect();
        let time = self.inputs.map(Recording::time_axis);
        let notes = self.inputs.map_or(&[][..], Recording::notes).to_vec();
        Ok(Scores {
            results,
            time,
            notes,
            warnings,
            table,
            model: self.model.clone(),
            first_times: times,
            first_errors,
        })
    }
}

enum Contestant<'a> {
    BuiltIn(Request),
    Own { name: &'a str, make: &'a Factory },
}

impl Contestant<'_> {
    fn name(&self) -> String {
        match self {
            Contestant::BuiltIn(request) => request.to_string(),
            Contestant::Own { name, .. } => name.to_string(),
        }
    }

    fn follow(&self, setup: &Setup, recording: &Recording) -> Result<Track> {
        match self {
            Contestant::BuiltIn(request) => {
                let setup = setup.with_options(request.adjust(&setup.options)?);
                let selection = Selection::new(request, setup, recording, Purpose::Scoring)?;
                Ok(selection.run(recording, Keep::ESTIMATES)?.track)
            }
            Contestant::Own { make, .. } => {
                let start = Start {
                    model: &setup.model,
                    guess: &setup.prior.mean,
                    sd: &setup.prior.sd,
                    noise: &setup.noise.measurement,
                    seed: setup.options.seed,
                };
                Track::follow(&mut *make(&start)?, setup, recording, Keep::ESTIMATES)
            }
        }
    }
}

/// The first warning with each code, saying how many more there were.
fn one_of_each<'a>(warnings: impl Iterator<Item = &'a Warning>) -> Vec<Warning> {
    let mut kinds: Vec<(&Warning, usize)> = Vec::new();
    for warning in warnings {
        match kinds.iter_mut().find(|(first, _)| first.code == warning.code) {
            Some((first, others)) => *others += usize::from(first.message != warning.message),
            None => kinds.push((warning, 0)),
        }
    }
    let more = |others: usize| if others == 0 { String::new() } else { format!(" (and the like in {others} more)") };
    kinds.into_iter().map(|(first, others)| Warning::new(&first.code, first.message.clone() + &more(others))).collect()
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
