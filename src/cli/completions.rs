//! `chaosdsl completions`

use crate::output::{Outcome, to_standard_output};
use chaosdsl::Result;

/// Print a script that makes a shell complete this program's commands and flags
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(chaosdsl completions bash)")]
pub struct Arguments {
    shell: clap_complete::Shell,
}

impl Arguments {
    pub fn run(self, mut command: clap::Command) -> Result<Outcome> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "chaosdsl", &mut script);
        to_standard_output(|output| output.write_all(&script)).map(|()| Outcome::Done)
    }
}
