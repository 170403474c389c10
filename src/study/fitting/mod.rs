//! Maximum likelihood: the constant parameters and noise levels that explain a recording best.

mod climb;
mod problem;
pub mod search;
mod uncertainty;

use super::estimation::{caveats, check_recording};
use super::run::{Run, smoothed};
use super::track::{Keep, Track};
use super::{Estimate, auto};
use crate::data::Recording;
use crate::error::{Error, ErrorKind, Result};
use crate::jobs::run_jobs;
use crate::model::Model;
use crate::observer::Setup;
use crate::observer::kalman::Filter;
use crate::options::Options;
use crate::random::{purpose, random_stream};
use problem::state_filter;
use search::{CAREFUL, ROUGH, Solution};
use uncertainty::{Uncertainty, is_of_like_likelihood};

/// The starts are compared on this much of the record, in units of 1/ω.
const OPENING: f64 = 150.0;
/// At most this many distinct starts go on to the true likelihood.
const MOST_FINALISTS: usize = 4;
const MOST_VARIABLES: usize = 200;

/// Asks which constant parameters and noise levels explain a recording best, and how surely.
///
/// ```
/// # use chaosdsl::{Fit, Model, Overrides, Simulation};
/// let model = Model::load("henon")?;
/// let recording = Simulation::new(&model).run()?.recording();
/// let fitted = Fit::new(&model.with(&Overrides::new().set("a", 1.2))?).run(&recording)?;
/// let a = fitted.parameters["a"];
/// assert!((a.value - 1.4).abs() < 4.0 * a.sd.unwrap());
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Fit {
    model: Model,
    options: Options,
    starts: usize,
    forecast: Option<usize>,
    keeps_table: bool,
}

impl Fit {
    /// A fit of the model's parameters, and of every noise level that it leaves out.
    pub fn new(model: &Model) -> Self {
        Fit { model: model.clone(), options: Options::new(), starts: 8, forecast: None, keeps_table: true }
    }

    /// The method, seed and back end.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// The number of starts: where an observer ends up, the guesses, and then random ones. The default is 8.
    pub fn starts(mut self, starts: usize) -> Self {
        self.starts = starts;
        self
    }

    /// Also scores predictions this many samples ahead, over the second half of the record.
    pub fn forecast(mut self, steps: usize) -> Self {
        self.forecast = Some(steps);
        self
    }

    /// Leaves the result's table of smoothed states empty, which saves time and memory.
    pub fn without_table(mut self) -> Self {
        self.keeps_table = false;
        self
    }

    /// Fits, and judges the result. Each parameter's `sd` is its standard error.
    pub fn run(&self, recording: &Recording) -> Result<Estimate> {
        check_recording(&self.model, recording, self.forecast)?;
        let setup = Setup::new(&self.model, Some(recording), None, &self.options.for_job(self.options.seed))?;
        if !(1..=10_000).contains(&self.starts) {
            return Err(
                Error::option(format!("there cannot be {} starts", self.starts)).with_help("give from 1 to 10000")
            );
        } else if setup.mean.len() > MOST_VARIABLES {
            let message = format!("a likelihood fit of {} states and parameters would take too long", setup.mean.len());
            return Err(Error::option(message).with_help("estimate them with `.observer(\"enkf\")`"));
        }
        let (best, mut rivals) = self.maximize(&setup, recording)?;
        let uncertainty = Uncertainty::at(&best, recording)?;
        rivals.extend(uncertainty.along_ridge(&best, recording)?);

        let filter = |setup: Setup| {
            let keep = Keep::wanted(self.keeps_table, self.forecast, &setup, recording)?;
            let track =
                Track::follow(&mut Filter { kalman: state_filter(&setup)?, policy: () }, &setup, recording, keep)?;
            Ok(Run { name: "maximum likelihood".into(), setup, track })
        };
        let judge = |run| Estimate::of(run, recording, self.forecast);
        let mut estimate = if self.keeps_table {
            smoothed(best.setup.clone(), recording, filter, judge)?
        } else {
            judge(filter(best.setup.clone())?)?
        };
        uncertainty.report(&best, &rivals, &mut estimate);
        estimate.warnings.extend(caveats(&self.model, setup.compiler()));
        estimate.fitted = Some(fitted_values(&best.setup));
        Ok(estimate)
    }

