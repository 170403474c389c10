//! `chaosdsl check`

use crate::flags::{ModelFlags, ThreadsFlag};
use crate::output::{Outcome, print, print_json};
use crate::spelling::with_flags;
use chaosdsl::{Check, Result};

/// Is my model right, and can its unknowns be found from its outputs?
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl check lorenz --known beta")]
pub struct Arguments {
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    threads: ThreadsFlag,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        self.threads.start_pool()?;
        let mut check = Check::new(&self.model.load()?)?;
        for explanation in &mut check.explanations {
            *explanation = with_flags(explanation);
        }
        if self.json { print_json(&check) } else { print(&check) }.map(|()| Outcome::Done)
    }
}
