//! `chaosdsl sync`

use crate::flags::{InputFlags, ModelFlags, NoiseFlag, RunFlags, count, number, with_observers};
use crate::output::{Outcome, OutputFlags, Piped};
use chaosdsl::{Result, Synchronization};

/// How well does each observer lock on to this system, at this noise, from this far off?
#[derive(clap::Args)]
#[command(after_help = with_observers("sync lorenz --observer ekf --observer pe --sweep snr=20,30,40 --runs 20"))]
pub struct Arguments {
    /// An observer, spelled as in a model file; repeat it to compare several on the same data
    #[arg(long, value_name = "'NAME(key=X, ...)'")]
    observer: Vec<String>,
    /// Runs at each setting, each with its own noise and guesses [default: 1]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    runs: Option<String>,
    /// The time at the start that the errors leave out [default: a fifth of the run]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    burn_in: Option<String>,
    /// The error within which a state counts as synchronised [default: 5% of its spread]
    #[arg(long, value_name = "RHO", allow_hyphen_values = true)]
    level: Option<String>,
    /// Sweep snr, sample, a const or a param, as NAME=A,B,C or NAME=LO:HI:N; two make a grid
    #[arg(long, value_name = "NAME=VALUES")]
    sweep: Vec<String>,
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
        let destinations = self.output.destinations(Piped::Summary, &self.inputs.paths(&self.model))?;
        let model = self.model.load()?;
        let inputs = self.inputs.read(&model)?;
        let mut study =
            inputs.iter().fold(Synchronization::new(&model).options(self.run.options()?), Synchronization::inputs);
        study = self.observer.iter().fold(study, |study, observer| study.observer(observer));
        study = self.sweep.iter().try_fold(study, |study, sweep| sweep.parse().map(|sweep| study.sweep(sweep)))?;
        study = count("runs", &self.runs)?.into_iter().fold(study, Synchronization::runs);
        study = number("burn-in", &self.burn_in)?.into_iter().fold(study, Synchronization::burn_in);
        study = number("level", &self.level)?.into_iter().fold(study, Synchronization::level);
        destinations.deliver(&self.noise.decibels()?.into_iter().fold(study, Synchronization::snr).run()?)
    }
}
