//! `chaosdsl transmit`

use crate::flags::{ModelFlags, NoiseFlag, RunFlags, bad_value, pair, parse, with_observers};
use crate::output::{Outcome, OutputFlags, Piped};
use chaosdsl::{Result, Transmission};

/// Does a message survive being carried on a parameter through a noisy channel? This is not encryption
#[derive(clap::Args)]
#[command(before_help = "This is not encryption: anyone who records the signal can fit the model and read the bits.")]
#[command(after_help = with_observers("transmit chua --message hello --on alpha=15.6,16.1 --bit-time 10 --snr 40"))]
pub struct Arguments {
    /// The text to send
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    message: String,
    /// The const or param that carries it, and its values for the two bits
    #[arg(long, value_name = "NAME=ZERO,ONE")]
    on: String,
    /// How long each bit lasts
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    bit_time: String,
    /// The receiver, spelled as in a model file
    #[arg(long, value_name = "'NAME(key=X, ...)'")]
    observer: Option<String>,
    #[command(flatten)]
    noise: NoiseFlag,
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
        let help = "write `--on NAME=ZERO,ONE`";
        let (carrier, values) = pair("on", &self.on)?;
        let (zero, one) = values.split_once(',').ok_or_else(|| bad_value("on", &self.on, help))?;
        let values = [parse("on", zero, help)?, parse("on", one, help)?];
        let bit_time = parse("bit-time", &self.bit_time, "give a number")?;
        let mut transmission = Transmission::new(&self.model.load()?, &self.message, carrier, values, bit_time)
            .options(self.run.options()?);
        transmission = self.observer.as_deref().into_iter().fold(transmission, Transmission::observer);
        destinations.deliver(&self.noise.decibels()?.into_iter().fold(transmission, Transmission::snr).run()?)
    }
}
