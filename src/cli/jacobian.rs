//! `chaosdsl jacobian`

use crate::flags::{ModelFlags, RunFlags, bad_value, pair, parse};
use crate::output::{Outcome, print, print_json, tell};
use chaosdsl::{Evaluator, Notation, Result};

/// What are F^x, F^θ and H?
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl jacobian lorenz --format latex")]
pub struct Arguments {
    /// Give numbers, at the declared values and t = 0 but for these
    #[arg(long, value_name = "NAME=X")]
    at: Vec<String>,
    /// Write the formulas as text or latex
    #[arg(long, default_value = "text")]
    format: String,
    /// Print f, h and the four matrices as numbers, in one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    run: RunFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let model = self.model.load()?;
        let options = self.run.options()?;
        let notation = match self.format.as_str() {
            "text" => Notation::Text,
            "latex" => Notation::Latex,
            other => return Err(bad_value("format", other, "choose from text and latex")),
        };
        if !self.json && self.at.is_empty() {
            return print(model.jacobians(notation)?).map(|()| Outcome::Done);
        }
        let change = |text| pair("at", text).and_then(|(name, value)| Ok((name, parse("at", value, "give a number")?)));
        let changes: Vec<(&str, f64)> = self.at.iter().map(|text| change(text)).collect::<Result<_>>()?;
        let at = Evaluator::new(&model, &options)?.evaluate_at(&changes)?;
        for warning in &at.warnings {
            tell(&format!("warning: {}", warning.message));
        }
        if self.json { print_json(&at) } else { print(at.formatted(notation)) }.map(|()| Outcome::Done)
    }
}
