//! Lyapunov spectra, and what they say.

use super::Named;
use super::estimate::{MOST_SHOWN, rough_number, write_remainder};
use super::spectrum::{Exponents, exponents};
use super::sweep::{Grid, Sweep, check_autonomous};
use crate::data::Table;
use crate::error::{Error, Result, Warning};
use crate::graph::short_number;
use crate::jobs::run_jobs;
use crate::model::{Model, Symbol};
use crate::options::Options;
use crate::text::{aligned, counted};
use serde::Serialize;

/// Unless a duration is given, the run is this many times the model's own: with no sweep, one, and two or more.
const LENGTHS: [f64; 3] = [200.0, 10.0, 3.0];
/// And it is no longer than this, in samples times the work of one, where the model's own duration allows.
const AFFORDABLE: f64 = 1e9;
const FEWEST_SAMPLES: usize = 40;
const MOST_SAMPLES: f64 = 2e9;
const MOST_ENTRIES: usize = 4_000_000;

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

/// The Lyapunov spectrum at one setting.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// The value of each swept name.
    pub setting: Named<f64>,
    /// The exponents, largest first: per unit time in a flow, and per step in a map. NaN if the orbit escaped.
    pub exponents: Vec<f64>,
    /// Their standard errors, from the scatter between parts of the run.
    pub standard_errors: Vec<f64>,
    /// The Kaplan-Yorke dimension. NaN if the exponents that were asked for do not reach it.
    pub kaplan_yorke: f64,
    /// A flow's mean divergence, which its exponents should sum to.
    pub mean_divergence: Option<f64>,
    /// `hyperchaotic`, `chaotic`, `quasi-periodic`, `periodic`, `fixed point` or `escaped`.
    pub verdict: String,
}

/// The result of a [`Lyapunov`] study.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Spectra {
    /// One for each setting.
    pub results: Vec<Spectrum>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    /// A row for each setting.
    pub table: Table,
    pub(crate) model: Model,
    pub(crate) grid: Grid,
}

impl Lyapunov {
    /// The full spectrum. Unless the model's duration is overridden, the run is many times as long as it declares.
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

    pub(super) fn count_jobs(&self) -> Result<usize> {
        self.options.check()?;
        check_autonomous(&self.model)?;
        self.grid.check(&self.model, &["sample"], 1)
    }

    /// The number of exponents, the samples that are dropped, and the samples in all.
    fn extent(&self, model: &Model) -> Result<(usize, [usize; 2])> {
        let definition = &*model.definition;
        let states = model.definition.state_count();
        let count = self.count.unwrap_or(states).min(states);
        if count == 0 || count * states > MOST_ENTRIES {
            return Err(Error::option(format!(
                "{} of a model with {states} states cannot be found",
                counted(count, "exponent")
            ))
            .with_help("ask for a few, with `.exponents(3)`"));
        }
        let own = (definition.run_length() / definition.sample_interval()).round();
        let affordable = AFFORDABLE / (states * count * (count + 40)) as f64;
        let samples = if definition.overrides.duration.is_some() {
            own
        } else {
            (own * LENGTHS[self.grid.0.len().min(2)]).min(affordable).max(own)
        };
        let dropped = self.burn_in.map_or(0.1 * samples, |time| time / definition.sample_interval());
        if samples > MOST_SAMPLES || !(0.0..=samples - FEWEST_SAMPLES as f64).contains(&dropped) {
            let help = format!(
                "choose `.duration(..)` and `.burn_in(..)` so that from {FEWEST_SAMPLES} to {MOST_SAMPLES:e} samples are left"
            );
            return Err(Error::option(format!(
                "a run of {} samples, less {}, does not suit",
                short_number(samples),
                short_number(dropped)
            ))
            .with_help(help));
        }
        Ok((count, [dropped as usize, samples as usize]))
    }

    pub(super) fn run_range(&self, jobs: std::ops::Range<usize>) -> Result<Vec<Exponents>> {
        let base = self.grid.unbound(&self.model);
        let options =
            if self.grid.0.is_empty() { self.options.clone() } else { self.options.for_job(self.options.seed) };
        run_jobs(jobs, &self.options, |job| {
            let model = self.grid.apply(&base, job)?.0;
            let (count, extent) = self.extent(&model)?;
            exponents(&model.definition, count, extent, &options)
        })
    }

