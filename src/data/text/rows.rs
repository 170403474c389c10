//! The rows of a text file, and an account of every other line among them.

use super::cells::Cells;
use super::dialect::{Dialect, kinds, without_comment_mark};
use super::lines::Lines;
use super::quantities::in_unit;
use super::shape::Shape;
use super::torn::Pattern;
use crate::data::cell::{Cell, text_of};
use crate::data::heading::Heading;
use crate::data::source::{Lead, Source, describe, not_a_number};
use crate::data::unit::Unit;
use crate::error::{Error, Result};
use crate::text::{counted, excerpt};
use std::collections::{HashSet, VecDeque};

/// The mark with which old programs end a text file. A logger that lost power may leave zero bytes.
const END_OF_FILE: u8 = 0x1a;
/// A quoted cell may run over this many lines.
const TALLEST_CELL: usize = 100;

/// Lines of one kind that are not rows: the first of them, and how many there are.
#[derive(Default)]
struct Tally {
    number: usize,
    text: String,
    count: usize,
}

impl Tally {
    fn add(&mut self, number: usize, line: &[u8]) {
        if self.count == 0 {
            self.number = number;
            self.text = excerpt(&text_of(line));
        }
        self.count += 1;
    }

    /// "2 lines from line 7 (`END`)".
    fn described(&self, noun: &str) -> Option<String> {
        (self.count > 0).then(|| format!("{} from line {} (`{}`)", counted(self.count, noun), self.number, self.text))
    }
}

/// Whether a line is drawn across the page.
fn is_ruled(line: &[u8]) -> bool {
    line.iter().all(|byte| b"-=+| \t".contains(byte)) && line.windows(4).any(|four| four == b"----" || four == b"====")
}

pub struct Rows<'a> {
    lines: Lines<'a>,
    is_live: bool,
    /// Lines that have been read but not yet looked at.
    waiting: VecDeque<Vec<u8>>,
    line: Vec<u8>,
    number: usize,
    cells: Cells,

    dialect: Dialect,
    headings: Vec<Heading>,
    units: Vec<Option<Unit>>,
    /// The most cells that a row may fill, and the number that most do.
    width: usize,
    usual_width: usize,
    first_numeric: usize,
    /// The header, and the first cell of each other line above the rows, by which they are known if they come again.
    header: Option<Vec<u8>>,
    keys: HashSet<Vec<u8>>,
    /// There is none if no line can be torn.
    pattern: Option<Pattern>,

    /// Whether an empty line between rows is a sample with nothing in it, and how many are still to be delivered.
    keeps_empty_rows: bool,
    is_double_spaced: bool,
    empty_rows: usize,
    /// What came before the line that is waiting behind them.
    held: Option<Lead>,

    /// The text since the last row. If no row follows, it is a footer.
    words: Tally,
    commented_rows: Tally,
    repeated_headers: Tally,
    torn: Option<String>,
}

