//! `chaosdsl predict`

use crate::estimate::RecordingFlags;
use crate::flags::{ModelFlags, RunFlags, number};
use crate::output::{Outcome, OutputFlags, Piped};
use chaosdsl::{Predictor, Result};
use std::path::{Path, PathBuf};

/// How well does the model, as declared, run freely through this recording, and what comes next?
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl predict fitted.chaos run.csv --ahead 5 --plot forecast.png")]
pub struct Arguments {
    /// Follow the recording to its end, and forecast this long beyond it
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    ahead: Option<String>,
    /// A file with the model's inputs for that forecast
    #[arg(long, value_name = "DATA")]
    inputs: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    recording: RecordingFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let paths: Vec<&Path> =
            [&self.model.model, &self.recording.path].into_iter().chain(&self.inputs).map(PathBuf::as_path).collect();
        let destinations = self.output.destinations(Piped::Table, &paths)?;
        let model = self.model.load()?;
        let mut predictor = Predictor::new(&model).options(self.run.options()?);
        predictor = number("ahead", &self.ahead)?.into_iter().fold(predictor, Predictor::ahead);
        predictor = if self.recording.keep_outliers { predictor.keep_outliers() } else { predictor };
        if let Some(path) = &self.inputs {
            predictor =
                predictor.inputs(&self.recording.data.reading()?.rows(1, usize::MAX).read_inputs(&model, path)?);
        }
        destinations.deliver(&predictor.run(&self.recording.read(&model)?)?)
    }
}
