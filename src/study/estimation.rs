//! Runs an observer over a recording.

use super::auto;
use super::estimate::Estimate;
use super::inference::with_inferred_noise;
use super::run::{follow, follow_one, smoothed};
use super::track::Keep;
use crate::data::Recording;
use crate::error::{Error, Result, Warning};
use crate::kernel::Compiler;
use crate::model::Model;
use crate::observer::{Choice, Observer, Setup};
use crate::options::Options;
use crate::structure::Observability;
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
        self.caveats.get_or_init(|| caveats(&self.model, &self.options.compiler))
    }

    /// The observer alone, to be fed sample by sample. What the model leaves out is taken from a
    /// simulation of it, and `auto`, which has no record to choose from, is `ekf`.
    pub fn start(&self) -> Result<Box<dyn Observer>> {
        let (choice, setup) = self.prepare(None)?;
        if choice.is_auto() { Choice::plain("ekf") } else { choice }.build(&setup)
    }

    /// Runs the observer over a recording, and judges the result.
    pub fn run(&self, recording: &Recording) -> Result<Estimate> {
        check_recording(&self.model, recording, self.forecast)?;
        let (choice, setup) = self.prepare(Some(recording))?;
        let keep = Keep::wanted(self.keeps_table, self.forecast, &setup, recording)?;
        let judge = |run| Estimate::of(run, recording, self.forecast);
        let mut estimate = if self.smooths && self.keeps_table {
            let name = choice.to_string();
            let (choice, setup) =
                if choice.is_auto() { auto::choose(&setup, recording, true)? } else { (choice, setup) };
            smoothed(
                setup,
                recording,
                |setup| follow_one(&choice, setup, recording, keep).map(|run| run.chosen_by(&name)),
                judge,
            )?
        } else {
            judge(follow(&choice, setup, recording, keep)?)?
        };
        estimate.warnings.extend_from_slice(self.caveats());
        Ok(estimate)
    }

    pub(super) fn choice(&self) -> Result<Choice> {
        let choice = Choice::all_of(&self.model, self.observer.as_slice())?.swap_remove(0);
        if self.smooths && !choice.is_auto() && !choice.can_smooth() {
            let message =
                format!("`{choice}` cannot smooth: the backward pass needs an extended Kalman filter's gains");
            return Err(Error::option(message).with_help("use `ekf` or `auto`"));
        }
        Ok(choice)
    }

    pub(super) fn prepare(&self, recording: Option<&Recording>) -> Result<(Choice, Setup)> {
        let choice = self.choice()?;
        let setup = Setup::new(&self.model, recording, None, &choice.adjust(&self.options)?)?;
        match recording.filter(|_| choice.uses_noise_levels()) {
            Some(recording) => Ok((choice, with_inferred_noise(setup, recording)?)),
            None => Ok((choice, setup)),
        }
    }
}

pub fn caveats(model: &Model, compiler: &Compiler) -> Vec<Warning> {
    let observability = Observability::of(&model.definition, compiler).ok().filter(|_| !model.outputs().is_empty());
    observability.map_or(Vec::new(), |observability| observability.warnings().collect())
}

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
