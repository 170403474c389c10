//! `fit`: the constant parameters and noise levels that explain some recordings best, by maximum likelihood.
//!
//! Its result is an `Estimate`, with standard errors and a fitted model.

use crate::data::Recording;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::fitting::{Outcome, Plan};
use crate::likelihood::Hypothesis;
use crate::model::{Model, Overrides};
use crate::options::Options;
use crate::outliers::Screen;
use crate::structure::caveats;
use crate::study::estimate::{Estimate, Estimation, Wanted};
use crate::study::predict::{Prediction, Predictor};
use crate::study::suitability::check_recording;
use crate::verdict::Status;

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
#[derive(Clone)]
#[must_use]
pub struct Fit {
    plan: Plan,
    wanted: Wanted,
    keeps_outliers: bool,
    test: Option<Recording>,
}

impl std::fmt::Debug for Fit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Fit").field("model", &self.plan.model).finish_non_exhaustive()
    }
}

impl Fit {
    /// A fit of the model's parameters, and of every noise level that it leaves out.
    pub fn new(model: &Model) -> Self {
        let wanted = Wanted { table: true, smooths: true, forecast: None, intervals: false };
        Fit { plan: Plan::new(model, &Options::new()), wanted, keeps_outliers: false, test: None }
    }

    /// The same fit of another model, whose filter's maximum may be known.
    pub(super) fn of(&self, model: Model, maximum: Option<Hypothesis>) -> Self {
        Fit { plan: Plan { model, maximum, ..self.plan.clone() }, ..self.clone() }
    }

    /// The method, seed and back end.
    pub fn options(mut self, options: Options) -> Self {
        self.plan.options = options;
        self
    }

    /// The number of starts: where an observer ends up, the guesses, and then random ones. The default is 8.
    pub fn starts(mut self, starts: usize) -> Self {
        self.plan.starts = starts;
        self
    }

    /// Allows no process noise, and so fits the model's free run.
    pub fn free_run(mut self) -> Self {
        self.plan.is_free_run = true;
        self
    }

    /// Adds to each parameter its 95% profile-likelihood interval.
    pub fn intervals(mut self) -> Self {
        self.wanted.intervals = true;
        self
    }

    /// Uses every value. Otherwise wild ones are set aside.
    pub fn keep_outliers(mut self) -> Self {
        self.keeps_outliers = true;
        self
    }

    /// Also runs the fitted model freely through other data, as a [`Predictor`] does.
    pub fn test(mut self, recording: &Recording) -> Self {
        self.test = Some(recording.clone());
        self
    }

    /// Also scores predictions this many samples ahead, over the second half of the record.
    pub fn forecast(mut self, steps: usize) -> Self {
        self.wanted.forecast = Some(steps);
        self
    }

    /// Leaves the result's table of smoothed states empty, which saves time and memory.
    pub fn without_table(mut self) -> Self {
        self.wanted.table = false;
        self
    }

    /// Fits, and judges the result. Each parameter's `sd` is its standard error.
    pub fn run(&self, recording: &Recording) -> Result<Estimate> {
        self.run_all(std::slice::from_ref(recording))
    }

    /// The same for several experiments. Each has its own start, and its own value of any parameter that is declared `each`.
    pub fn run_all(&self, experiments: &[Recording]) -> Result<Estimate> {
        let mut screen = self.screen(experiments)?;
        let fitted = self.fitted(&mut screen).map(|(estimate, _)| estimate);
        let has_failed = match &fitted {
            Ok(estimate) => estimate.status != Status::Locked,
            Err(error) => error.kind() == ErrorKind::Diverged,
        };
        let mut estimate = match experiments {
            [only] if has_failed && !self.plan.is_free_run => {
                self.estimation().stand_in(only, fitted.as_ref().ok())?.map_or(fitted, Ok)?
            }
            _ => fitted?,
        };
        let test = self.test.as_ref().filter(|_| estimate.status != Status::Diverged);
        estimate.test = test.map(|test| self.predict(&estimate, test)).transpose()?;
        Ok(estimate)
    }

    /// The experiments, once they have been checked.
    pub(super) fn screen<'a>(&self, experiments: &'a [Recording]) -> Result<Screen<'a>> {
        let model = &self.plan.model;
        if experiments.is_empty() {
            return Err(Error::data("there is no recording to fit"));
        }
        for recording in experiments {
            check_recording(model, recording, self.wanted.forecast).map_err(|error| error.in_experiment(recording))?;
        }
        self.test.iter().try_for_each(|test| check_recording(model, test, None))?;
        Ok(Screen::new(model, experiments, self.keeps_outliers))
    }

    pub(super) fn fitted(&self, screen: &mut Screen) -> Result<(Estimate, Outcome)> {
        let outcome = Outcome::of(&self.plan, screen)?;
        let mut estimate = Estimate::of_fit(&outcome, screen, self.wanted)?;
        estimate.warnings.extend(self.caveats(&outcome, screen.data().len())?);
        Ok((estimate, outcome))
    }

    /// What `estimate` would do.
    fn estimation(&self) -> Estimation {
        let estimation = Estimation::new(&self.plan.model).options(self.plan.options.clone()).observer("auto");
        let estimation = self.wanted.forecast.into_iter().fold(estimation, Estimation::forecast);
        let estimation = if self.wanted.table { estimation } else { estimation.without_table() };
        if self.keeps_outliers { estimation.keep_outliers() } else { estimation }
    }

    /// The unknowns that the outputs cannot reveal. A start that was kept is no unknown, and the test is of one experiment.
    fn caveats(&self, outcome: &Outcome, experiments: usize) -> Result<Vec<Warning>> {
        let hypothesis = &outcome.best.hypothesis;
        let kept =
            hypothesis.definition().states().iter().filter(|state| state.is_open() && hypothesis.keeps_start(state));
        let model = hypothesis
            .setup
            .model
            .with(&kept.fold(Overrides::new(), |overrides, state| overrides.sd(&state.name, 0)))?;
        let is_determined = outcome.warnings.iter().all(|warning| warning.code != "poorly_determined");
        Ok(if experiments > 1 && is_determined {
            Vec::new()
        } else {
            caveats(&model.definition, &self.plan.options.compiler)
        })
    }

    fn predict(&self, estimate: &Estimate, test: &Recording) -> Result<Prediction> {
        let model = &self.plan.model;
        let parameters = model.parameters();
        let values = estimate.fitted.iter().flat_map(|fitted| &fitted.values);
        let values = values.filter(|(name, clause, _)| *clause == "set" && parameters.contains(&name.as_str()));
        let fitted =
            values.fold(Overrides::new(), |overrides, (name, _, value)| overrides.set(name, format!("{value:e}")));
        let predictor = Predictor::new(&model.with(&fitted)?).options(self.plan.options.clone());
        if self.keeps_outliers { predictor.keep_outliers() } else { predictor }.run(test)
    }
}