impl<'a> Rows<'a> {
    pub fn new(
        lines: Lines<'a>,
        shape: &Shape,
        headings: &[Heading],
        units: &[Option<Unit>],
        pattern: Option<Pattern>,
        is_live: bool,
    ) -> Self {
        let mut cells = Cells::new(shape.dialect.separator);
        let mut key = |line: usize| {
            cells.split(&shape.lines[line]);
            (shape.kinds[line].first() == Some(&Cell::Text)).then(|| cells.get(&shape.lines[line], 0).to_vec())
        };
        let mut keys: HashSet<Vec<u8>> = (0..shape.first_row).filter_map(&mut key).collect();
        // Rows may begin with a label of their own, which a damaged one above them then has too.
        if let Some(label) = key(shape.first_row) {
            keys.remove(&label);
        }
        // Rows that were commented out may come straight after the header.
        let is_comment = |line: &usize| without_comment_mark(&shape.lines[*line]).is_some();
        let below_header = shape.header.map_or(0, |header| header + 1);
        let start = (below_header..shape.first_row).rev().take_while(is_comment).last().unwrap_or(shape.first_row);
        let body = &shape.lines[shape.first_row..];
        Rows {
            lines,
            is_live,
            waiting: shape.lines[start..].iter().cloned().collect(),
            line: Vec::new(),
            number: start,
            cells,
            dialect: shape.dialect,
            headings: headings.to_vec(),
            units: units.to_vec(),
            width: if headings.is_empty() { shape.count } else { headings.len() },
            usual_width: shape.count,
            first_numeric: shape.first_numeric,
            header: shape.header.map(|header| shape.lines[header].clone()),
            keys,
            pattern,
            keeps_empty_rows: false,
            is_double_spaced: body.len() > 3 && body[1..].iter().step_by(2).all(Vec::is_empty),
            empty_rows: 0,
            held: None,
            words: Tally::default(),
            commented_rows: Tally::default(),
            repeated_headers: Tally::default(),
            torn: None,
        }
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
                let message = format!("line {first}: a quote is never closed");
                return Err(Error::data(message).with_help("close it, or remove it"));
            }
            self.line.splice(..0, above.into_iter().chain([b' ']));
        }
        Ok(())
    }

    /// Moves on to the next line that is a row.
    #[inline]
    fn find_row(&mut self) -> Result<Option<Lead>> {
        let mut lead = Lead::Row;
        while self.next_line()? {
            let starts_as_a_number = self.line.first().is_some_and(|byte| byte.is_ascii_digit() || *byte == b'-');
            if !starts_as_a_number && self.is_comment() {
                continue;
            }
            self.split()?;
            let is_plainly_a_row = starts_as_a_number
                && self.first_numeric == 0
                && self.cells.ranges.len() >= self.width
                && self.width > 1
                && self.words.count == 0;
            if !is_plainly_a_row && !self.is_row(starts_as_a_number, &mut lead) {
                continue;
            }
            if self.is_torn()? {
                let text = excerpt(&text_of(&self.line));
                self.torn = Some(format!("dropped line {} (`{text}`), which is not a whole row", self.number));
                return Ok(None);
            }
            if self.words.count > 0 {
                let Tally { number, text, .. } = std::mem::take(&mut self.words);
                lead = Lead::Text(format!("line {number}: `{text}` is text amid the numbers"));
            }
            return Ok(Some(lead));
        }
        Ok(None)
    }

    /// A row that is commented out is counted, and keeps its place in time.
    fn is_comment(&mut self) -> bool {
        let Some(inside) = without_comment_mark(&self.line) else {
            return !self.line.is_empty() && self.line.iter().all(|byte| [END_OF_FILE, 0].contains(byte));
        };
        if self.header.as_ref() == Some(&self.line) {
            return false;
        }
        let cells = &kinds(&[inside.to_vec()], self.dialect)[0];
        let has_a_value_in_place = cells.iter().skip(self.first_numeric).any(|cell| cell.is_value());
        let words = cells.iter().filter(|cell| **cell == Cell::Text).count();
        let is_a_sentence = self.dialect.separator == b' ' && words > 0;
        if (self.usual_width..=self.width).contains(&cells.len()) && has_a_value_in_place && !is_a_sentence {
            self.commented_rows.add(self.number, &self.line);
            let is_whole = cells[self.first_numeric..].iter().all(|cell| *cell != Cell::Text);
            self.empty_rows += usize::from(self.keeps_empty_rows && is_whole);
        }
        true
    }

    /// Accounts for the line if it is not a row.
    fn is_row(&mut self, starts_as_a_number: bool, lead: &mut Lead) -> bool {
        let cell = |column: usize| self.cells.get(&self.line, column);
        if self.header.as_ref() == Some(&self.line) || (!starts_as_a_number && self.keys.contains(cell(0))) {
            if !matches!(std::mem::replace(lead, Lead::Header), Lead::Header) {
                self.repeated_headers.add(self.number, &self.line);
            }
            self.empty_rows = 0;
            return false;
        }
        if is_ruled(&self.line) {
            return false;
        }
        if self.cells.filled(&self.line) == 0 {
            let is_sample = if self.width == 1 { !self.is_double_spaced } else { self.cells.ranges.len() > 1 };
            self.empty_rows += usize::from(self.keeps_empty_rows && is_sample && matches!(lead, Lead::Row));
            return false;
        }
        let is_damaged_number = |cell: &[u8]| starts_as_a_number && self.width == 1 && !cell.contains(&b' ');
        let is_text = |cell: &[u8]| self.dialect.notation.read(cell) == Cell::Text && !is_damaged_number(cell);
        let first = cell(self.first_numeric);
        if is_text(first) || (first.is_empty() && is_text(cell(0))) {
            self.words.add(self.number, &self.line);
            return false;
        }
        true
    }

    /// Whether this is the last line, and only part of a row.
    #[inline]
    fn is_torn(&mut self) -> Result<bool> {
        let Some(pattern) = &mut self.pattern else { return Ok(false) };
        if self.lines.is_unfinished && self.waiting.is_empty() {
            return Ok(pattern.is_torn_at_end(&self.line, &self.cells));
        }
        if self.cells.ranges.len() < pattern.cells && pattern.is_established() && !self.is_live {
            return self.is_last_line();
        }
        pattern.learn(&self.cells);
        Ok(false)
    }

    #[cold]
    fn is_last_line(&mut self) -> Result<bool> {
        let mut line = Vec::new();
        let mut is_blank = self.waiting.iter().all(Vec::is_empty);
        while is_blank && self.waiting.len() < TALLEST_CELL && self.lines.next(&mut line)? {
            is_blank = line.is_empty();
            self.waiting.push_back(line.clone());
        }
        Ok(is_blank && self.waiting.len() < TALLEST_CELL)
    }

    #[cold]
    fn unusual(&self, cell: Cell, column: usize) -> Result<f64> {
        let count = self.cells.ranges.len();
        if cell == Cell::Missing && column < count {
            return Ok(f64::NAN);
        }
        let place = format!("{}: {}", self.position(), describe(self.headings.get(column), column));
        if cell == Cell::Missing {
            let message = format!("{place} is missing: the line has only {}", counted(count, "cell"));
            return Err(Error::data(message).with_help("give every row all its cells, with NaN for a missing value"));
        }
        Err(not_a_number(&place, cell, &self.text(column)))
    }

    #[cold]
    fn misaligned(&self) -> Error {
        let cells = counted(self.cells.filled(&self.line), "cell");
        let message = format!("line {} has {cells}, where there should be {}", self.number, self.width);
        Error::data(message).with_help("give every row one cell for each column, with NaN for a missing value")
    }
}