    /// The best solution on the whole record, and the others that did about as well on the opening.
    fn maximize(&self, setup: &Setup, recording: &Recording) -> Result<(Solution, Vec<Solution>)> {
        let opening = search::opening(setup, recording, OPENING);
        let start = |index: usize| match index {
            0 => auto::best_run(setup, &search::opening(setup, recording, auto::OPENING), 2).map(|run| run.handed_on()),
            1 => Ok(setup.near_first_measurement()),
            _ => Ok(setup
                .scattered(index, &mut random_stream(setup.options.seed, &[purpose::FIT_STARTS, index as u64]))
                .near_first_measurement()),
        };
        let starts = if setup.definition().parameters().is_empty() { self.starts.min(2) } else { self.starts };
        let approached = run_jobs(0..starts, &setup.options, |index| search::approach(&start(index)?, &opening))?;
        self.options.report_progress(1, 3)?;
        let finalists = distinct(approached, |a, b| uncertainty::relative_distance(a, b) > 0.03);
        let arrived = run_jobs(0..finalists.len().min(MOST_FINALISTS), &setup.options, |index| {
            search::arrive(&finalists[index].setup, &opening, CAREFUL)
        })?;
        self.options.report_progress(2, 3)?;
        let mut arrived = distinct(arrived, |_, _| true);
        for place in 0..arrived.len() {
            let whole = if opening.len() < recording.len() {
                search::arrive_on(&arrived[place].setup, recording, ROUGH)?
            } else {
                Some(arrived[place].clone())
            };
            let Some(whole) = whole else { continue };
            let pruned = search::prune(whole, recording)?;
            let best = search::fit_start(
                search::refine(pruned.setup.clone(), recording, CAREFUL)?.unwrap_or(pruned),
                recording,
            )?;
            let top = arrived.remove(place).log_likelihood;
            arrived.retain(|rival| is_of_like_likelihood(top - rival.log_likelihood, &opening));
            return Ok((best, arrived));
        }
        Err(Error::new(ErrorKind::Diverged, "the filter diverged from every start").with_help(
            "try closer guesses, bounds (`in [LOW, HIGH]`), or leave out `noise 0` so that process noise can be fitted",
        ))
    }
}

/// The solutions, best first, without those that repeat a better one.
fn distinct(solutions: Vec<Option<Solution>>, differ: fn(&Solution, &Solution) -> bool) -> Vec<Solution> {
    let mut solutions: Vec<Solution> = solutions.into_iter().flatten().collect();
    // Of two mirror images, the one with the signs of the guesses comes first.
    let merit = |Solution { setup, log_likelihood }: &Solution| {
        let parameters = setup.definition().unknowns.iter().zip(&setup.mean).skip(setup.definition().state_count());
        log_likelihood - 2.0 * parameters.filter(|(parameter, value)| parameter.start() * **value < 0.0).count() as f64
    };
    solutions.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    solutions.into_iter().fold(Vec::new(), |mut kept, solution| {
        kept.extend(kept.iter().all(|better| differ(better, &solution)).then_some(solution));
        kept
    })
}

/// Each fitted number: the name, the clause or `set` for the value itself, and the number.
fn fitted_values(setup: &Setup) -> Vec<(String, &'static str, f64)> {
    let definition = setup.definition();
    let values = definition.unknowns.iter().zip(&setup.mean).filter(|(unknown, value)| unknown.value != **value);
    let values = values.map(|(unknown, value)| (unknown.name.clone(), "set", *value));
    let levels = super::inference::inferred(setup).into_iter().filter(|item| item.clause == "noise");
    values.chain(levels.map(|item| (item.name, "noise", item.value))).collect()
}

impl Estimate {
    /// After a [`Fit`]: the model's source with the fitted values in place, and its comments intact.
    pub fn fitted_source(&self) -> Option<String> {
        self.fitted.as_ref().map(|values| self.model.rewritten(values))
    }

    /// Writes [`Estimate::fitted_source`] to a file, whole or not at all.
    pub fn save_fitted_model(&self, path: impl AsRef<std::path::Path>) -> Result<()> {
        let source = self.fitted_source().ok_or_else(|| Error::option("only a fit has a fitted model"))?;
        crate::data::write_whole(path.as_ref(), |file| file.write_all(source.as_bytes()))
    }
}