    pub(super) fn conclude(&self, outcomes: Vec<Exponents>) -> Result<Spectra> {
        let definition = &*self.model.definition;
        let (count, [dropped, samples]) = self.extent(&self.model)?;
        let length = (samples - dropped) as f64 * if definition.is_map { 1.0 } else { definition.sample_interval() };
        let count = outcomes.iter().map(|outcome| outcome.values.len()).fold(count, usize::max);
        let is_forced = definition
            .graph
            .variables(&definition.dynamics)
            .into_iter()
            .any(|variable| definition.symbols[variable] == Symbol::Time);
        let escapes: Vec<(f64, usize)> = outcomes.iter().filter_map(|outcome| outcome.escape).collect();
        let spectrum = |(index, outcome): (usize, Exponents)| {
            let mut pairs: Vec<(f64, f64)> = outcome.values.iter().copied().zip(outcome.errors).collect();
            pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
            // An exponent that is truly zero still comes out as about one over the length of the run.
            let signs: Vec<f64> = pairs
                .iter()
                .map(|(value, error)| if value.abs() > 3.0 * error + 8.0 / length { value.signum() } else { 0.0 })
                .collect();
            let verdict =
                if outcome.escape.is_some() { "escaped" } else { verdict(&signs, definition.is_map || is_forced) }
                    .to_string();
            let kaplan_yorke = kaplan_yorke(
                pairs.iter().zip(&signs).map(|((value, _), sign)| value * sign.abs()),
                pairs.len() >= definition.state_count(),
            );
            pairs.resize(count, (f64::NAN, f64::NAN));
            let (exponents, standard_errors) = pairs.into_iter().unzip();
            Spectrum {
                setting: self.grid.setting(index),
                exponents,
                standard_errors,
                kaplan_yorke,
                mean_divergence: outcome.divergence,
                verdict,
            }
        };
        let results: Vec<Spectrum> = outcomes.into_iter().enumerate().map(spectrum).collect();

        let numbered = |ending: &'static str| (1..=count).map(move |index| format!("lambda{index}{ending}"));
        let columns = self.grid.0.iter().map(|sweep| sweep.name.clone()).chain(numbered("")).chain(numbered("_se"));
        let mut table = Table::new(columns.chain(["kaplan_yorke".into(), "escaped".into()]));
        for result in &results {
            let numbers =
                result.setting.iter().map(|(_, value)| value).chain(&result.exponents).chain(&result.standard_errors);
            table.values.extend(numbers.chain(&[result.kaplan_yorke, f64::from(result.verdict == "escaped")]));
        }
        let warnings = self.grid.escape_warning(&self.model, &escapes, results.len()).into_iter().collect();
        Ok(Spectra { results, warnings, table, model: self.model.clone(), grid: self.grid.clone() })
    }
}

/// A map or a forced flow has no zero exponent along its orbit.
fn verdict(signs: &[f64], is_clocked: bool) -> &'static str {
    let count = |sign: f64| signs.iter().filter(|other| **other == sign).count();
    match (count(1.0), count(0.0) + usize::from(is_clocked)) {
        (2.., _) => "hyperchaotic",
        (1, _) => "chaotic",
        (_, 2..) => "quasi-periodic",
        (_, 1) => "periodic",
        _ => "fixed point",
    }
}

fn kaplan_yorke(exponents: impl Iterator<Item = f64>, is_full: bool) -> f64 {
    let mut sum = 0.0;
    let mut dimension = 0.0;
    for exponent in exponents {
        if sum + exponent < 0.0 {
            return dimension + sum / -exponent;
        }
        sum += exponent;
        dimension += 1.0;
    }
    if is_full { dimension } else { f64::NAN }
}

/// With no sweep the one spectrum's keys stand at the top. With a sweep each of those keys holds a list, with an
/// entry for each setting.
impl Serialize for Spectra {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let mut map = serializer.serialize_map(None)?;
        macro_rules! entries {
            ($($key:ident),*) => {$(
                match &self.results[..] {
                    [only] if self.grid.0.is_empty() => map.serialize_entry(stringify!($key), &only.$key)?,
                    all => map.serialize_entry(stringify!($key), &all.iter().map(|result| &result.$key).collect::<Vec<_>>())?,
                }
            )*};
        }
        entries!(setting, exponents, standard_errors, kaplan_yorke, mean_divergence, verdict);
        map.serialize_entry("warnings", &self.warnings)?;
        map.end()
    }
}

impl std::fmt::Display for Spectra {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let first = &self.results[0];
        if !self.grid.0.is_empty() {
            let mut verdicts: Vec<&str> = self.results.iter().map(|result| result.verdict.as_str()).collect();
            verdicts.sort_unstable();
            let rows: Vec<Vec<String>> = verdicts
                .chunk_by(|a, b| a == b)
                .map(|same| vec![same[0].to_string(), same.len().to_string()])
                .collect();
            return write!(
                formatter,
                "{}: {}\n{}",
                self.model.name(),
                counted(self.results.len(), "setting"),
                aligned(&rows)
            );
        }
        writeln!(formatter, "{}: {}", self.model.name(), first.verdict)?;
        if first.verdict == "escaped" {
            return Ok(());
        }
        let row = |(index, (value, error)): (usize, (&f64, &f64))| {
            vec![format!("λ{}", index + 1), short_number(*value), format!("± {}", rough_number(*error))]
        };
        formatter.write_str(&aligned(
            &first
                .exponents
                .iter()
                .zip(&first.standard_errors)
                .enumerate()
                .take(MOST_SHOWN)
                .map(row)
                .collect::<Vec<_>>(),
        ))?;
        write_remainder(formatter, first.exponents.len())?;
        if !first.kaplan_yorke.is_nan() {
            writeln!(formatter, "  Kaplan-Yorke dimension {:.3}", first.kaplan_yorke)?;
        }
        if first.verdict.contains("chaotic") {
            let unit = if self.model.is_map() { "steps" } else { "units of time" };
            writeln!(
                formatter,
                "  nearby orbits part tenfold in {} {unit}",
                rough_number(std::f64::consts::LN_10 / first.exponents[0])
            )?;
        }
        Ok(())
    }
}