impl Source for Rows<'_> {
    fn advance(&mut self) -> Result<Option<Lead>> {
        let lead = match self.held.take() {
            None => self.find_row()?,
            held => held,
        };
        if self.empty_rows == 0 || lead.is_none() {
            return Ok(lead);
        }
        self.empty_rows -= 1;
        self.held = lead;
        Ok(Some(Lead::Row))
    }

    fn read(&self, columns: &[usize], values: &mut [f64]) -> Result<()> {
        if self.held.is_some() {
            values.fill(f64::NAN);
            return Ok(());
        }
        let count = self.cells.ranges.len();
        let is_short = self.dialect.separator == b' ' && count < self.width;
        let has_remark = || self.cells.get(&self.line, self.width).starts_with(b"#");
        if is_short || (count > self.width && self.cells.filled(&self.line) > self.width && !has_remark()) {
            return Err(self.misaligned());
        }
        for (column, value) in columns.iter().zip(values) {
            *value = match self.cell(*column) {
                Cell::Number(number) if number.is_finite() => number,
                // A sheet's row ends at its last value.
                Cell::Missing if self.pattern.is_none() => f64::NAN,
                cell => self.unusual(cell, *column)?,
            };
        }
        Ok(())
    }

    #[inline(always)]
    fn cell(&self, column: usize) -> Cell {
        let notation = self.dialect.notation;
        match notation.read(self.cells.get(&self.line, column)) {
            _ if self.held.is_some() => Cell::Missing,
            Cell::Quantity => in_unit(&self.text(column), notation, self.units.get(column).and_then(Option::as_ref)),
            cell => cell,
        }
    }

    fn text(&self, column: usize) -> String {
        if self.held.is_some() { String::new() } else { text_of(self.cells.get(&self.line, column)) }
    }

    fn position(&self) -> String {
        format!("line {}", self.number)
    }

    fn is_ready(&self) -> bool {
        self.held.is_some() || self.waiting.iter().any(|line| !line.is_empty()) || self.lines.is_ready()
    }

    fn keep_empty_rows(&mut self) {
        self.keeps_empty_rows = true;
    }

    fn notes(&self) -> Vec<String> {
        let notes = [
            self.commented_rows.described("row").map(|rows| format!("passed over {rows}, commented out")),
            self.repeated_headers.described("repeat").map(|repeats| format!("passed over the header: {repeats}")),
            self.words.described("line").map(|lines| format!("took {lines} as a footer")),
            self.torn.clone(),
        ];
        notes.into_iter().flatten().collect()
    }
}
