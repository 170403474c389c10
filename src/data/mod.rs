//! Reading and writing series of numbers.

mod read;
mod recording;
mod table;
mod write;

pub use read::{Channel, Reading, Wanted};
pub use recording::{Recording, Sample};
pub use table::Table;
