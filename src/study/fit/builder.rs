//! Runs a fit, and judges it by one more pass of the filter at its maximum.

use super::multistart::multistart;
use super::result::add_fit;
use super::start::settle_start;
use super::thresholds::{MOST_STARTS, MOST_UNKNOWNS, USUAL_STARTS};
use crate::data::Recording;
use crate::error::{Error, Result};
use crate::likelihood::{Hypothesis, Uncertainty};
use crate::model::Model;
use crate::observer::StateFilter;
use crate::options::Options;
use crate::pass::{Keep, Run, Track};
use crate::setup::Setup;
use crate::structure::caveats;
use crate::study::estimate::{Estimate, check_recording};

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
        Fit { model: model.clone(), options: Options::new(), starts: USUAL_STARTS, forecast: None, keeps_table: true }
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
        let setup = Setup::for_recording(&self.model, recording, &self.options.for_job(self.options.seed))?;
        if !(1..=MOST_STARTS).contains(&self.starts) {
            let message = format!("there cannot be {} starts", self.starts);
            return Err(Error::option(message).with_help(format!("give from 1 to {MOST_STARTS}")));
        }
        if setup.unknown_count() > MOST_UNKNOWNS {
            let message =
                format!("a likelihood fit of {} states and parameters would take too long", setup.unknown_count());
            return Err(Error::option(message).with_help("estimate them with `.observer(\"enkf\")`"));
        }
        let maxima =
            multistart(&setup, recording, self.starts, &self.options).map_err(|error| recording.explain(error))?;
        let (mut maxima, note) = settle_start(&setup, maxima, recording, self.starts)?;
        let uncertainty = Uncertainty::at(&maxima.best, recording)?;
        maxima.rivals.extend(uncertainty.rival_along_ridge(&maxima.best, recording)?);

        let mut estimate = self.estimate_at(&maxima.best.hypothesis, recording)?;
        add_fit(&mut estimate, &maxima, &uncertainty);
        estimate.notes.extend(note);
        estimate.warnings.extend(caveats(setup.definition(), setup.compiler()));
        Ok(estimate)
    }

    /// The verdict, and the smoothed states if the table is wanted.
    fn estimate_at(&self, hypothesis: &Hypothesis, recording: &Recording) -> Result<Estimate> {
        let name = "maximum likelihood".to_string();
        let setup = hypothesis.setup.clone();
        let keep = Keep::wanted(self.keeps_table, self.forecast.is_some(), &setup, recording)?;
        if !self.keeps_table {
            let track = Track::follow(&mut StateFilter::new(&hypothesis.filter_setup())?, &setup, recording, keep)?;
            return Estimate::of(name, Run { setup, track }, recording, self.forecast);
        }
        let filter = StateFilter::keeping_history(&hypothesis.filter_setup())?;
        let (run, history) = Run::with_history(Box::new(filter), setup, recording)?;
        let mut estimate = Estimate::of(name, run, recording, self.forecast)?;
        estimate.smooth(&history);
        Ok(estimate)
    }
}
