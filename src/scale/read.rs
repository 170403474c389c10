//! Reads a whole recording for a model.

use super::choice::{Candidates, Conversion};
use crate::data::{AbsentRows, Column, Reader, Reading, Recording, Wanted};
use crate::error::{Error, Result};
use crate::model::Model;
use std::io::Read;
use std::path::Path;

impl Reading {
    /// Reads a model's outputs and inputs from a file, or from standard input if the path is `-`. It may be text,
    /// `.xlsx`, `.mat`, `.npy`, `.npz` or `.wav`, and packed with gzip or not.
    pub fn read(&self, model: &Model, path: impl AsRef<Path>) -> Result<Recording> {
        self.read_path(model, &Wanted::outputs_and_inputs(model), path.as_ref()).map(only)
    }

    /// The same from any stream of bytes.
    pub fn read_from(&self, model: &Model, input: impl Read) -> Result<Recording> {
        self.read_bytes(model, &Wanted::outputs_and_inputs(model), input).map(only)
    }

    /// The same from named columns in memory.
    pub fn read_columns(&self, model: &Model, columns: &[(&str, &[f64])]) -> Result<Recording> {
        self.read_table(model, &as_table(columns))
    }

    /// The same where some columns are text, such as dates.
    pub fn read_table(&self, model: &Model, table: &[(&str, Column)]) -> Result<Recording> {
        self.read_all(model, Reader::of_table(self, &Wanted::outputs_and_inputs(model), table)?).map(only)
    }

    /// Reads a file of several experiments, for [`Fit::run_all`](crate::Fit::run_all). The column `by` holds a number or a
    /// word for each, which names it.
    pub fn read_by(&self, model: &Model, path: impl AsRef<Path>, by: &str) -> Result<Vec<Recording>> {
        self.read_path(model, &Wanted::experiments(model, by), path.as_ref())
    }

    /// The same from named columns in memory.
    pub fn read_table_by(&self, model: &Model, table: &[(&str, Column)], by: &str) -> Result<Vec<Recording>> {
        self.read_all(model, Reader::of_table(self, &Wanted::experiments(model, by), table)?)
    }

    /// Reads only a model's inputs, to drive a [`Simulation`](crate::Simulation).
    pub fn read_inputs(&self, model: &Model, path: impl AsRef<Path>) -> Result<Recording> {
        self.read_path(model, &Wanted::inputs(model), path.as_ref()).map(only)
    }

    /// The same from named columns in memory.
    pub fn read_input_columns(&self, model: &Model, columns: &[(&str, &[f64])]) -> Result<Recording> {
        self.read_input_table(model, &as_table(columns))
    }

    /// The same where some columns are text.
    pub fn read_input_table(&self, model: &Model, table: &[(&str, Column)]) -> Result<Recording> {
        self.read_all(model, Reader::of_table(self, &Wanted::inputs(model), table)?).map(only)
    }

    fn read_path(&self, model: &Model, wanted: &Wanted, path: &Path) -> Result<Vec<Recording>> {
        if path == Path::new("-") {
            return self.read_bytes(model, wanted, std::io::stdin().lock());
        }
        let file = std::fs::File::open(path).map_err(|cause| Error::io("read", path.display(), cause))?;
        self.read_bytes(model, wanted, file).map_err(|error| error.in_file(path))
    }

    fn read_bytes(&self, model: &Model, wanted: &Wanted, input: impl Read) -> Result<Vec<Recording>> {
        self.read_all(model, Reader::open(self, wanted, input, false)?)
    }

    /// The longest experiment decides the scale of them all.
    fn read_all(&self, model: &Model, reader: Reader) -> Result<Vec<Recording>> {
        let candidates = Candidates::new(self, &reader.measures)?;
        let mut recordings = reader.read_all()?;
        let longest = recordings.iter().rev().max_by_key(|recording| recording.len()).unwrap_or(&recordings[0]);
        let Conversion { scales, mut remarks } = candidates.choose(model, longest)?;
        for recording in &mut recordings {
            Conversion { scales: scales.clone(), remarks: std::mem::take(&mut remarks) }.apply(recording)?;
            if model.is_map() {
                AbsentRows::restore(recording, model.definition.sample)?;
            }
        }
        Ok(recordings)
    }
}

/// With no column to split it by, a file is one recording.
fn only(mut recordings: Vec<Recording>) -> Recording {
    recordings.swap_remove(0)
}

fn as_table<'a>(columns: &[(&'a str, &'a [f64])]) -> Vec<(&'a str, Column<'a>)> {
    columns.iter().map(|(name, values)| (*name, Column::Numbers(values))).collect()
}
