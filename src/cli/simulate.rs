//! `chaosdsl simulate`

use crate::Outcome;
use crate::flags::{DataFlags, ModelFlags, RunFlags, number};
use crate::output::{OutputFlags, Piped, Report};
use chaosdsl::{Result, Simulation};
use std::path::PathBuf;

/// What does it do?
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl simulate lorenz --duration 100 --snr 30 -o run.csv")]
pub struct Arguments {
    /// Leave out the process and measurement noise
    #[arg(long, conflicts_with = "snr")]
    no_noise: bool,
    /// Measurement noise, in decibels below the variance of each clean output
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    snr: Option<String>,
    /// A file with the model's inputs; its times become the run's
    #[arg(long, value_name = "DATA")]
    inputs: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    data: DataFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let read: Vec<_> = [&self.model.model].into_iter().chain(&self.inputs).map(PathBuf::as_path).collect();
        let destinations = self.output.destinations(Piped::Table, &read)?;
        let model = self.model.load()?;
        let inputs = self.inputs.as_ref().map(|path| self.data.reading()?.read_inputs(&model, path)).transpose()?;
        let mut simulation =
            inputs.iter().fold(Simulation::new(&model).options(self.run.options()?), Simulation::inputs);
        simulation = number("snr", &self.snr)?.into_iter().fold(simulation, Simulation::snr);
        let trajectory = if self.no_noise { simulation.without_noise() } else { simulation }.run()?;
        let (table, warnings) = (&trajectory.table, &trajectory.warnings);
        destinations.deliver(Report { summary: &trajectory, table, warnings, is_success: !trajectory.diverged })
    }
}
