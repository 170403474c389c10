//! Runs an observer over a recording.

use super::deferred::build_before_data;
use super::fitted::Wanted;
use super::result::Estimate;
use crate::data::Recording;
use crate::error::{ErrorKind, Result, Warning};
use crate::fitting::{Outcome, Plan};
use crate::model::Model;
use crate::observer::catalogue::EKF;
use crate::observer::{Choice, Observer, Request};
use crate::options::Options;
use crate::outliers::{Expected, Screen};
use crate::pass::{Keep, Run};
use crate::setup::Setup;
use crate::structure::caveats;
use crate::study::suitability::check_recording;
use crate::tuning::{Purpose, Selection, noise};
use crate::verdict::Status;
use std::sync::OnceLock;

/// `auto` checks its answer by a fit, if there are no more states and parameters, and no more values, than these.
const MOST_CHECKED: [usize; 2] = [24, 30_000];
/// Its own answer stands if each parameter is within this many of its standard errors of the fit's, and those are no
/// smaller than this share of the fit's.
const AGREEMENT: f64 = 0.75;
const NARROWEST: f64 = 0.9;

/// Asks what the hidden states and parameters were, sample by sample.
///
/// ```
/// # use chaosdsl::{Estimation, Model, Overrides, Simulation, Status};
/// let model = Model::load("lorenz")?;
/// let recording = Simulation::new(&model).run()?.recording();
/// let estimate = Estimation::new(&model.with(&Overrides::new().guess("rho", 22))?).run(&recording)?;
/// assert_eq!(estimate.status, Status::Locked);
/// assert!((estimate.parameters["rho"].value - 28.0).abs() < 0.3);
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Estimation {
    pub(super) model: Model,
    options: Options,
    observer: Option<String>,
    pub(super) forecast: Option<usize>,
    pub(super) smooths: bool,
    keeps_table: bool,
    pub(super) keeps_outliers: bool,
    caveats: OnceLock<Vec<Warning>>,
}

impl Estimation {
    /// With the model's first observer, or else `auto`.
    pub fn new(model: &Model) -> Self {
        Estimation {
            model: model.clone(),
            options: Options::new(),
            observer: None,
            forecast: None,
            smooths: false,
            keeps_table: true,
            keeps_outliers: false,
            caveats: OnceLock::new(),
        }
    }

    /// The method, seed and back end.
    pub fn options(mut self, options: Options) -> Self {
        self.options = options;
        self
    }

    /// The observer, spelled as in a model file: `ekf(fading = 0)`.
    pub fn observer(mut self, observer: &str) -> Self {
        self.observer = Some(observer.into());
        self
    }

    /// Also scores predictions this many samples ahead, over the second half of the record.
    pub fn forecast(mut self, steps: usize) -> Self {
        self.forecast = Some(steps);
        self
    }

    /// Makes each row of the table use the later samples too, by the Rauch-Tung-Striebel smoother.
    pub fn smooth(mut self) -> Self {
        self.smooths = true;
        self
    }

    /// Uses every value. Otherwise wild ones are set aside.
    pub fn keep_outliers(mut self) -> Self {
        self.keeps_outliers = true;
        self
    }

    /// Leaves the result's table empty, which saves time and memory on a long recording.
    pub fn without_table(mut self) -> Self {
        self.keeps_table = false;
        self
    }

    /// What is known to be wrong before any data are seen: the unknowns that the outputs cannot reveal.
    /// The result's warnings include these.
    pub fn caveats(&self) -> &[Warning] {
        self.caveats.get_or_init(|| caveats(&self.model.definition, &self.options.compiler))
    }

    /// The observer alone, to be fed sample by sample. What the model leaves out is taken from a
    /// simulation of it, and `auto`, which has no record to choose from, is `ekf`.
    pub fn start(&self) -> Result<Box<dyn Observer>> {
        let request = self.request()?;
        let setup = self.setup(&request, None)?;
        match request {
            Request::Auto(_) => build_before_data(&Choice::plain(&EKF), &setup),
            Request::Named(choice) => build_before_data(&choice, &setup),
        }
    }

    /// Runs the observer over a recording, and judges the result.
    pub fn run(&self, recording: &Recording) -> Result<Estimate> {
        let (mut estimate, selection, screen) = self.observe(recording)?;
        if matches!(self.request()?, Request::Auto(_)) && self.is_checked(recording) {
            estimate = self.checked(estimate, selection, screen)?;
        }
        estimate.warnings.extend_from_slice(self.caveats());
        Ok(estimate)
    }

    /// What a named observer starts from, and its own answer if there is a recording.
    pub(in crate::study) fn try_on(&self, recording: Option<&Recording>) -> Result<(Option<Estimate>, Setup)> {
        let Some(recording) = recording else { return Ok((None, self.setup(&self.request()?, None)?)) };
        self.observe(recording).map(|(estimate, selection, _)| (Some(estimate), selection.setup))
    }

