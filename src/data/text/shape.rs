//! Works out, from the first lines of a text file, what a row looks like and where the rows begin.

use super::dialect::{Dialect, body, kinds, titles};
use crate::data::cell::Cell;

/// This many rows in a row are the table. Fewer may be numbers among the settings.
const FEWEST_IN_A_BLOCK: usize = 3;

pub struct Shape<'a> {
    pub lines: &'a [Vec<u8>],
    pub dialect: Dialect,
    /// Each line as the kinds of its cells.
    pub kinds: Vec<Vec<Cell>>,
    /// The later lines with numbers in them, which show what a row is like.
    pub body: Vec<usize>,
    /// The number of columns, and those that hold numbers.
    pub count: usize,
    numeric: Vec<usize>,
    /// The first column that is full of numbers. A line with text there is not a row.
    pub first_numeric: usize,
    /// The place among the lines of the header, and of the first row.
    pub header: Option<usize>,
    pub first_row: usize,
}

impl<'a> Shape<'a> {
    /// With no header, so far. `None` means that there are no rows.
    pub fn of(lines: &'a [Vec<u8>], dialect: Dialect) -> Option<Shape<'a>> {
        let kinds = kinds(lines, dialect);
        let body = body(&kinds);
        let mut widths: Vec<usize> = body.iter().map(|line| kinds[*line].len()).collect();
        widths.sort_unstable();
        let count = *widths.get(widths.len() * 3 / 4)?;
        let share = |column: usize, test: fn(Cell) -> bool| {
            body.iter().filter(|line| kinds[**line].get(column).is_some_and(|cell| test(*cell))).count()
        };
        let is_numeric = |column: &usize| share(*column, Cell::is_value) > share(*column, |cell| cell == Cell::Text);
        let numeric: Vec<usize> = (0..count).filter(is_numeric).collect();
        // Settings may stand beside the first rows, and some of their values are numbers.
        let is_beside_settings = |column: usize| {
            column > 0 && share(column - 1, |cell| cell == Cell::Text) > 0 && share(column, Cell::is_value) < body.len()
        };
        let first_numeric = *numeric.iter().find(|column| !is_beside_settings(**column)).or(numeric.first())?;
        let shape = Shape { lines, dialect, kinds, body, count, numeric, first_numeric, header: None, first_row: 0 };
        shape.below(None)
    }

    /// The same with this header.
    pub fn below(self, header: Option<usize>) -> Option<Shape<'a>> {
        let mut rows = (header.map_or(0, |line| line + 1)..self.lines.len()).filter(|line| self.is_row(*line));
        let first_row = rows.clone().find(|line| !self.is_part_of_preamble(*line)).or_else(|| rows.next())?;
        Some(Shape { header, first_row, ..self })
    }

    /// Whether a line has enough numbers to be a row, though perhaps a damaged one.
    pub fn is_row(&self, line: usize) -> bool {
        let cells = &self.kinds[line];
        let is_value = |column: &usize| cells.get(*column).is_some_and(|cell| cell.is_value());
        let values = self.numeric.iter().filter(|column| is_value(column)).count();
        let is_blank = !cells.is_empty() && cells.iter().all(|cell| *cell == Cell::Missing);
        let is_wide_enough = cells.len() > 1 || self.count == 1 || self.lines[line].contains(&self.dialect.separator);
        let lacks_first = cells.get(self.first_numeric) == Some(&Cell::Missing) && values > 0;
        let has_enough = is_value(&self.first_numeric) || 2 * values > self.numeric.len();
        is_blank || lacks_first || (is_wide_enough && has_enough)
    }

    /// Where the first unbroken block of rows begins, or else the first row.
    pub fn start_of_table(&self) -> usize {
        let filled: Vec<usize> = (0..self.lines.len()).filter(|line| !self.kinds[*line].is_empty()).collect();
        let is_block =
            |lines: &&[usize]| lines.iter().all(|line| self.is_row(*line) && !self.is_part_of_preamble(*line));
        filled.windows(FEWEST_IN_A_BLOCK).find(is_block).map_or(self.first_row, |lines| lines[0])
    }

    /// Whether a line with numbers in it differs from the rows as a line of settings would, and a damaged row would not.
    fn is_part_of_preamble(&self, line: usize) -> bool {
        let cells = &self.kinds[line];
        let Some(usual) = self.body.iter().rev().map(|line| &self.kinds[*line]).find(|cells| cells.len() == self.count)
        else {
            return false;
        };
        let next = self.kinds[line + 1..].iter().position(|cells| !cells.is_empty()).map(|gap| line + 1 + gap);
        let is_above_words = next.is_some_and(|next| !self.is_row(next));
        let is_of_another_kind = |(cell, usual): (&Cell, &Cell)| cell.stamp().is_some() && usual.number().is_some();
        // A key may stand in a margin that the rows leave empty, or where they have their first number.
        let is_keyed = cells.first() == Some(&Cell::Text)
            && ((self.first_numeric == 1 && usual[0] == Cell::Missing)
                || (self.first_numeric == 0 && self.has_words_below(line)));
        let is_short = cells.len() < usual.len() && !cells.contains(&Cell::Text);
        is_keyed
            || cells.iter().zip(usual).any(is_of_another_kind)
            || (is_short && is_above_words && line < self.body[0])
            || next.is_some_and(|next| self.counts_samples(line, next))
    }

    /// Whether a line that is not a row comes before the body does.
    fn has_words_below(&self, line: usize) -> bool {
        (line..self.body[0]).any(|line| !self.kinds[line].is_empty() && !self.is_row(line))
    }

    /// Whether a line gives each channel's number of samples: the same whole number, where the next has fractions.
    fn counts_samples(&self, line: usize, next: usize) -> bool {
        let numbers = |line: usize| self.kinds[line].iter().skip(usize::from(self.kinds[line][0] == Cell::Missing));
        let Some(first) = numbers(line).next().and_then(|cell| cell.number()) else { return false };
        let is_fraction = |cell: &Cell| cell.number().is_some_and(|number| number.fract() != 0.0);
        self.count > 1
            && first.fract() == 0.0
            && first >= (self.body.len().max(FEWEST_IN_A_BLOCK)) as f64
            && numbers(line).all(|cell| *cell == Cell::Number(first))
            && numbers(line).count() > 1
            && self.kinds[next].iter().skip(1).all(is_fraction)
    }

    pub fn titles(&self, line: usize) -> Vec<String> {
        titles(&self.lines[line], self.dialect.separator, self.count)
    }
}
