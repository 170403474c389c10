//! The parts of a result's figure.

use crate::data::Table;
use crate::figure::{Figure, Mark, Panel, Series};

/// The most panels in one stack.
pub const MOST_PANELS: usize = 8;

/// Empty if there is no such column.
pub fn column(table: &Table, name: &str) -> Vec<f64> {
    table.column(name).unwrap_or_default()
}

/// Stacks of panels side by side, without those that are empty.
pub fn figure(title: String, columns: Vec<Vec<Panel>>) -> Figure {
    Figure { title, columns: columns.into_iter().filter(|panels| !panels.is_empty()).collect() }
}

/// The range of some values once their first twentieth has passed, so that a wild start does not hide the rest.
pub fn settled_range<'a>(series: impl IntoIterator<Item = &'a [f64]>) -> Option<[f64; 2]> {
    let values = series.into_iter().flat_map(|values| &values[values.len() / 20..]).filter(|value| value.is_finite());
    values.map(|value| [*value; 2]).reduce(|[low, high], [value, _]| [low.min(value), high.max(value)])
}

/// A stroke under each of the swept values at which an orbit escaped, if there are any.
pub fn escapes(values: Vec<f64>) -> Option<Series> {
    (!values.is_empty()).then(|| Series::new("escaped", Mark::Rug, 4, &values, values.clone()))
}
