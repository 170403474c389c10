//! Reads a CSV file with a header into a recording.

use super::Recording;
use crate::error::{Error, Result};
use crate::text::suggest;
use std::path::Path;

/// An output or an input, and the state whose column may stand in for it.
pub struct Channel {
    pub name: String,
    pub state: Option<String>,
}

/// What a model needs from the data.
pub struct Wanted {
    pub outputs: Vec<Channel>,
    pub inputs: Vec<Channel>,
    /// The time between rows, for data with no time column.
    pub sample: Option<f64>,
}

/// Which part of a data file to read.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reading {
    rows: Option<(usize, usize)>,
}

impl Reading {
    /// All of it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps data rows `first` to `last`, counted from 1.
    pub fn rows(mut self, first: usize, last: usize) -> Self {
        self.rows = Some((first, last));
        self
    }

    pub(crate) fn read_for(&self, wanted: &Wanted, path: &Path) -> Result<Recording> {
        let failed = |cause: csv::Error| Error::data(format!("{}: {cause}", path.display()));
        let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_path(path).map_err(failed)?;
        let headers: Vec<String> = reader.headers().map_err(failed)?.iter().map(String::from).collect();
        let position = |name: &str| headers.iter().position(|header| header == name);
        let locate = |channel: &Channel| {
            let missing = || {
                Error::data(format!("there is no column `{}`", channel.name))
                    .with_help(suggest(&channel.name, &headers))
            };
            position(&channel.name).or_else(|| position(channel.state.as_ref()?)).ok_or_else(missing)
        };
        let columns: Vec<usize> = wanted.outputs.iter().chain(&wanted.inputs).map(locate).collect::<Result<_>>()?;
        let (first, last) = self.rows.unwrap_or((1, usize::MAX));
        let mut recording = Recording::empty(wanted.outputs.len(), wanted.inputs.len());
        for (row, record) in reader.records().enumerate().take(last).skip(first.saturating_sub(1)) {
            let record = record.map_err(failed)?;
            let number = |column: usize| match &record[column] {
                "" => Ok(f64::NAN),
                cell => cell.parse().map_err(|_| Error::data(format!("line {}: `{cell}` is not a number", row + 2))),
            };
            let time = match (position("t"), wanted.sample) {
                (Some(column), _) => number(column)?,
                (None, Some(sample)) => row as f64 * sample,
                (None, None) => {
                    return Err(Error::data("the data have no time column `t`").with_help("give `--sample`"));
                }
            };
            let values: Vec<f64> = columns.iter().map(|column| number(*column)).collect::<Result<_>>()?;
            let (outputs, inputs) = values.split_at(wanted.outputs.len());
            recording.push(time, outputs, inputs);
        }
        Ok(recording)
    }
}
