//! `chaosdsl models`

use crate::output::{Outcome, print, print_json};
use chaosdsl::{Model, Result};

/// Which models are built in? With a name, print that one's source
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl models rossler > mine.chaos")]
pub struct Arguments {
    /// A built-in model
    name: Option<String>,
    /// Print the list as one JSON object
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let names = self.name.as_deref().map_or(Model::built_in_names(), |name| vec![name]);
        let models: Vec<Model> = names.iter().map(|name| Model::built_in(name)).collect::<Result<_>>()?;
        let listed = || names.iter().zip(&models);
        if self.json {
            let entry = |(name, model): (&&str, &Model)| serde_json::json!({ "name": name, "description": model.description(), "source": model.source() });
            print_json(&serde_json::json!({ "models": listed().map(entry).collect::<Vec<_>>() }))?;
        } else if self.name.is_some() {
            print(models[0].source())?;
        } else {
            let width = names.iter().map(|name| name.len()).max().unwrap_or(0);
            let first_comment =
                |model: &Model| model.source().lines().next().unwrap_or("").trim_start_matches("# ").to_string();
            print(
                listed().map(|(name, model)| format!("{name:<width$}  {}\n", first_comment(model))).collect::<String>(),
            )?;
        }
        Ok(Outcome::Done)
    }
}
