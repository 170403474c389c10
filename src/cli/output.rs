//! Where results go: a summary for a terminal, CSV for a pipe, JSON and files on request.

use crate::spelling::{respell_json, with_flags};
use chaosdsl::{Error, ErrorKind, Figure, Report, Result, Table, Warning};
use clap::Args;
use same_file::Handle;
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

const MOST_SKETCHED: usize = 200_000;

/// How a command that ran to its end went.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Done = 0,
    /// It diverged or did not lock.
    Unsuccessful = 3,
}

/// Writes to standard error. If that is closed there is nobody to tell.
pub fn tell(text: &str) {
    crate::progress::clear();
    let _ = writeln!(io::stderr(), "{}", text.trim_end());
}

/// Standard output, on which a closed pipe ends the run quietly.
pub struct StandardOutput;

impl StandardOutput {
    fn quietly<T>(outcome: io::Result<T>) -> io::Result<T> {
        outcome.inspect_err(|cause| {
            if cause.kind() == io::ErrorKind::BrokenPipe {
                std::process::exit(0);
            }
        })
    }
}

impl Write for StandardOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Self::quietly(io::stdout().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Self::quietly(io::stdout().flush())
    }
}

pub fn to_standard_output(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    crate::progress::clear();
    let written = write(&mut StandardOutput).and_then(|()| StandardOutput.flush());
    written.map_err(|cause| Error::new(ErrorKind::Io, format!("cannot write to standard output: {cause}")))
}

pub fn print(text: impl Display) -> Result<()> {
    to_standard_output(|output| write!(output, "{text}"))
}

pub fn print_json(result: &impl Serialize) -> Result<()> {
    to_standard_output(|output| {
        let mut output = io::BufWriter::new(output);
        serde_json::to_writer_pretty(&mut output, result)?;
        writeln!(output).and_then(|()| output.flush())
    })
}

/// Whether `path` is the file that `input` is read from. An input of `-` is whichever file standard input is.
fn is_read_as(path: &Path, input: &Path) -> io::Result<bool> {
    if input == Path::new("-") {
        Ok(Handle::stdin()? == Handle::from_path(path)?)
    } else {
        // Opening a named pipe to compare it would disturb its writer.
        Ok(input.is_file() && same_file::is_same_file(path, input)?)
    }
}

/// Refuses to write over a file that the command reads.
pub fn check_not_an_input(flag: &str, path: &Path, inputs: &[&Path]) -> Result<()> {
    if path.is_file() && inputs.iter().any(|input| is_read_as(path, input).unwrap_or(false)) {
        let message = format!("`{flag}` would overwrite {}, which is an input", path.display());
        return Err(Error::new(ErrorKind::Option, message).with_help("choose another name"));
    }
    crate::interrupt::guard(path);
    match path.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => Err(Error::new(
            ErrorKind::Io,
            format!("cannot write {}: there is no folder {}", path.display(), folder.display()),
        )),
        None => Ok(()),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write the table as .csv, .tsv or .npy; `-` is CSV on standard output
    #[arg(short, long = "output", value_name = "FILE")]
    output: Option<PathBuf>,
    /// Draw a figure, as .png or .svg
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Print the summary as one JSON object, and nothing else
    #[arg(long)]
    json: bool,
}

/// Whether a command writes its table, and not its summary, into a pipe.
#[derive(Clone, Copy, PartialEq)]
pub enum Piped {
    Table,
    Summary,
}

/// The destinations, checked before any long work begins.
pub struct Destinations {
    pub file: Option<PathBuf>,
    plot: Option<PathBuf>,
    pub json: bool,
    /// Whether the table has already been written, row by row.
    pub is_streamed: bool,
    table_on_standard_output: bool,
    already_told: Vec<Warning>,
}

impl OutputFlags {
    /// For a command whose `-o` is something else.
    pub fn without_table(plot: Option<PathBuf>, json: bool) -> Self {
        OutputFlags { output: None, plot, json }
    }

    pub fn destinations(&self, piped: Piped, inputs: &[&Path]) -> Result<Destinations> {
        let asked = self.output.as_deref() == Some(Path::new("-"));
        if asked && self.json {
            let message = "`-o -` and `--json` both write to standard output; give `-o` a file\n";
            clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, message).exit();
        }
        let file = self.output.clone().filter(|_| !asked);
        if let Some(path) = &file {
            check_not_an_input("-o", path, inputs)?;
            Table::check_path(path)?;
        }
        if let Some(path) = &self.plot {
            check_not_an_input("--plot", path, inputs)?;
            Figure::check_path(path)?;
        }
        let by_default = piped == Piped::Table && self.output.is_none() && !self.json && !io::stdout().is_terminal();
        Ok(Destinations {
            file,
            plot: self.plot.clone(),
            json: self.json,
            table_on_standard_output: asked || by_default,
            is_streamed: false,
            already_told: Vec::new(),
        })
    }
}

impl Destinations {
    /// Whether the table of so many samples is needed. A terminal's small plot is not worth a huge one.
    pub fn wants_table(&self, samples: usize) -> bool {
        let is_sketched = !self.json && io::stdout().is_terminal() && samples <= MOST_SKETCHED;
        self.file.is_some() || self.plot.is_some() || self.table_on_standard_output || is_sketched
    }

    pub fn can_stream(&self) -> bool {
        self.plot.is_none()
            && self
                .file
                .as_ref()
                .is_none_or(|path| path.extension().is_none_or(|ending| !ending.eq_ignore_ascii_case("npy")))
    }

    /// Shows warnings before the work, and not again after it.
    pub fn warn_now(&mut self, warnings: &[Warning]) {
        warnings.iter().for_each(|warning| tell(&format!("warning: {}", with_flags(&warning.message))));
        self.already_told.extend_from_slice(warnings);
    }

    pub fn deliver(&self, report: &impl Report) -> Result<Outcome> {
        if let Some(path) = self.file.as_ref().filter(|_| !self.is_streamed) {
            report.table().save(path)?;
        }
        self.plot.iter().try_for_each(|path| report.figure().save(path))?;
        if self.json {
            let unwritable = |cause| Error::new(ErrorKind::Io, format!("cannot write the result as JSON: {cause}"));
            let mut json = serde_json::to_value(report).map_err(unwritable)?;
            respell_json(&mut json);
            print_json(&json)?;
        } else if self.is_streamed && self.file.is_none() {
            tell(&report.to_string());
        } else if self.table_on_standard_output {
            to_standard_output(|output| report.table().write_csv(output))?;
            tell(&report.to_string());
        } else {
            print(report)?;
            if io::stdout().is_terminal() {
                print(report.figure().text())?;
            }
        }
        for warning in report.warnings().iter().filter(|warning| !self.already_told.contains(warning)) {
            let is_failure = !report.is_success() && ["diverged", "not_locked"].contains(&warning.code.as_str());
            tell(&format!("{}: {}", if is_failure { "error" } else { "warning" }, with_flags(&warning.message)));
        }
        Ok(if report.is_success() { Outcome::Done } else { Outcome::Unsuccessful })
    }
}
