//! Reading and writing series of numbers.
//!
//! A *source* yields rows of cells from text, a NumPy file, a sound file or memory. A *binding* says which
//! column is which, and the [`Reader`] puts the two together, one row at a time.

mod arrays;
mod binding;
mod cells;
mod for_model;
mod lines;
mod reader;
mod reading;
mod recording;
mod sniff;
mod table;
mod text;
mod timing;
mod write;

pub use for_model::wanted;
pub use reader::Reader;
pub use reading::Reading;
pub use recording::{Recording, Sample};
pub use table::Table;
pub use timing::Ticks;
pub use write::{append_header, append_row, separator_for, write_whole};

use crate::error::Result;

/// What is known of a source's columns before its rows are read.
#[derive(Default)]
struct Columns {
    /// Empty if there is no header.
    names: Vec<String>,
    count: usize,
    /// The column that a line of units marks as seconds.
    in_seconds: Option<usize>,
    /// The time between rows, if the format records it.
    interval: Option<f64>,
}

trait Source {
    /// Reads these columns of the next row, with NaN for a missing cell. `false` is the end.
    fn next_row(&mut self, columns: &[usize], values: &mut [f64]) -> Result<bool>;

    /// Where the last row was, as "line 12" or "row 12".
    fn position(&self) -> String;

    /// Anything that was passed over, in words.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}
