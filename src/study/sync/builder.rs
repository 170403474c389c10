//! Simulates a sender, observes it, and scores the observers against the truth.

use super::contestant::{Contestant, Factory, Start};
use super::heat::{Heat, Outcome};
use super::marks::Marks;
use super::result::{Score, Scores, tabulate};
use crate::data::Recording;
use crate::error::{Error, Result, Warning};
use crate::jobs::run_jobs;
use crate::model::Model;
use crate::observer::team::LARGEST_TEAM;
use crate::observer::{Observer, Request};
use crate::options::Options;
use crate::structure::caveats;
use crate::sweep::{Grid, Sweep};
use std::ops::Range;
use std::sync::Arc;

/// The runs of a heat are all in memory at once, so each may have only this many values.
const MOST_VALUES_IN_A_HEAT: f64 = 1e6;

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

    pub(in crate::study) fn run_range(&self, jobs: Range<usize>) -> Result<Vec<Outcome>> {
        let size = jobs.len().div_ceil(rayon::current_num_threads()).clamp(1, self.largest_heat()?);
        let mut heats: Vec<Range<usize>> = Vec::new();
        for job in jobs {
            match heats.last_mut().filter(|last| last.len() < size && job % self.runs > 0) {
                Some(last) => last.end += 1,
                None => heats.push(job..job + 1),
            }
        }
        let outcomes = run_jobs(0..heats.len(), &self.options, |heat| self.run_heat(heats[heat].clone()))?;
        Ok(outcomes.into_iter().flatten().collect())
    }

    fn largest_heat(&self) -> Result<usize> {
        let definition = &self.model.definition;
        let rows = self.inputs.map_or(definition.run_length() / definition.sample_interval(), |own| own.len() as f64);
        let is_small = rows * definition.unknowns.len() as f64 <= MOST_VALUES_IN_A_HEAT;
        let gains = self.contestants(&self.model)?.iter().any(Contestant::joins_teams);
        Ok(if is_small && gains { LARGEST_TEAM } else { 1 })
    }

    /// The built-in observers, and then the user's own.
    fn contestants(&self, model: &Model) -> Result<Vec<Contestant<'_>>> {
        let has_only_own = self.observers.is_empty() && !self.own_observers.is_empty();
        let requests = if has_only_own { Vec::new() } else { Request::all_of(model, &self.observers)? };
        let own = self.own_observers.iter().map(|(name, make)| Contestant::Own { name, make });
        Ok(requests.into_iter().map(Contestant::BuiltIn).chain(own).collect())
    }

    /// The jobs are all of one setting.
    fn run_heat(&self, jobs: Range<usize>) -> Result<Vec<Outcome>> {
        let (model, swept_snr) = self.grid.apply(&self.model, jobs.start / self.runs)?;
        let heat = Heat {
            contestants: self.contestants(&model)?,
            model,
            options: &self.options,
            inputs: self.inputs,
            snr: swept_snr.or(self.snr),
            burn_in: self.burn_in,
            level: self.level,
            draws_first_run: self.grid.0.is_empty(),
            is_only_run: self.runs == 1,
        };
        let first = jobs.start % self.runs;
        heat.run(first..first + jobs.len())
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
