//! What the results of all commands share: the [`Report`] trait, values by name, and the parts of summaries and figures.

pub mod drawing;
mod interface;
mod named;
pub mod summary;

pub(crate) use interface::report;
pub use interface::{Report, sealed};
pub use named::Named;
