//! `chaosdsl fit`

use crate::estimate::RecordingFlags;
use crate::flags::{ModelFlags, RunFlags, count};
use crate::output::{Outcome, OutputFlags, Piped, check_not_an_input};
use chaosdsl::{Fit, Result, Status};
use std::path::PathBuf;

/// Which constant parameters and noise levels explain this recording best, and how surely?
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl fit lorenz run.csv --guess rho=20 --write-model fitted.chaos")]
pub struct Arguments {
    /// Save the model with the fitted values in place, if the fit locks
    #[arg(long, value_name = "FILE")]
    write_model: Option<PathBuf>,
    /// How many starts to search from [default: 8]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    starts: Option<String>,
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
        let inputs = [self.model.model.as_path(), &self.recording.path];
        let destinations = self.output.destinations(Piped::Summary, &inputs)?;
        self.write_model.iter().try_for_each(|path| check_not_an_input("--write-model", path, &inputs))?;
        let model = self.model.load()?;
        let mut fit = Fit::new(&model).options(self.run.options()?);
        fit = count("starts", &self.starts)?.into_iter().fold(fit, Fit::starts);
        fit = self.recording.forecast()?.into_iter().fold(fit, Fit::forecast);
        let recording = self.recording.read(&model)?;
        let estimate =
            if destinations.wants_table(recording.len()) { fit } else { fit.without_table() }.run(&recording)?;
        self.write_model
            .iter()
            .filter(|_| estimate.status == Status::Locked)
            .try_for_each(|path| estimate.save_fitted_model(path))?;
        destinations.deliver(&estimate)
    }
}
