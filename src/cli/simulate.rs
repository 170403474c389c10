//! `chaosdsl simulate`

use crate::flags::{InputFlags, ModelFlags, NoiseFlag, RunFlags};
use crate::output::{Outcome, OutputFlags, Piped};
use chaosdsl::{Result, Simulation};

/// What does it do?
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl simulate lorenz --duration 100 --snr 30 -o run.csv")]
pub struct Arguments {
    /// Leave out the process and measurement noise
    #[arg(long, conflicts_with = "snr")]
    no_noise: bool,
    /// Keep only the instants at which this condition turns true: a Poincaré section
    #[arg(long, value_name = "COND", allow_hyphen_values = true)]
    when: Option<String>,
    #[command(flatten)]
    noise: NoiseFlag,
    #[command(flatten)]
    inputs: InputFlags,
    #[command(flatten)]
    model: ModelFlags,

    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let destinations = self.output.destinations(Piped::Table, &self.inputs.paths(&self.model))?;
        let model = self.model.load()?;
        let inputs = self.inputs.read(&model)?;
        let mut simulation =
            inputs.iter().fold(Simulation::new(&model).options(self.run.options()?), Simulation::inputs);
        simulation = self.noise.decibels()?.into_iter().fold(simulation, Simulation::snr);
        simulation = self.when.as_deref().into_iter().fold(simulation, Simulation::when);
        destinations.deliver(&if self.no_noise { simulation.without_noise() } else { simulation }.run()?)
    }
}
