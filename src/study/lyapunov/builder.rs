//! Decides how long each run is, and finds a spectrum at each setting.

use super::exponents::{enough_exponents, exponents};
use super::lanes::{exponents_in_lanes, suits_lanes};
use super::measure::{Exponents, Extent};
use super::past::dimension;
use super::result::{Spectra, Spectrum, tabulate};
use super::thresholds::{
    AFFORDABLE, BURN_IN, COARSE_PAST, DELAYS_A_LENGTH, FEWEST_DELAYS, FEWEST_SAMPLES, LENGTHS, MOST_ENTRIES,
    MOST_SAMPLES, sample_cost,
};
use crate::error::{Error, Result, Warning};
use crate::graph::short_number;
use crate::model::{Definition, Model};
use crate::options::Options;
use crate::sweep::{Escape, Grid, Sweep, check_autonomous};
use crate::text::counted;
use std::borrow::Cow;

/// Asks whether a model is chaotic. Noise is left out.
///
/// ```
/// # use chaosdsl::{Lyapunov, Model};
/// let spectra = Lyapunov::new(&Model::load("henon")?).run()?;
/// assert!((spectra.results[0].exponents[0] - 0.419).abs() < 0.005);
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Lyapunov {
    model: Model,
    options: Options,
    grid: Grid,
    burn_in: Option<f64>,
    count: Option<usize>,
}

impl Lyapunov {
    /// The full spectrum or, for a delay model, enough of it for the Kaplan-Yorke dimension.
    /// Unless the model's duration is overridden, the run is many times as long as it declares.
    pub fn new(model: &Model) -> Self {
        Lyapunov { model: model.clone(), options: Options::new(), grid: Grid::default(), burn_in: None, count: None }
    }

    /// The method, seed and back end.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// Adds a sweep. Several make a grid.
    pub fn sweep(mut self, sweep: Sweep) -> Self {
        self.grid.0.push(sweep);
        self
    }

    /// The transient that is dropped. The default is a tenth of the run.
    pub fn burn_in(mut self, time: f64) -> Self {
        self.burn_in = Some(time);
        self
    }

    /// Finds only this many of the largest exponents, which is quicker for a large model.
    pub fn exponents(mut self, count: usize) -> Self {
        self.count = Some(count);
        self
    }

    /// Runs the study on all threads.
    pub fn run(&self) -> Result<Spectra> {
        self.conclude(self.run_range(0..self.count_jobs()?)?)
    }

    pub(in crate::study) fn count_jobs(&self) -> Result<usize> {
        self.options.check()?;
        check_autonomous(&self.model)?;
        self.grid.check(&self.model, &["sample"], 1)
    }

    fn extent(&self, definition: &Definition) -> Result<Extent> {
        let states = definition.state_count();
        let count = self.count.unwrap_or(states).min(dimension(definition));
        if count == 0 || count * states > MOST_ENTRIES {
            let message = format!("{} of a model with {states} states cannot be found", counted(count, "exponent"));
            return Err(Error::option(message).with_help("ask for a few, with `.exponents(3)`"));
        }
        let declared = (definition.run_length() / definition.sample_interval()).round();
        let delay = definition.reach(&definition.declared_values()) / definition.sample_interval();
        let samples = if definition.overrides.duration.is_some() {
            declared
        } else {
            let declared = declared.max((DELAYS_A_LENGTH * delay).round());
            let wanted = declared * LENGTHS[self.grid.0.len().min(LENGTHS.len() - 1)];
            wanted.min(AFFORDABLE / sample_cost(states, count)).max(declared)
        };
        if samples < FEWEST_DELAYS * delay {
            let least = short_number(FEWEST_DELAYS * delay * definition.sample_interval());
            let help = format!("give a `.duration(..)` of at least {least}, and better hundreds of delays");
            return Err(Error::option("this run is too short beside the delay to show any exponent").with_help(help));
        }
        let dropped = self.burn_in.map_or(BURN_IN * samples, |time| time / definition.sample_interval());
        if samples > MOST_SAMPLES || !(0.0..=samples - FEWEST_SAMPLES as f64).contains(&dropped) {
            let message =
                format!("a run of {} samples, less {}, does not suit", short_number(samples), short_number(dropped));
            let help = format!(
                "choose `.duration(..)` and `.burn_in(..)` so that from {FEWEST_SAMPLES} to {MOST_SAMPLES:e} samples \
                 are left"
            );
            return Err(Error::option(message).with_help(help));
        }
        Ok(Extent { exponents: count, samples: samples as usize, dropped: dropped as usize })
    }

