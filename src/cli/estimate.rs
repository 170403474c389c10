//! `chaosdsl estimate`

use crate::flags::{DataFlags, ModelFlags, RunFlags, count, with_observers};
use crate::output::{Outcome, OutputFlags, Piped, StandardOutput};
use chaosdsl::{Estimation, Model, Recording, Result};
use std::io;
use std::path::{Path, PathBuf};

/// What the commands on a recording have in common.
#[derive(clap::Args)]
pub struct RecordingFlags {
    /// The recording: text, .xlsx, .mat, .npy, .npz, .wav or .gz, or `-` for standard input
    #[arg(value_name = "DATA")]
    pub path: PathBuf,
    /// Use every value, and set no wild one aside
    #[arg(long)]
    pub keep_outliers: bool,
    #[command(flatten)]
    pub data: DataFlags,
}

impl RecordingFlags {
    pub fn read(&self, model: &Model) -> Result<Recording> {
        self.data.reading()?.read(model, &self.path)
    }
}

#[derive(clap::Args)]
pub struct ForecastFlag {
    /// Score predictions K samples ahead, over the second half of the record
    #[arg(long, value_name = "K", allow_hyphen_values = true)]
    forecast: Option<String>,
}

impl ForecastFlag {
    pub fn steps(&self) -> Result<Option<usize>> {
        count("forecast", &self.forecast)
    }
}

/// What were the hidden states and parameters, sample by sample?
#[derive(clap::Args)]
#[command(after_help = with_observers("estimate lorenz run.csv --guess rho=20 -o states.csv"))]
pub struct Arguments {
    /// The observer, spelled as in a model file; with one, standard input is answered row by row [default: auto]
    #[arg(long, value_name = "'NAME(key=X, ...)'")]
    observer: Option<String>,
    /// Use the later samples too in each row's estimate
    #[arg(long)]
    smooth: bool,
    #[command(flatten)]
    forecast: ForecastFlag,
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
        let mut destinations = self.output.destinations(Piped::Table, &[&self.model.model, &self.recording.path])?;
        let model = self.model.load()?;
        let mut estimation = Estimation::new(&model).options(self.run.options()?);
        estimation = self.observer.as_deref().into_iter().fold(estimation, Estimation::observer);
        estimation = self.forecast.steps()?.into_iter().fold(estimation, Estimation::forecast);
        estimation = if self.smooth { estimation.smooth() } else { estimation };
        estimation = if self.recording.keep_outliers { estimation.keep_outliers() } else { estimation };

        destinations.warn_now(estimation.caveats());

        let estimate = if estimation.can_stream()? && self.recording.path == Path::new("-") && destinations.can_stream()
        {
            let reading = self.recording.data.reading()?;
            let input = io::stdin().lock();
            destinations.is_streamed = true;
            match &destinations.file {
                Some(path) => estimation.stream_to_file(&reading, input, path),
                None if destinations.json => estimation.stream(&reading, input, io::sink()),
                None => estimation.stream(&reading, input, StandardOutput),
            }
        } else {
            let recording = self.recording.read(&model)?;
            if destinations.wants_table(recording.len()) { estimation } else { estimation.without_table() }
                .run(&recording)
        };
        destinations.deliver(&estimate?)
    }
}
