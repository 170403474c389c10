//! `chaosdsl fit`

use crate::estimate::{ForecastFlag, RecordingFlags};
use crate::flags::{ModelFlags, RunFlags, count};
use crate::output::{Outcome, OutputFlags, Piped, check_not_an_input};
use chaosdsl::{Fit, Model, Recording, Result, Status};
use std::path::{Path, PathBuf};

/// Which constant parameters and noise levels explain these recordings best, and how surely?
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl fit lorenz run.csv --guess rho=20 --write-model fitted.chaos")]
pub struct Arguments {
    /// Save the model with the fitted values in place, if the fit locks
    #[arg(long, value_name = "FILE")]
    write_model: Option<PathBuf>,
    /// How many starts to search from [default: 8]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    starts: Option<String>,
    /// Allow no process noise, and so fit the model's free run
    #[arg(long)]
    free_run: bool,
    /// Give each param its 95% profile-likelihood interval
    #[arg(long)]
    intervals: bool,
    /// Run the fitted model freely through other data, as `predict` does
    #[arg(long, value_name = "DATA")]
    test: Option<PathBuf>,
    #[command(flatten)]
    forecast: ForecastFlag,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    data: ExperimentFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let inputs: Vec<&Path> =
            self.data.paths().chain([&self.model.model]).chain(&self.test).map(PathBuf::as_path).collect();
        let destinations = self.output.destinations(Piped::Summary, &inputs)?;
        self.write_model.iter().try_for_each(|path| check_not_an_input("--write-model", path, &inputs))?;
        let model = self.model.load()?;
        let mut fit = Fit::new(&model).options(self.run.options()?);
        fit = count("starts", &self.starts)?.into_iter().fold(fit, Fit::starts);
        fit = self.forecast.steps()?.into_iter().fold(fit, Fit::forecast);
        fit = if self.free_run { fit.free_run() } else { fit };
        fit = if self.intervals { fit.intervals() } else { fit };
        fit = if self.data.recording.keep_outliers { fit.keep_outliers() } else { fit };
        if let Some(path) = &self.test {
            // The rows that are kept are those of the data that are fitted.
            fit = fit.test(&self.data.recording.data.reading()?.rows(1, usize::MAX).read(&model, path)?);
        }
        let experiments = self.data.read(&model)?;
        let rows = experiments.iter().map(Recording::len).sum();
        let estimate = if destinations.wants_table(rows) { fit } else { fit.without_table() }.run_all(&experiments)?;
        self.write_model
            .iter()
            .filter(|_| estimate.status == Status::Locked)
            .try_for_each(|path| estimate.save_fitted_model(path))?;
        destinations.deliver(&estimate)
    }
}

/// One recording or several.
#[derive(clap::Args)]
pub struct ExperimentFlags {
    /// Split the data into experiments by this column of numbers or words
    #[arg(long, value_name = "COLUMN", help_heading = None)]
    by: Option<String>,
    #[command(flatten)]
    pub recording: RecordingFlags,
    /// More recordings, each an experiment with its own start
    #[arg(value_name = "MORE", help_heading = None)]
    more: Vec<PathBuf>,
}

impl ExperimentFlags {
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.recording.path].into_iter().chain(&self.more)
    }

    pub fn read(&self, model: &Model) -> Result<Vec<Recording>> {
        let reading = self.recording.data.reading()?;
        let mut experiments = Vec::new();
        for path in self.paths() {
            match &self.by {
                Some(column) => experiments.extend(reading.read_by(model, path, column)?),
                None if self.more.is_empty() => experiments.push(reading.read(model, path)?),
                None => experiments.push(reading.read(model, path)?.named(&path.display().to_string())),
            }
        }
        Ok(experiments)
    }
}
