//! Simulates a sender, observes it, and scores the observers against the truth.

use super::Simulation;
use super::estimation::caveats;
use super::run::follow;
use super::score::{Marks, Score, Scores, tabulate};
use super::sweep::{Grid, Sweep};
use super::track::{Keep, Track};
use super::trial::Trial;
use crate::data::{Recording, Table};
use crate::error::{Error, Result, Warning};
use crate::jobs::run_jobs;
use crate::model::Model;
use crate::observer::{Choice, Observer, Setup};
use crate::options::Options;
use crate::random::stream_seed;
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
        let model = model.clone();
        let options = Options::new();
        let grid = Grid::default();
        let observers = Vec::new();
        let own_observers = Vec::new();
        Synchronization {
            model,
            options,
            observers,
            own_observers,
            inputs: None,
            grid,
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

    pub(super) fn count_jobs(&self) -> Result<usize> {
        if self.runs == 0 {
            return Err(Error::option("there must be at least one run"));
        } else if let Some(level) = self.level.filter(|level| level.is_nan() || *level <= 0.0) {
            return Err(Error::option(format!("the level cannot be {level}")).with_help("give a positive number"));
        }
        Ok(self.runs * self.grid.check(&self.model, &["snr", "sample"], self.runs)?)
    }

    pub(super) fn run_range(&self, jobs: std::ops::Range<usize>) -> Result<Vec<Outcome>> {
        run_jobs(jobs, &self.options, |job| self.run_one(job / self.runs, job % self.runs))
    }

    fn choices(&self, model: &Model) -> Result<Vec<Choice>> {
        if self.observers.is_empty() && !self.own_observers.is_empty() {
            Ok(Vec::new())
        } else {
            Choice::all_of(model, &self.observers)
        }
    }

    fn is_single(&self) -> bool {
        self.runs == 1 && self.grid.0.is_empty()
    }

    /// A run's seed does not depend on the setting, so settings differ only in what is swept.
    fn run_one(&self, setting: usize, run: usize) -> Result<Outcome> {
        let (model, swept_snr) = self.grid.apply(&self.model, setting)?;
        let choices = self.choices(&model)?;
        let snr = swept_snr.or(self.snr);
        let options = self.options.for_job(stream_seed(self.options.seed, &[run as u64]));
        let simulation =
            self.inputs.into_iter().fold(Simulation::new(&model).options(options.clone()), Simulation::inputs);
        let truth = snr.into_iter().fold(simulation, Simulation::snr).run()?;
        let count = choices.len() + self.own_observers.len();
        let mut outcome =
            Outcome { marks: Vec::new(), warnings: truth.warnings.clone(), history: None, times: Vec::new() };
        if truth.diverged {
            outcome.warnings[0] =
                Warning::new("sender_diverged", format!("the sender itself diverged: {}", truth.warnings[0].message));
            return Ok(Outcome { marks: vec![Marks::diverged(&model); count], ..outcome });
        }
        let trial = Trial::new(truth, snr.is_some(), options.seed)?;
        let burn_in = self.checked_burn_in(&trial.recording)?;
        let common = Setup::new(&trial.receiver, Some(&trial.recording), Some(&trial.briefing), &options)?;
        let keep = Keep { first_row: 0, deviations: false };
        let is_shown = run == 0 && self.grid.0.is_empty();
        outcome.times = if is_shown { trial.recording.times.clone() } else { Vec::new() };
        for index in 0..count {
            let track = match choices.get(index) {
                Some(choice) => {
                    follow(choice, common.with_options(choice.adjust(&options)?), &trial.recording, keep)?.track
                }
                None => {
                    let start = Start {
                        model: &common.model,
                        guess: &common.mean,
                        sd: &common.spread,
                        noise: &common.noise,
                        seed: options.seed,
                    };
                    let mut observer = (self.own_observers[index - choices.len()].1)(&start)?;
                    Track::follow(&mut *observer, &common, &trial.recording, keep)?
                }
            };
            let mut marks = Marks::of(&trial, &track, burn_in, self.level);
            marks.errors = if is_shown { marks.errors } else { Vec::new() };
            outcome.marks.push(marks);
            outcome
                .warnings
                .extend(track.failure.iter().map(|failure| Warning::new("diverged", failure.in_a_line("; "))));
            outcome.warnings.extend_from_slice(&track.warnings);
            outcome.history = (self.is_single() && count == 1).then(|| history(&trial, &track));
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

    pub(super) fn conclude(&self, mut outcomes: Vec<Outcome>) -> Result<Scores> {
        let built_in = self.choices(&self.model)?.into_iter().map(|choice| choice.to_string());
        let names: Vec<String> = built_in.chain(self.own_observers.iter().map(|own| own.0.clone())).collect();
        let mut results = Vec::new();
        for (setting, runs) in outcomes.chunks(self.runs).enumerate() {
            let model = self.grid.apply(&self.model, setting)?.0;
            let marks = |observer: usize| runs.iter().map(|outcome| &outcome.marks[observer]).collect::<Vec<_>>();
            results.extend(
                names
                    .iter()
                    .enumerate()
                    .map(|(index, name)| Score::of(name, self.grid.setting(setting), &model, &marks(index))),
            );
        }
        let mut warnings = caveats(&self.model, &self.options.compiler);
        warnings.extend(one_of_each(outcomes.iter().flat_map(|outcome| &outcome.warnings)));
        if results.iter().all(|score| score.locked == 0) {
            let message = "no run locked; try closer guesses, less noise, a longer `.duration(..)` or another observer";
            warnings.push(Warning::new("not_locked", message));
        }
        let table = outcomes[0].history.take().unwrap_or_else(|| tabulate(&results, &names));
        let Outcome { marks, times, .. } = outcomes.swap_remove(0);
        let first_run = (times, marks.into_iter().map(|marks| marks.errors).collect());
        Ok(Scores { results, warnings, table, first_run, model: self.model.clone() })
    }
}

/// The first warning with each code, saying how many more there were.
pub fn one_of_each<'a>(warnings: impl Iterator<Item = &'a Warning>) -> Vec<Warning> {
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

fn history(trial: &Trial, track: &Track) -> Table {
    let model = &trial.truth.model;
    let definition = &*trial.truth.model.definition;
    let estimates = definition.unknowns.iter().map(|unknown| format!("{}_estimate", unknown.name));
    let truths = [vec!["t"], model.states(), model.parameters(), model.outputs()].concat();
    let mut table = Table::new(truths.into_iter().map(String::from).chain(estimates));
    let declared = definition.declared_values();
    for (row, truth) in trial.truth.table.rows().enumerate().take(track.end) {
        let value = |parameter: &crate::model::Unknown| {
            parameter.schedule.map_or(parameter.value, |node| definition.evaluate(&[node], &declared, &[], truth[0])[0])
        };
        table.values.extend_from_slice(&truth[..=definition.state_count()]);
        table.values.extend(definition.parameters().iter().map(value));
        table.values.extend(trial.recording.outputs_at(row).iter().chain(track.estimate(row)));
    }
    table
}
