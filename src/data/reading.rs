//! What the user may say about a data file.

/// How to read a data file: which rows, and which columns where their names do not say.
///
/// ```
/// # use chaosdsl::{Model, Reading};
/// let text = "Time (s);CH1\n0;1,5\n0,01;1,6\n";
/// let recording = Reading::new().column("v", "CH1").read_from(&Model::load("lorenz")?, text.as_bytes())?;
/// assert_eq!(recording.samples().last().unwrap().outputs, [1.6]);
/// # Ok::<(), chaosdsl::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reading {
    pub(super) rows: Option<(usize, usize)>,
    pub(super) time: Option<String>,
    pub(super) columns: Vec<(String, String)>,
}

impl Reading {
    /// Every row, with the columns found by their names.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps data rows `first` to `last`, counted from 1.
    pub fn rows(mut self, first: usize, last: usize) -> Self {
        self.rows = Some((first, last));
        self
    }

    /// Takes the time from this column: a header, or a number counted from 1.
    pub fn time(mut self, column: &str) -> Self {
        self.time = Some(column.into());
        self
    }

    /// Takes an output or an input from this column: a header, or a number counted from 1.
    pub fn column(mut self, name: &str, column: &str) -> Self {
        self.columns.push((crate::syntax::normalize(name), column.into()));
        self
    }
}