    pub(in crate::study) fn run_range(&self, jobs: std::ops::Range<usize>) -> Result<Vec<Exponents>> {
        let base = self.grid.unbound(&self.model);
        let options =
            if self.grid.0.is_empty() { self.options.clone() } else { self.options.for_job(self.options.seed) };
        let alone = |model: &Model| {
            let definition = &*dynamics_of(&model.definition);
            let find = if self.count.is_none() && definition.has_delays() { enough_exponents } else { exponents };
            find(definition, self.extent(definition)?, &options)
        };
        let suits = self.extent(&base.definition).is_ok_and(|extent| suits_lanes(&base.definition, extent, &options));
        let together = |models: &[&Model]| {
            let definitions: Vec<&Definition> = models.iter().map(|model| &*model.definition).collect();
            exponents_in_lanes(&definitions, self.extent(definitions[0])?, &options)
        };
        self.grid.run(&base, jobs, &self.options, suits.then_some(together), alone)
    }

    fn transient_warning(&self, outcomes: &[Exponents]) -> Option<Warning> {
        let ends: Vec<f64> = outcomes.iter().filter_map(|outcome| outcome.transient_end).collect();
        let first = short_number(*ends.first()?);
        let message = if self.grid.0.is_empty() {
            format!("the orbit was chaotic at first, but not by t = {first}; the result is for the run from then on")
        } else {
            format!(
                "at {} of {} settings the orbit was chaotic only at first; the results are for what it settled on",
                ends.len(),
                outcomes.len()
            )
        };
        Some(Warning::new("transient", message))
    }

    fn short_run_warning(&self, outcomes: &[Exponents]) -> Option<Warning> {
        let count = outcomes.iter().filter(|outcome| outcome.may_be_chaotic()).count();
        let place =
            if self.grid.0.is_empty() { String::new() } else { format!("at {count} of {} settings ", outcomes.len()) };
        let message = format!(
            "{place}the largest exponent counts as zero only because its error is so large, and the orbit may well be chaotic; \
             give a longer `.duration(..)`"
        );
        (count > 0).then(|| Warning::new("short_run", message))
    }

    pub(in crate::study) fn conclude(&self, outcomes: Vec<Exponents>) -> Result<Spectra> {
        let definition = &*self.model.definition;
        let extent = self.extent(&dynamics_of(definition))?;
        // A sweep may change the number of states.
        let count = outcomes.iter().map(|outcome| outcome.values.len()).fold(extent.exponents, usize::max);
        let escapes: Vec<Escape> = outcomes.iter().filter_map(|outcome| outcome.escape.clone()).collect();
        let transient = self.transient_warning(&outcomes);
        let short_run = self.short_run_warning(&outcomes);
        let coarse_past = coarse_past_warning(&outcomes);
        let spectrum = |(index, outcome)| Spectrum::of(self.grid.setting(index), outcome, count, definition);
        let results: Vec<Spectrum> = outcomes.into_iter().enumerate().map(spectrum).collect();
        let unresolved = results.iter().find_map(|result| result.unresolved_warning(definition));
        let escaped = self.grid.escape_warning(&escapes, results.len());
        Ok(Spectra {
            warnings: escaped
                .into_iter()
                .chain(transient)
                .chain(short_run)
                .chain(unresolved)
                .chain(coarse_past)
                .chain(self.options.compiler.warning())
                .collect(),
            table: tabulate(&results, &self.grid, count),
            results,
            model: self.model.clone(),
            grid: self.grid.clone(),
        })
    }
}

/// A model without the lags that only its outputs use.
fn dynamics_of(definition: &Definition) -> Cow<'_, Definition> {
    if definition.has_delays() { Cow::Owned(definition.without_outputs()) } else { Cow::Borrowed(definition) }
}

fn coarse_past_warning(outcomes: &[Exponents]) -> Option<Warning> {
    let error = outcomes.iter().map(|outcome| outcome.past_error).fold(0.0, f64::max);
    let message = format!(
        "the past has more detail than can be held, and is kept to about {:.0}% of its spread, so the exponents may be biased",
        100.0 * error
    );
    (error > COARSE_PAST).then(|| Warning::new("coarse_step", message))
}
