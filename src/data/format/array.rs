//! Rows from columns in memory.

use crate::data::cell::{Cell, Notation};
use crate::data::heading::Heading;
use crate::data::source::{Columns, Lead, Opened, PREVIEWED_ROWS, Source, describe, not_a_number};
use crate::error::{Error, Result};
use std::borrow::Cow;

/// One column of a table in memory.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Column<'a> {
    /// With NaN for a missing value.
    Numbers(&'a [f64]),
    /// Cells as a text file would hold them, such as dates and times.
    Text(&'a [String]),
}

/// One column or more.
pub enum Block<'a> {
    Numbers {
        values: Cow<'a, [f64]>,
        columns: usize,
        /// How far a step of one row, and of one column, goes.
        strides: [usize; 2],
    },
    Text(Cow<'a, [String]>),
}

struct Array<'a> {
    blocks: Vec<Block<'a>>,
    /// Each column's block, and its place in that.
    places: Vec<(usize, usize)>,
    headings: Vec<Heading>,
    rows: usize,
    /// Counted from 1.
    row: usize,
}

pub fn of_table<'a>(table: &[(&str, Column<'a>)]) -> Result<Opened<'a>> {
    let length = |column: &Column| match column {
        Column::Numbers(values) => values.len(),
        Column::Text(cells) => cells.len(),
    };
    let rows = table.first().map_or(0, |(_, column)| length(column));
    if let Some((name, column)) = table.iter().find(|(_, column)| length(column) != rows) {
        let message = format!("column `{name}` has {} values, but `{}` has {rows}", length(column), table[0].0);
        return Err(Error::data(message));
    }
    let block = |(_, column): &(&str, Column<'a>)| match *column {
        Column::Numbers(values) => Block::Numbers { values: values.into(), columns: 1, strides: [1, 0] },
        Column::Text(cells) => Block::Text(cells.into()),
    };
    Ok(of_blocks(table.iter().map(block).collect(), rows, table.iter().map(|(name, _)| Heading::new(name)).collect()))
}

/// There is a heading for each column, or there are none.
pub fn of_blocks(blocks: Vec<Block>, rows: usize, headings: Vec<Heading>) -> Opened {
    let width = |block: &Block| if let Block::Numbers { columns, .. } = block { *columns } else { 1 };
    let places: Vec<(usize, usize)> = blocks
        .iter()
        .enumerate()
        .flat_map(|(index, block)| (0..width(block)).map(move |place| (index, place)))
        .collect();
    let count = places.len();
    let array = Array { blocks, places, headings: headings.clone(), rows, row: 0 };
    let row = |row: usize| (0..count).map(|column| array.at(row, column)).collect();
    let preview = (0..rows.min(PREVIEWED_ROWS)).map(row).collect();
    Opened { source: Box::new(array), columns: Columns { headings, count, preview, ..Columns::default() } }
}

impl Array<'_> {
    #[inline]
    fn at(&self, row: usize, column: usize) -> Cell {
        let (block, place) = self.places[column];
        match &self.blocks[block] {
            Block::Numbers { values, strides, .. } => match values[row * strides[0] + place * strides[1]] {
                value if value.is_nan() => Cell::Missing,
                value => Cell::Number(value),
            },
            Block::Text(cells) => Notation::default().read(cells[row].trim().as_bytes()),
        }
    }
}

impl Source for Array<'_> {
    fn advance(&mut self) -> Result<Option<Lead>> {
        let has_more = self.row < self.rows;
        self.row += usize::from(has_more);
        Ok(has_more.then_some(Lead::Row))
    }

    fn read(&self, columns: &[usize], values: &mut [f64]) -> Result<()> {
        for (column, value) in columns.iter().zip(values) {
            *value = match self.cell(*column) {
                Cell::Number(number) if number.is_finite() => number,
                Cell::Missing => f64::NAN,
                cell => {
                    let place = format!("{}: {}", self.position(), describe(self.headings.get(*column), *column));
                    return Err(not_a_number(&place, cell, &self.text(*column)));
                }
            };
        }
        Ok(())
    }

    #[inline]
    fn cell(&self, column: usize) -> Cell {
        self.at(self.row - 1, column)
    }

    fn text(&self, column: usize) -> String {
        match &self.blocks[self.places[column].0] {
            Block::Text(cells) => cells[self.row - 1].clone(),
            Block::Numbers { .. } => self.cell(column).number().map_or(String::new(), |number| number.to_string()),
        }
    }

    fn position(&self) -> String {
        format!("row {}", self.row)
    }
}
