//! `chaosdsl lyapunov`

use crate::flags::{ModelFlags, RunFlags, count, number};
use crate::output::{Outcome, OutputFlags, Piped};
use chaosdsl::{Lyapunov, Result};

/// Is it chaotic?
#[derive(clap::Args)]
#[command(after_help = "Without --duration, the run is many times as long as the model declares.\n\n\
Example:\n  chaosdsl lyapunov rossler --sweep c=2:8:60 --plot exponents.png")]
pub struct Arguments {
    /// Sweep a const or a param, as NAME=LO:HI:N or NAME=A,B,C; two make a grid
    #[arg(long, value_name = "NAME=VALUES")]
    sweep: Vec<String>,
    /// The transient to drop [default: a tenth of the run]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    burn_in: Option<String>,
    /// Find only the largest K exponents [default: all]
    #[arg(long, value_name = "K", allow_hyphen_values = true)]
    exponents: Option<String>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let destinations = self.output.destinations(Piped::Summary, &[&self.model.model])?;
        let mut study = Lyapunov::new(&self.model.load()?).options(self.run.options()?);
        study = self.sweep.iter().try_fold(study, |study, sweep| sweep.parse().map(|sweep| study.sweep(sweep)))?;
        study = number("burn-in", &self.burn_in)?.into_iter().fold(study, Lyapunov::burn_in);
        destinations.deliver(&count("exponents", &self.exponents)?.into_iter().fold(study, Lyapunov::exponents).run()?)
    }
}
