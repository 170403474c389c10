//! A result as named columns of numbers.

use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};

/// The most numbers that a table may hold: 2 GB of them.
const MOST_VALUES: f64 = 2.5e8;

/// Named columns of numbers, in which NaN marks a value that is missing.
///
/// The first column may stand for words, such as observers' names. Its numbers then count from 0 into
/// [`Table::labels`], and CSV shows the words.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub(crate) columns: Vec<String>,
    pub(crate) values: Vec<f64>,
    pub(crate) labels: Vec<String>,
}

impl Table {
    pub(crate) fn new<S: Into<String>>(columns: impl IntoIterator<Item = S>) -> Self {
        Table { columns: columns.into_iter().map(Into::into).collect(), ..Table::default() }
    }

    /// Makes room for `rows`, or refuses if they would not fit in memory.
    pub(crate) fn reserve(&mut self, rows: f64) -> Result<()> {
        let values = rows * self.columns.len() as f64;
        if values > MOST_VALUES || self.values.try_reserve_exact(values as usize).is_err() {
            let message =
                format!("a table of {rows:.3e} rows and {} columns does not fit in memory", self.columns.len());
            return Err(Error::option(message)
                .with_help("use a shorter `.duration(..)`, a longer `.sample(..)`, or fewer `.rows(..)`"));
        }
        Ok(())
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.values.len() / self.columns.len().max(1)
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The rows, in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> + DoubleEndedIterator + Clone {
        self.values.chunks_exact(self.columns.len().max(1))
    }

    /// The values in a run of columns, row by row.
    pub(crate) fn some_columns(&self, columns: std::ops::Range<usize>) -> Vec<f64> {
        let mut values = vec![0.0; self.len() * columns.len()];
        for (place, column) in columns.clone().enumerate() {
            let own = values.chunks_exact_mut(columns.len());
            own.zip(self.rows()).for_each(|(own, row)| own[place] = row[column]);
        }
        values
    }

    /// A copy of the column with this name.
    pub fn column(&self, name: &str) -> Option<Vec<f64>> {
        let index = self.columns.iter().position(|column| column == name)?;
        Some(self.rows().map(|row| row[index]).collect())
    }

    /// The words that the first column stands for. Empty if it holds plain numbers.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }
}
