//! Rows from a text file.
//!
//! The first lines are read ahead. From them `dialect` finds how cells and numbers are written, `shape` where the
//! rows are, `header` which line names the columns, and `preamble` what the lines above the rows say.
//! `rows` then reads the rest as it comes.

mod cells;
mod dialect;
mod header;
mod labels;
mod lines;
mod open;
mod preamble;
mod quantities;
mod rows;
mod shape;
mod torn;

pub use open::{open, open_sheet};
