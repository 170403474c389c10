//! `export`: a model and its filter as C, with the settings that `estimate` would use.

mod builder;
mod result;

pub use builder::Exporter;
pub use result::Export;
