//! Rows from a text file.

use super::cells::{Cell, Cells, Dialect, text_of};
use super::lines::Lines;
use super::sniff::{is_all_numbers, sniff, without_comment_mark};
use super::{Columns, Source};
use crate::error::{Error, Result};
use crate::text::{counted, excerpt};
use std::collections::VecDeque;

/// The first lines are read until this many are rows, or up to the second number of lines.
const SNIFFED: (usize, usize) = (100, 5000);
const MOST_SNIFFED_BYTES: usize = 1 << 20;
/// The mark with which old programs end a text file.
const END_OF_FILE: u8 = 0x1a;
/// A quoted cell may run over this many lines.
const TALLEST_CELL: usize = 100;

pub struct Text<'a> {
    lines: Lines<'a>,
    /// The first lines, which have been read but not yet taken as rows.
    waiting: VecDeque<Vec<u8>>,
    line: Vec<u8>,
    number: usize,
    cells: Cells,
    dialect: Dialect,
    header: Option<Vec<u8>>,
    names: Vec<String>,
    width: usize,
    first_numeric: usize,
    first_timestamp: Option<i128>,
    /// The first line after the rows that is not one, its text, and how many such lines there are.
    footer: Option<(usize, String, usize)>,
    /// Whether an empty line between rows is a sample with nothing in it, and how many are still to be delivered.
    pub keeps_empty_rows: bool,
    empty_rows: usize,
    is_double_spaced: bool,
    has_row: bool,
    skipped: Option<String>,
}

impl<'a> Text<'a> {
    /// With `is_live`, no more lines are awaited than it takes to find the first row.
    pub fn open(mut lines: Lines<'a>, names: &[String], is_live: bool) -> Result<(Text<'a>, Columns)> {
        let mut first = Vec::new();
        let mut line = Vec::new();
        let mut rows = 0;
        let mut bytes = 0;
        while rows < SNIFFED.0
            && first.len() < SNIFFED.1
            && (bytes < MOST_SNIFFED_BYTES || (rows < 2 && bytes < 32 * MOST_SNIFFED_BYTES))
        {
            if (is_live && rows > 0 && !lines.is_ready()) || !lines.next(&mut line)? {
                break;
            } else if line.contains(&0) {
                return Err(Error::data("this is a binary file of an unknown kind")
                    .with_help("save the data as CSV, `.npy` or `.wav`"));
            }
            rows += usize::from(is_all_numbers(&line));
            bytes += line.len();
            first.push(line.clone());
        }
        let message = if first.is_empty() { "the file is empty" } else { "there are no rows of numbers" };
        let shape = sniff(&first, names).ok_or_else(|| {
            Error::data(message).with_help("give one sample on each line, with a column for each signal")
        })?;
        let text = Text {
            skipped: shape.doubtful.map(|line| {
                format!("took line {} (`{}`) as part of the header", line + 1, excerpt(&text_of(&first[line])))
            }),
            header: shape.header.map(|header| first[header].clone()),
            is_double_spaced: first.len() > shape.first_row + 3
                && first[shape.first_row + 1..].iter().step_by(2).all(Vec::is_empty),
            waiting: first.split_off(shape.first_row).into(),
            number: shape.first_row,
            cells: Cells::new(shape.dialect.separator),
            dialect: shape.dialect,
            names: shape.columns.names.clone(),
            width: if shape.columns.names.is_empty() { shape.columns.count } else { shape.columns.names.len() },
            first_numeric: shape.first_numeric,
            first_timestamp: None,
            footer: None,
            keeps_empty_rows: false,
            empty_rows: 0,
            has_row: false,
            lines,
            line,
        };
        Ok((text, shape.columns))
    }

    #[inline]
    fn next_line(&mut self) -> Result<bool> {
        self.number += 1;
        match self.waiting.pop_front() {
            Some(line) => self.line = line,
            None => return self.lines.next(&mut self.line),
        }
        Ok(true)
    }

    /// Splits the line, joining it to those below while a quote is open.
    #[inline]
    fn split(&mut self) -> Result<()> {
        let first = self.number;
        while !self.cells.split(&self.line) {
            let above = self.line.clone();
            if self.number - first == TALLEST_CELL || !self.next_line()? {
                return Err(
                    Error::data(format!("line {first}: a quote is never closed")).with_help("close it, or remove it")
                );
            }
            self.line.splice(..0, above.into_iter().chain([b' ']));
        }
        Ok(())
    }

