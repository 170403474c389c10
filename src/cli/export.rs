//! `chaosdsl export`

use crate::flags::{DataFlags, ModelFlags, RunFlags};
use crate::output::{Outcome, OutputFlags, Piped, check_not_an_input};
use chaosdsl::{Export, Exporter, Result};
use std::path::{Path, PathBuf};

/// The model and its filter as C99, for a device
#[derive(clap::Args)]
#[command(after_help = "Example:\n  chaosdsl export fitted.chaos run.csv -o filter.c --float --substeps 2")]
pub struct Arguments {
    /// Write the source here, and its header beside it
    #[arg(short, long = "output", value_name = "FILE.c")]
    output: PathBuf,
    /// ekf or adaptive-ekf, with any keys, spelled as in a model file [default: ekf]
    #[arg(long, value_name = "'NAME(key=X, ...)'")]
    observer: Option<String>,
    /// Make every double a float
    #[arg(long)]
    float: bool,
    /// Draw the filter's run on the recording, as .png or .svg
    #[arg(long, value_name = "FILE", requires = "recording")]
    plot: Option<PathBuf>,
    /// Print the summary as one JSON object, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
    /// A recording to take the settings from, and to try the filter on [default: a simulation]
    #[arg(value_name = "DATA")]
    recording: Option<PathBuf>,
    #[command(flatten)]
    data: DataFlags,
    #[command(flatten)]
    run: RunFlags,
}

impl Arguments {
    pub fn run(self) -> Result<Outcome> {
        let inputs: Vec<&Path> = [&self.model.model].into_iter().chain(&self.recording).map(PathBuf::as_path).collect();
        for path in [&self.output, &Export::header_path(&self.output)?] {
            check_not_an_input("-o", path, &inputs)?;
        }
        let destinations = OutputFlags::without_table(self.plot, self.json).destinations(Piped::Summary, &inputs)?;
        let model = self.model.load()?;
        let mut exporter = Exporter::new(&model).options(self.run.options()?);
        exporter = self.observer.as_deref().into_iter().fold(exporter, Exporter::observer);
        exporter = if self.float { exporter.float() } else { exporter };
        let recording = self.recording.map(|path| self.data.reading()?.read(&model, path)).transpose()?;
        let export = exporter.run(recording.as_ref())?;
        export.save(&self.output)?;
        destinations.deliver(&export)
    }
}
