//! `chaosdsl estimate`

use crate::Outcome;
use crate::flags::{DataFlags, ModelFlags, RunFlags, count, with_observers};
use crate::output::{OutputFlags, Piped, Report};
use chaosdsl::{Estimation, Result, Status};
use std::path::PathBuf;

/// What were the hidden states and parameters, sample by sample?
#[derive(clap::Args)]
#[command(after_help = with_observers("estimate lorenz run.csv --guess rho=20 -o states.csv"))]
pub struct Arguments {
    /// The observer, spelled as in a model file
    #[arg(long, value_name = "'NAME(key=X, ...)'")]
    observer: Option<String>,
    /// Score predictions K samples ahead, over the second half of the record
    #[arg(long, value_name = "K", allow_hyphen_values = true)]
    forecast: Option<String>,
    #[command(flatten)]
    model: ModelFlags,
    /// The recording
    #[arg(value_name = "DATA")]
    path: PathBuf,
    #[command(flatten)]
    data: DataFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let mut destinations = self.output.destinations(Piped::Table, &[&self.model.model, &self.path])?;
        let model = self.model.load()?;
        let mut estimation = Estimation::new(&model).options(self.run.options()?);
        estimation = self.observer.as_deref().into_iter().fold(estimation, Estimation::observer);
        estimation = count("forecast", &self.forecast)?.into_iter().fold(estimation, Estimation::forecast);
        if !destinations.wants_table() {
            estimation = estimation.without_table();
        }
        let recording = self.data.reading()?.read(&model, &self.path)?;
        destinations.warn_now(estimation.caveats());
        let estimate = estimation.run(&recording)?;
        let (table, warnings) = (&estimate.table, &estimate.warnings);
        destinations.deliver(Report {
            summary: &estimate,
            table,
            warnings,
            is_success: estimate.status == Status::Locked,
        })
    }
}
