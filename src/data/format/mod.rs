//! Knows a file by its first bytes, and opens it as a source of rows.
//!
//! Text is read as it comes. Every other format is read whole, and what is packed is unpacked only up to a limit.

mod array;
mod mat;
mod npy;
mod numbers;
mod open;
mod packed;
mod variables;
mod wav;
mod xlsx;

pub use array::{Column, of_table};
pub use open::open;