    /// The observer's own answer.
    pub(super) fn observe<'a>(&self, recording: &'a Recording) -> Result<(Estimate, Selection, Screen<'a>)> {
        check_recording(&self.model, recording, self.forecast)?;
        let request = self.request()?;
        let mut screen = Screen::new(&self.model, std::slice::from_ref(recording), self.keeps_outliers);
        let suspects = screen.aside();
        let (mut selection, mut run) = self.select_and_run(&request, &mut screen)?;
        // Values that were found wild only afterwards have spoiled the scales and the noise levels.
        if screen.aside().iter().any(|value| !suspects.contains(value)) {
            (selection, run) = self.select_and_run(&request, &mut screen)?;
        }
        let screened = &screen.data()[0];
        let mut estimate = Estimate::of(selection.name.clone(), run, screened, self.forecast)?;
        if self.smooths && self.keeps_table {
            // The verdict stays that of the filter.
            let (mut run, history) = selection.run_with_history(screened)?;
            run.track.smooth(&history, &self.model.definition);
            estimate.table.values = run.track.values;
        }
        estimate.note_outliers(&screen);
        Ok((estimate, selection, screen))
    }

    /// Runs the observer until it shows no more outliers.
    pub(super) fn select_and_run(&self, request: &Request, screen: &mut Screen) -> Result<(Selection, Run)> {
        let recording = &screen.data()[0];
        let setup = self.setup(request, Some(recording))?;
        let keep = Keep::wanted(self.keeps_table, self.forecast.is_some(), &setup, recording)?;
        let purpose = if self.smooths && self.keeps_table { Purpose::Smoothing } else { Purpose::Estimating };
        let selection = Selection::new(request, setup, recording, purpose)?;
        screen.renew();
        loop {
            let run = selection.run(&screen.data()[0], Keep { all_predictions: screen.is_active(), ..keep })?;
            let mut expected = Expected::default();
            if screen.is_active() {
                run.add_expectations(&mut expected);
            }
            if !screen.review(&expected) {
                return Ok((selection, run));
            }
        }
    }

    /// A fit holds the parameters constant, and takes longer than a filter.
    fn is_checked(&self, recording: &Recording) -> bool {
        let definition = &self.model.definition;
        let parameters = definition.parameters();
        !parameters.is_empty()
            && parameters.iter().all(|parameter| parameter.drift.is_none())
            && definition.unknowns.len() <= MOST_CHECKED[0]
            && recording.outputs.len() <= MOST_CHECKED[1]
    }

    /// A filter linearises about estimates that may still be wrong, and so can end further off than it knows. If a fit
    /// that starts from it locks and disagrees, the fit's answer is given instead.
    fn checked(&self, mut estimate: Estimate, selection: Selection, mut screen: Screen) -> Result<Estimate> {
        let options = selection.setup.options.clone();
        let plan = Plan { lead: Some(selection), ..Plan::new(&self.model, &options) };
        let outcome = match Outcome::of(&plan, &mut screen) {
            Err(error) if error.kind() == ErrorKind::Diverged => return Ok(estimate),
            outcome => outcome?,
        };
        let wanted =
            Wanted { table: self.keeps_table, smooths: self.smooths, forecast: self.forecast, intervals: false };
        let mut fitted = Estimate::of_fit(&outcome, &screen, wanted)?;
        let agrees = estimate.parameters.iter().zip(fitted.parameters.iter()).all(|((_, own), (_, best))| {
            match (own.sd, best.sd) {
                (Some(own_sd), Some(best_sd)) => {
                    (own.value - best.value).abs() <= AGREEMENT * own_sd && own_sd >= NARROWEST * best_sd
                }
                _ => own.value == best.value,
            }
        });
        let warns = |code: &str| fitted.warnings.iter().any(|warning| warning.code == code);
        // A filter takes coloured noise for process noise, which costs it far more precision than the colour does.
        let agrees = agrees && !(outcome.best.hypothesis.is_free_run() && warns("coloured_innovations"));
        // Where the likelihood wants process noise, a fit may still prefer its free run. An observer's job is to follow the states.
        let agrees = agrees || (outcome.best.hypothesis.is_free_run() && !outcome.likeliest.is_free_run());
        // A flawed model that no observer could follow is not rescued by the best that can be made of it.
        let is_flawed = warns("model_error");
        if fitted.status != Status::Locked || if estimate.status == Status::Locked { agrees } else { is_flawed } {
            let is_news = |warning: &Warning| {
                ["model_error", "not_unique"].contains(&warning.code.as_str())
                    && estimate.warnings.iter().all(|own| own.code != warning.code)
            };
            fitted.warnings.retain(is_news);
            estimate.warnings.extend(fitted.warnings);
            return Ok(estimate);
        }
        fitted.observer = format!("auto: {}", fitted.observer);
        Ok(fitted)
    }

    pub(super) fn request(&self) -> Result<Request> {
        let request = Request::first_of(&self.model, self.observer.as_slice())?;
        if let Request::Named(choice) = &request
            && self.smooths
        {
            choice.check_can_smooth()?;
        }
        Ok(request)
    }

    /// A named observer's missing noise levels are inferred here. `auto` infers its own.
    pub(super) fn setup(&self, request: &Request, recording: Option<&Recording>) -> Result<Setup> {
        let options = request.adjust(&self.options)?;
        let Some(recording) = recording else { return Setup::without_data(&self.model, &options) };
        let mut setup = Setup::for_recording(&self.model, recording, &options)?;
        if matches!(request, Request::Named(choice) if choice.abilities().uses_noise_levels) {
            setup.noise = noise::infer_levels(&setup, recording)?;
        }
        Ok(setup)
    }
}
