//! Reading and writing series of numbers.
//!
//! A recording is read in four steps, which the [`Reader`] puts together one row at a time:
//!
//! 1. `format` knows a file by its first bytes, and opens it as a *source* of rows. Text, and a spreadsheet set out
//!    as text, go through `text`, which finds the header and the instrument's settings.
//! 2. `binding` decides which column is each output and input, by their `heading`s.
//! 3. `time` decides where the time is, and reads it.
//! 4. Whatever was assumed becomes a note, and whatever is unclear a warning or an error.
//!
//! Numbers stay in the units that they were written in. Whether to convert those depends on how the model behaves, so
//! it is decided in the `scale` module, among the `Scale`s that each column offers.

mod binding;
mod cell;
mod format;
mod groups;
mod heading;
mod reader;
mod reading;
mod recording;
mod remarks;
mod settings;
mod source;
mod stamp;
mod table;
mod text;
mod time;
mod unit;
mod wanted;
mod write;

pub use format::Column;
pub use reader::Reader;
pub use reading::{Reading, Units};
pub use recording::{Recording, Rival, Sample, SentRecording, TimeAxis, row_count};
pub use remarks::Remarks;
pub use table::Table;
pub use time::{AbsentRows, Ticks};
pub use unit::{Measure, Scale, TIME_UNITS};
pub use wanted::Wanted;
pub use write::{append_header, append_row, separator_for, write_whole};
