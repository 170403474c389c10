//! `chaosdsl bifurcation`

use crate::flags::{ModelFlags, RunFlags, number};
use crate::output::{Outcome, OutputFlags, Piped};
use chaosdsl::{Bifurcation, Result};

/// Where is it chaotic?
#[derive(clap::Args)]
#[command(after_help = "Without --duration, each run is several times as long as the model declares.\n\n\
Example:\n  chaosdsl bifurcation logistic --sweep r=2.8:4:1500 --plot diagram.png")]
pub struct Arguments {
    /// The const or param to sweep, as NAME=LO:HI:N or NAME=A,B,C
    #[arg(long, value_name = "NAME=VALUES")]
    sweep: String,
    /// The state whose peaks or iterates are shown [default: the first]
    #[arg(long, value_name = "STATE")]
    of: Option<String>,
    /// Show the state at each instant that this condition turns true, in place of its peaks
    #[arg(long, value_name = "COND", allow_hyphen_values = true)]
    when: Option<String>,
    /// The transient to drop [default: half the run]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    burn_in: Option<String>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let destinations = self.output.destinations(Piped::Table, &[&self.model.model])?;
        let mut study = Bifurcation::new(&self.model.load()?, self.sweep.parse()?).options(self.run.options()?);
        study = self.of.as_deref().into_iter().fold(study, Bifurcation::of);
        study = self.when.as_deref().into_iter().fold(study, Bifurcation::when);
        destinations.deliver(&number("burn-in", &self.burn_in)?.into_iter().fold(study, Bifurcation::burn_in).run()?)
    }
}
