//! `chaosdsl lsp`

use crate::output::Outcome;
use chaosdsl::Result;

/// A language server for .chaos files, on standard input and output
#[derive(clap::Args)]
pub struct Arguments {
    /// Changes nothing; some editors pass it
    #[arg(long, hide = true)]
    stdio: bool,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        chaosdsl::serve_editor().map(|()| Outcome::Done)
    }
}
