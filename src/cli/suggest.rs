//! `chaosdsl suggest`

use crate::fit::ExperimentFlags;
use crate::flags::{ModelFlags, RunFlags, count};
use crate::output::{Outcome, OutputFlags, Piped, check_not_an_input};
use chaosdsl::{Result, Status, Suggester};
use std::path::{Path, PathBuf};

/// Which terms do the equations lack?
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl suggest circuit.chaos run.csv --write-model mended.chaos")]
pub struct Arguments {
    /// Try these expressions, as in 'x*y, tanh(x)' [default: products, and sign, abs, x*abs(x), sin and cos of each state]
    #[arg(long, value_name = "A, B", allow_hyphen_values = true)]
    terms: Option<String>,
    /// The highest degree of a product of states and inputs [default: 3]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    degree: Option<String>,
    /// Add at most this many terms [default: 5]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    most: Option<String>,
    /// Save the model with the terms and their params added
    #[arg(long, value_name = "FILE")]
    write_model: Option<PathBuf>,
    /// How many starts the first fit searches from [default: 8]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    starts: Option<String>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    data: ExperimentFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let inputs: Vec<&Path> = self.data.paths().chain([&self.model.model]).map(PathBuf::as_path).collect();
        let destinations = self.output.destinations(Piped::Summary, &inputs)?;
        self.write_model.iter().try_for_each(|path| check_not_an_input("--write-model", path, &inputs))?;
        let model = self.model.load()?;
        let mut suggester = Suggester::new(&model).options(self.run.options()?);
        suggester = self.terms.as_deref().into_iter().fold(suggester, Suggester::terms);
        suggester = count("degree", &self.degree)?.into_iter().fold(suggester, Suggester::degree);
        suggester = count("most", &self.most)?.into_iter().fold(suggester, Suggester::most);
        suggester = count("starts", &self.starts)?.into_iter().fold(suggester, Suggester::starts);
        suggester = if self.data.recording.keep_outliers { suggester.keep_outliers() } else { suggester };
        let suggestion = suggester.run_all(&self.data.read(&model)?)?;
        let path = self.write_model.filter(|_| suggestion.fit.status != Status::Diverged);
        path.into_iter().try_for_each(|path| suggestion.fit.save_fitted_model(path))?;
        destinations.deliver(&suggestion)
    }
}
