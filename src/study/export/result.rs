//! An exported filter, and how it did on the recording.

use crate::data::{Table, write_whole};
use crate::error::{Error, Result, Warning};
use crate::figure::Figure;
use crate::firmware::Program;
use crate::model::Model;
use crate::report::{Report, report};
use crate::study::estimate::{Estimate, Inferred};
use crate::text::listing;
use crate::verdict::Status;
use serde::Serialize;
use std::path::{Path, PathBuf};

/// A model and its filter as C. Its table and figure are those of the filter on the recording, and are empty without one.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Export {
    /// The observer, with its keys.
    pub observer: String,
    /// What each public name in the C begins with.
    pub prefix: String,
    /// Whether it is in single precision.
    pub float: bool,
    /// The entries of the C's `estimate`: the states, and then the parameters.
    pub estimate: Vec<String>,
    /// How the filter did on the recording, in double precision, if there was one.
    pub status: Option<Status>,
    /// What the model left out, and has been fixed.
    pub inferred: Vec<Inferred>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
    #[serde(skip)]
    pub(super) table: Table,
    #[serde(skip)]
    pub(super) trial: Option<Estimate>,
    #[serde(skip)]
    pub(super) program: Program,
    #[serde(skip)]
    pub(super) model: Model,
}

report!(Export, succeeds if |export| export.status.is_none_or(|status| status == Status::Locked));

impl Export {
    /// The text of the header.
    pub fn header(&self) -> &str {
        &self.program.header
    }

    /// The text of the source, which includes the header by this name.
    pub fn source(&self, header_name: &str) -> String {
        format!(
            "/* The settings and the use of this filter are in its header. */\n#include \"{header_name}\"\n\n{}",
            self.program.source
        )
    }

    /// The header that [`Export::save`] writes beside a source. It checks that name, before any long work.
    pub fn header_path(path: impl AsRef<Path>) -> Result<PathBuf> {
        let path = path.as_ref();
        let name = path.file_name().and_then(|name| name.to_str()).unwrap_or("");
        let refusal = |help: &str| Err(Error::option(format!("cannot export to {}", path.display())).with_help(help));
        if path.extension().is_none_or(|ending| ending != "c") {
            refusal("end the name in `.c`; the header is written beside it")
        } else if name.is_empty()
            || name.contains("??")
            || name.contains(|letter: char| letter.is_control() || "\"'\\".contains(letter))
        {
            refusal("choose a name that `#include` can spell")
        } else if name.eq_ignore_ascii_case("math.c") {
            refusal("its header would hide `math.h`, so choose another name")
        } else {
            Ok(path.with_extension("h"))
        }
    }

    /// Writes the source to a `.c` file, and the header beside it.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let header = Export::header_path(&path)?;
        let source = self.source(&header.file_name().unwrap_or_default().to_string_lossy());
        // The source takes its name only once the header has, so a failure cannot leave a new one beside an old one.
        let mut outcome = Ok(());
        let written = write_whole(path.as_ref(), |file| {
            file.write_all(source.as_bytes()).and_then(|()| file.flush())?;
            outcome = write_whole(&header, |file| file.write_all(self.header().as_bytes()));
            outcome.clone().map_err(std::io::Error::other)
        });
        outcome.and(written)
    }

    fn draw(&self) -> Figure {
        self.trial.as_ref().map(Report::figure).unwrap_or_default()
    }
}

impl std::fmt::Display for Export {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Export { observer, prefix, .. } = self;
        let precision = if self.float { "float" } else { "double" };
        writeln!(formatter, "{}: {observer} as C99, in {precision}", self.model.name())?;
        writeln!(formatter, "  call {prefix}_init once, and {prefix}_observe for each sample")?;
        writeln!(formatter, "  its estimate holds {}", listing(&self.estimate))?;
        match &self.trial {
            Some(trial) => write!(formatter, "\nOn the recording, {trial}"),
            None => writeln!(formatter, "  its settings are from a simulation, and are listed in the header"),
        }
    }
}
