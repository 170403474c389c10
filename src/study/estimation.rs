//! Runs an observer over a recording.

use super::estimate::{Estimate, columns};
use super::track::Track;
use crate::data::{Recording, Table};
use crate::error::{Error, Result};
use crate::integrate::Options;
use crate::kernel::Compiler;
use crate::model::Model;
use crate::observer::{Choice, Observer, Setup};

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
    model: Model,
    options: Options,
    observer: Option<String>,
    forecast: Option<usize>,
    keeps_table: bool,
}

impl Estimation {
    /// With the model's first observer, or else the default one.
    pub fn new(model: &Model) -> Self {
        Estimation { model: model.clone(), options: Options::new(), observer: None, forecast: None, keeps_table: true }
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

    /// Leaves the result's table empty, which saves time and memory on a long recording.
    pub fn without_table(mut self) -> Self {
        self.keeps_table = false;
        self
    }

    /// The observer alone, to be fed sample by sample. What the model leaves out is taken from a
    /// simulation of it.
    pub fn start(&self) -> Result<Box<dyn Observer>> {
        let (choice, setup) = self.prepare(None)?;
        choice.build(&setup)
    }

    /// Runs the observer over a recording, and judges the result.
    pub fn run(&self, recording: &Recording) -> Result<Estimate> {
        check_recording(&self.model, recording, self.forecast)?;
        let (choice, setup) = self.prepare(Some(recording))?;
        let first_row = match (self.keeps_table, self.forecast) {
            (true, _) => 0,
            (false, Some(_)) => recording.len() / 2,
            (false, None) => Track::tail_start(recording.len(), setup.mean.len()),
        };
        Table::new(columns(&self.model, true)).reserve((recording.len() - first_row) as f64)?;
        let track = Track::follow(&mut *choice.build(&setup)?, recording, first_row, &self.options)?;
        Estimate::of(choice.to_string(), &setup, recording, track, self.forecast)
    }

    fn prepare(&self, recording: Option<&Recording>) -> Result<(Choice, Setup)> {
        let choice = Choice::all_of(&self.model, self.observer.as_slice())?.swap_remove(0);
        let setup =
            Setup::new(&self.model, recording, &choice.adjust(&self.options)?, &Compiler::new(self.options.backend))?;
        Ok((choice, setup))
    }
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
