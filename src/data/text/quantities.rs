//! Cells that have their unit beside the number, such as `0.5 mV`.

use super::dialect::texts;
use super::shape::Shape;
use crate::data::cell::{Cell, Notation};
use crate::data::heading::Heading;
use crate::data::unit::{Scale, Unit};

/// For each column that has such cells, the unit that they are all put in: the heading's, or else the first cell's.
pub fn column_units(shape: &Shape, headings: &[Heading]) -> Vec<Option<Unit>> {
    let notation = shape.dialect.notation;
    let unit = |column: usize| {
        let line = (shape.first_row..shape.lines.len())
            .find(|line| shape.kinds[*line].get(column) == Some(&Cell::Quantity))?;
        let (_, first) = notation.quantity(texts(&shape.lines[line], shape.dialect.separator).get(column)?)?;
        let headed = headings.get(column).and_then(|heading| heading.time_unit().or_else(|| heading.unit()));
        headed.filter(|headed| first.factor_to(headed).is_some()).or(Some(first))
    };
    (0..shape.count).filter(|_| notation.has_units).map(unit).collect()
}

/// A number in the column's unit, or text if it is of another kind.
pub fn in_unit(text: &str, notation: Notation, unit: Option<&Unit>) -> Cell {
    let convert = |(number, own): (f64, Unit)| Some(Scale::times(own.factor_to(unit?)?, None).apply(number));
    notation.quantity(text).and_then(convert).map_or(Cell::Text, Cell::Number)
}
