//! Reads the first lines of a text file, and learns its layout from them.

use super::dialect::{Dialect, is_all_numbers, texts};
use super::lines::Lines;
use super::rows::Rows;
use super::shape::Shape;
use super::torn::{FEWEST_ROWS, Pattern};
use super::{header, labels, preamble, quantities};
use crate::data::cell::{Cell, text_of};
use crate::data::heading::Heading;
use crate::data::source::{Columns, Opened, PREVIEWED_ROWS};
use crate::error::{Error, Result};
use crate::text::excerpt;
use std::io::{Cursor, Read};

/// The first lines are read until enough of them are rows, or up to this many lines or bytes. Two rows may take more.
const MOST_LINES_AHEAD: usize = 5000;
const MOST_BYTES_AHEAD: usize = 1 << 20;
const MOST_BYTES_IN_TWO_ROWS: usize = 32 << 20;
/// A serial port may give this many bytes of noise as it opens.
const LONGEST_NOISE: usize = 100;

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    File,
    /// No more lines are awaited than it takes to find the first row.
    Stream,
    /// Its cells are parted by tabs, and no line is torn.
    Sheet,
}

/// `names` are the columns that are sought.
pub fn open<'a>(input: Box<dyn Read + 'a>, names: &[String], is_live: bool) -> Result<Opened<'a>> {
    open_lines(Lines::new(input), names, if is_live { Origin::Stream } else { Origin::File })
}

pub fn open_sheet<'a>(text: Vec<u8>, names: &[String]) -> Result<Opened<'a>> {
    open_lines(Lines::new(Box::new(Cursor::new(text))), names, Origin::Sheet)
}

fn open_lines<'a>(mut lines: Lines<'a>, names: &[String], origin: Origin) -> Result<Opened<'a>> {
    let FirstLines { first, labels } = read_ahead(&mut lines, origin)?;
    let Some(mut shape) = find_shape(&first, names, origin) else {
        if first.iter().any(|line| line.contains(&0)) {
            return Err(binary_file());
        }
        let message = if first.is_empty() { "the file is empty" } else { "there are no rows of numbers" };
        return Err(Error::data(message).with_help("give one sample on each line, with a column for each signal"));
    };
    let headings = match labels.len() == shape.count {
        true => labels.iter().map(|label| Heading::new(label)).collect(),
        false => preamble::headings(&shape),
    };
    let settings = preamble::settings(&shape);
    let mut notes = preamble::notes(&shape);
    let pattern = (origin != Origin::Sheet).then(|| Pattern::of(&shape));
    if pattern.as_ref().is_some_and(|pattern| pattern.is_torn_at_start(&shape)) {
        let text = excerpt(&text_of(&first[shape.first_row]));
        shape.first_row += 1;
        notes.push(format!("dropped line {} (`{text}`), which is not a whole row", shape.first_row));
    }

    let cell_units = quantities::column_units(&shape, &headings);
    let row = |line: usize| {
        let mut cells = shape.kinds[line].clone();
        let texts = if cell_units.is_empty() { Vec::new() } else { texts(&first[line], shape.dialect.separator) };
        for ((cell, text), unit) in
            cells.iter_mut().zip(texts).zip(&cell_units).filter(|((cell, _), _)| **cell == Cell::Quantity)
        {
            *cell = quantities::in_unit(&text, shape.dialect.notation, unit.as_ref());
        }
        cells
    };
    let rows = (shape.first_row..first.len()).filter(|line| shape.is_row(*line));
    let mut preview: Vec<Vec<Cell>> = rows.take(PREVIEWED_ROWS).map(row).collect();
    if lines.is_unfinished && preview.len() > FEWEST_ROWS {
        preview.pop();
    }
    let rows = Rows::new(lines, &shape, &headings, &cell_units, pattern, origin == Origin::Stream);
    let columns = Columns { headings, count: shape.count, preview, settings, cell_units, is_clocked: false, notes };
    Ok(Opened { source: Box::new(rows), columns })
}

/// Text may have zero bytes too, but only as padding at the end of a cell.
fn is_binary(line: &[u8]) -> bool {
    let is_amid_a_cell = |pair: &[u8]| pair[0] == 0 && !b"\0 \t,;\"".contains(&pair[1]);
    line.contains(&0) && (line.windows(2).any(is_amid_a_cell) || line.iter().any(|byte| (1..b'\t').contains(byte)))
}

fn binary_file() -> Error {
    Error::data("this is a binary file of an unknown kind")
        .with_help("save the data as CSV, `.xlsx`, `.mat` (version 5 to 7), `.npy`, `.npz` or `.wav`")
}

struct FirstLines {
    first: Vec<Vec<u8>>,
    /// Those that were taken off the values, if the rows had any.
    labels: Vec<String>,
}

fn read_ahead(lines: &mut Lines, origin: Origin) -> Result<FirstLines> {
    let mut first = Vec::new();
    let mut labels = Vec::new();
    let mut line = Vec::new();
    let mut rows = 0;
    let mut bytes = 0;
    while rows < PREVIEWED_ROWS
        && first.len() < MOST_LINES_AHEAD
        && bytes < if rows < 2 { MOST_BYTES_IN_TWO_ROWS } else { MOST_BYTES_AHEAD }
    {
        let must_wait = origin == Origin::Stream && rows > 0 && !lines.is_ready();
        if must_wait || !lines.next(&mut line)? {
            break;
        }
        if is_binary(&line) && (!first.is_empty() || line.len() > LONGEST_NOISE) {
            return Err(binary_file());
        }
        rows += usize::from(is_all_numbers(&line));
        bytes += line.len();
        first.push(line.clone());
        if let Some(shared) =
            (rows == 0 && origin != Origin::Sheet).then(|| labels::shared(&first, is_all_numbers)).flatten()
        {
            for line in &mut first {
                // A setting has another label, and a torn row the last of these.
                let (own, rest) = labels::split(line);
                if own.last() == shared.last() {
                    *line = rest;
                }
            }
            labels = shared;
            lines.has_labels = true;
            rows = first.iter().filter(|line| is_all_numbers(line)).count();
        }
    }
    Ok(FirstLines { first, labels })
}

fn find_shape<'a>(lines: &'a [Vec<u8>], names: &[String], origin: Origin) -> Option<Shape<'a>> {
    let in_dialect = |dialect: Dialect| {
        let shape = Shape::of(lines, dialect)?;
        let header = header::find(&shape, names);
        shape.below(header)
    };
    let with = |separator: u8| in_dialect(Dialect::with_separator(lines, separator));
    if origin == Origin::Sheet {
        return with(b'\t');
    }
    let shape = in_dialect(Dialect::of(lines))?;
    // Pairs of whole numbers may be one column with decimal commas.
    let may_be_one_column =
        shape.dialect.separator == b',' && shape.count == 2 && shape.dialect.notation.decimal.is_none();
    if may_be_one_column && shape.body.iter().all(|line| lines[*line].starts_with(b"\t")) {
        with(b'\t')
    } else if may_be_one_column && shape.header.is_some_and(|header| shape.titles(header).len() == 1) {
        with(b';')
    } else {
        Some(shape)
    }
}