    /// Moves on to the next line that is a row.
    #[inline]
    fn find_row(&mut self) -> Result<bool> {
        while self.next_line()? {
            let starts_as_a_number = self.line.first().is_some_and(|byte| byte.is_ascii_digit() || *byte == b'-');
            if !starts_as_a_number
                && (self.line == [END_OF_FILE]
                    || without_comment_mark(&self.line).is_some()
                    || self.header.as_ref() == Some(&self.line))
            {
                continue;
            }
            self.split()?;
            let first = self.cells.get(&self.line, self.first_numeric);
            if !(starts_as_a_number
                && self.first_numeric == 0
                && self.cells.ranges.len() >= self.width
                && self.width > 1
                && self.footer.is_none())
            {
                if self.cells.filled(&self.line) == 0 {
                    let is_sample = if self.width == 1 { !self.is_double_spaced } else { self.cells.ranges.len() > 1 };
                    self.empty_rows += usize::from(self.keeps_empty_rows && is_sample);
                    continue;
                }
                let is_text = |cell: &[u8]| {
                    self.dialect.read(cell) == Cell::Text
                        && !(starts_as_a_number && self.width == 1 && !cell.contains(&b' '))
                };
                if is_text(first) || (first.is_empty() && is_text(self.cells.get(&self.line, 0))) {
                    self.footer.get_or_insert_with(|| (self.number, excerpt(&text_of(&self.line)), 0)).2 += 1;
                    continue;
                }
            }
            return match &self.footer {
                None => Ok(true),
                Some((number, text, _)) => {
                    Err(Error::data(format!("line {number}: `{text}` is text amid the numbers"))
                        .with_help("remove the line, or begin it with `#`; leave a missing value empty or write NaN"))
                }
            };
        }
        Ok(false)
    }

    #[cold]
    fn unusual(&mut self, cell: Cell, column: usize, is_first: bool) -> Result<f64> {
        let text = excerpt(&text_of(self.cells.get(&self.line, column)));
        let (cause, help) = match cell {
            Cell::Timestamp(moment) if is_first => {
                return Ok((moment - *self.first_timestamp.get_or_insert(moment)) as f64 / 1e9);
            }
            Cell::Missing if column < self.cells.ranges.len() => return Ok(f64::NAN),
            Cell::Missing => (
                format!("is missing: the line has only {}", counted(self.cells.ranges.len(), "cell")),
                "give every row all its cells, with NaN for a missing value",
            ),
            Cell::Ambiguous => (
                format!("is `{text}`, whose comma may mark decimals or thousands"),
                "save the file with decimal points and no thousands separators",
            ),
            Cell::Number(_) => {
                (format!("is `{text}`, which is not finite"), "leave a missing value empty, or write NaN")
            }
            _ if is_first && text.contains(['/', ':']) => (
                format!("is `{text}`, which is not a number or an ISO timestamp"),
                "write times as 2024-01-31T12:00:00",
            ),
            _ => (format!("is `{text}`, which is not a number"), "leave a missing value empty, or write NaN"),
        };
        let name = self.names.get(column).map_or((column + 1).to_string(), |name| format!("`{}`", excerpt(name)));
        Err(Error::data(format!("line {}: column {name} {cause}", self.number)).with_help(help))
    }
}

impl Source for Text<'_> {
    fn next_row(&mut self, columns: &[usize], values: &mut [f64]) -> Result<bool> {
        self.has_row = self.has_row || self.find_row()?;
        if !self.has_row {
            return Ok(false);
        } else if self.empty_rows > 0 {
            self.empty_rows -= 1;
            values.fill(f64::NAN);
            return Ok(true);
        }
        self.has_row = false;
        let count = self.cells.ranges.len();
        let is_misaligned = self.dialect.separator == b' ' && count < self.width;
        if (count > self.width && self.cells.filled(&self.line) > self.width) || is_misaligned {
            let message = format!(
                "line {} has {}, where there should be {}",
                self.number,
                counted(self.cells.filled(&self.line), "cell"),
                self.width
            );
            return Err(
                Error::data(message).with_help("give every row one cell for each column, with NaN for a missing value")
            );
        }
        for (index, (column, value)) in columns.iter().zip(values).enumerate() {
            *value = match self.dialect.read(self.cells.get(&self.line, *column)) {
                Cell::Number(number) if number.is_finite() => number,
                cell => self.unusual(cell, *column, index == 0 && !self.keeps_empty_rows)?,
            };
        }
        Ok(true)
    }

    fn position(&self) -> String {
        format!("line {}", self.number)
    }

    fn notes(&self) -> Vec<String> {
        let footer = self.footer.as_ref().map(|(number, text, count)| {
            format!("took {} from line {number} (`{text}`) as a footer", counted(*count, "line"))
        });
        self.skipped.iter().cloned().chain(footer).collect()
    }
}
