//! Runs an observer over a recording.

use super::result::Estimate;
use crate::data::Recording;
use crate::error::{Error, Result, Warning};
use crate::model::Model;
use crate::observer::catalogue::EKF;
use crate::observer::{Choice, Observer, Request};
use crate::options::Options;
use crate::pass::Keep;
use crate::setup::Setup;
use crate::structure::caveats;
use crate::tuning::{Purpose, Selection, noise};
use std::sync::OnceLock;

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
            Request::Auto(_) => Choice::plain(&EKF).build(&setup),
            Request::Named(choice) => choice.build(&setup),
        }
    }

    /// Runs the observer over a recording, and judges the result.
    pub fn run(&self, recording: &Recording) -> Result<Estimate> {
        check_recording(&self.model, recording, self.forecast)?;
        let request = self.request()?;
        let setup = self.setup(&request, Some(recording))?;
        let keep = Keep::wanted(self.keeps_table, self.forecast.is_some(), &setup, recording)?;
        let mut estimate = if self.smooths && self.keeps_table {
            let selection = Selection::new(&request, setup, recording, Purpose::Smoothing)?;
            let (run, history) = selection.run_with_history(recording)?;
            let mut estimate = Estimate::of(selection.name, run, recording, self.forecast)?;
            estimate.smooth(&history);
            estimate
        } else {
            let selection = Selection::new(&request, setup, recording, Purpose::Estimating)?;
            let run = selection.run(recording, keep)?;
            Estimate::of(selection.name, run, recording, self.forecast)?
        };
        estimate.warnings.extend_from_slice(self.caveats());
        Ok(estimate)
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

/// Checks that a recording suits a model, and the length of a forecast suits the recording.
pub fn check_recording(model: &Model, recording: &Recording, forecast: Option<usize>) -> Result<()> {
    if (recording.output_count, recording.input_count) != (model.outputs().len(), model.inputs().len()) {
        return Err(
            Error::data("the recording was made for other outputs or inputs").with_help("read it again for this model")
        );
    }
    if recording.is_empty() {
        return Err(Error::data("the recording has no samples"));
    }
    match forecast {
        Some(steps) if steps == 0 || steps >= recording.len().div_ceil(2) => {
            let help = format!(
                "it is scored over the second half, so give from 1 to {}",
                recording.len().div_ceil(2).saturating_sub(1)
            );
            Err(Error::option(format!("a forecast of {steps} samples does not suit a record of {}", recording.len()))
                .with_help(help))
        }
        _ => Ok(()),
    }
}
