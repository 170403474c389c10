//! What every format gives the reader: its columns, and then its rows.

use super::cell::Cell;
use super::heading::{Heading, folded, simplified, split_brackets};
use super::remarks::Remarks;
use super::settings::Settings;
use super::stamp::{ORDERS, Order};
use super::unit::Unit;
use crate::error::{Error, Result};
use crate::statistics::median;
use crate::text::{counted, excerpt, listing, nearest};
use unicode_normalization::UnicodeNormalization;

/// Columns are judged by this many of their first rows.
pub const PREVIEWED_ROWS: usize = 100;

/// What came just before a row.
pub enum Lead {
    /// The row before, or nothing that matters.
    Row,
    /// The header again.
    Header,
    /// Other text, which this describes.
    Text(String),
}

pub trait Source {
    /// Moves to the next row. `None` is the end.
    fn advance(&mut self) -> Result<Option<Lead>>;

    /// Reads these columns of the row, with NaN for a missing cell.
    fn read(&self, columns: &[usize], values: &mut [f64]) -> Result<()>;

    fn cell(&self, column: usize) -> Cell;

    /// A cell as it is written.
    fn text(&self, column: usize) -> String;

    /// Where the row is, as "line 12" or "row 12".
    fn position(&self) -> String;

    /// Whether another row can be had without waiting for it.
    fn is_ready(&self) -> bool {
        true
    }

    /// Says that rows are timed by their place, so that one with nothing in it must still be delivered.
    fn keep_empty_rows(&mut self) {}

    /// Anything among the rows that was passed over, in words.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

pub struct Opened<'a> {
    pub source: Box<dyn Source + 'a>,
    pub columns: Columns,
}

/// What is known of a source's columns before its rows are read.
#[derive(Default)]
pub struct Columns {
    /// Empty if there is no header.
    pub headings: Vec<Heading>,
    pub count: usize,
    /// The first rows. One may be short.
    pub preview: Vec<Vec<Cell>>,
    pub settings: Settings,
    /// The unit of each column whose cells have one. It may be short.
    pub cell_units: Vec<Option<Unit>>,
    /// Whether the format itself fixes the time of each row, as a sound file's does.
    pub is_clocked: bool,
    /// What was assumed in opening the source.
    pub notes: Vec<String>,
}

/// How a column goes over the first rows.
pub struct Trend {
    /// The changes from one value to the next.
    steps: Vec<f64>,
    pub first: Option<f64>,
    pub is_whole: bool,
}

impl Trend {
    fn count(&self, test: impl Fn(f64) -> bool) -> usize {
        self.steps.iter().filter(|step| test(**step)).count()
    }

    /// Whether there are too few rows to tell, as at the start of a stream.
    pub fn is_unknown(&self) -> bool {
        self.steps.is_empty() && self.first.is_some()
    }

    pub fn never_falls(&self) -> bool {
        self.count(|step| step < 0.0) == 0 && self.count(|step| step > 0.0) > 0
    }

    /// As the time does, even in a file of several runs.
    pub fn mostly_rises(&self) -> bool {
        self.count(|step| step > 0.0) > 2 * self.count(|step| step < 0.0)
    }

    pub fn always_falls(&self) -> bool {
        self.steps.len() > 2 && self.count(|step| step < 0.0) == self.steps.len()
    }

    pub fn repeats(&self) -> bool {
        self.steps.contains(&0.0)
    }

    pub fn is_constant(&self) -> bool {
        !self.steps.is_empty() && self.count(|step| step != 0.0) == 0
    }

    pub fn usual_step(&self) -> f64 {
        median(self.steps.iter().copied())
    }

    pub fn counts_rows(&self) -> bool {
        self.is_whole && self.usual_step() == 1.0 && !self.repeats()
    }
}

impl Columns {
    pub fn cells(&self, column: usize) -> impl Iterator<Item = Cell> + Clone {
        self.preview.iter().map(move |row| row.get(column).copied().unwrap_or(Cell::Missing))
    }

    pub fn cell_unit(&self, column: usize) -> Option<Unit> {
        self.cell_units.get(column).cloned().flatten()
    }

    /// Whether the first rows hold values there, and no words.
    pub fn is_numeric(&self, column: usize) -> bool {
        self.cells(column).any(Cell::is_value) && self.cells(column).all(|cell| cell != Cell::Text)
    }

    pub fn trend(&self, column: usize) -> Trend {
        // Dates are taken in an order in which they only rise or only fall, if there is one.
        let in_order = |order: Order| -> Option<Vec<f64>> {
            let moments = self.cells(column).filter_map(Cell::stamp).map(|stamp| Some(stamp.moment(order)? as f64));
            moments
                .collect::<Option<Vec<f64>>>()
                .filter(|moments| !moments.is_empty() && (moments.is_sorted() || moments.iter().rev().is_sorted()))
        };
        let values = ORDERS
            .into_iter()
            .find_map(in_order)
            .unwrap_or_else(|| self.cells(column).filter_map(Cell::size).collect());
        Trend {
            steps: values.windows(2).map(|pair| pair[1] - pair[0]).collect(),
            first: values.first().copied(),
            is_whole: values.iter().all(|value| value.fract() == 0.0),
        }
    }

    /// Its heading, or else its number: what the user would pick it by.
    pub fn label(&self, column: usize) -> String {
        match self.headings.get(column).map(|heading| heading.text.as_str()) {
            None | Some("") => (column + 1).to_string(),
            Some(text) => text.into(),
        }
    }

    /// "column `v`", or "column 2".
    pub fn describe(&self, column: usize) -> String {
        describe(self.headings.get(column), column)
    }

    /// The column of this name; or else the same but for case and spaces; or else but for a unit too; or else the
    /// same by another line of the header.
    pub fn named(&self, name: &str) -> Result<Option<usize>> {
        let composed: String = name.nfc().collect();
        let is_exact = |text: &str| if name.is_ascii() { text == name } else { text.nfc().eq(composed.chars()) };
        if let Some(column) = self.only(name, |heading| is_exact(&heading.text))? {
            return Ok(Some(column));
        }
        let (bare, bracketed) = split_brackets(name);
        let folded_name = folded(name);
        let is_same = |text: &str| folded(text) == folded_name;
        // `V(in)` is not `V(out)`, so two different brackets never match.
        let is_like = |text: &str| match (bracketed, split_brackets(text)) {
            (None, _) => simplified(text) == folded_name,
            (Some(inside), (other, other_inside)) => {
                folded(other) == folded(bare) && other_inside.is_none_or(|other| folded(other) == folded(inside))
            }
        };
        let tests: [&dyn Fn(&Heading) -> bool; 3] =
            [&|heading| is_same(&heading.text), &|heading| is_like(&heading.text), &|heading| {
                name.parse::<usize>().is_err() && heading.aliases().any(|alias| is_same(alias) || is_like(alias))
            }];
        tests.into_iter().find_map(|test| self.only(name, test).transpose()).transpose()
    }

    fn only(&self, name: &str, test: impl Fn(&Heading) -> bool) -> Result<Option<usize>> {
        let mut matches = (0..self.headings.len()).filter(|column| test(&self.headings[*column]));
        match [matches.next(), matches.next()] {
            [Some(first), Some(second)] => {
                let message = format!("columns {} and {} could both be `{name}`", first + 1, second + 1);
                let help = format!("pick one by its number, as in `.column(\"{name}\", \"{}\")`", first + 1);
                Err(Error::data(message).with_help(help))
            }
            [only, _] => Ok(only),
        }
    }

    /// The column that the user picked, by its heading or its number.
    pub fn picked(&self, pick: &str, remarks: &mut Remarks) -> Result<usize> {
        let count = self.count.max(self.headings.len());
        let by_number = pick.trim().parse::<usize>().ok().filter(|number| (1..=count).contains(number));
        let missing = || Error::data(format!("there is no column `{pick}`")).with_help(self.offer(pick));
        let column = self.named(pick)?.or(by_number.map(|number| number - 1)).ok_or_else(missing)?;
        let is_so_named = |heading: &Heading| heading.others.iter().any(|other| other == pick);
        if let Some(other) = self.headings.iter().position(is_so_named).filter(|other| *other != column) {
            let message = format!(
                "`{pick}` was taken as column {}, but it is also the name of a channel; if that is meant, pick column {}",
                column + 1,
                other + 1
            );
            remarks.warn("column", message);
        }
        Ok(column)
    }

    /// The nearest heading, or else all of them.
    pub fn offer(&self, sought: &str) -> String {
        let texts = self.headings.iter().map(|heading| heading.text.as_str());
        let names: Vec<String> = texts.clone().map(|text| format!("`{}`", excerpt(text))).collect();
        match nearest(sought, texts) {
            Some(near) => format!("did you mean `{near}`?"),
            None if names.is_empty() => {
                format!("the file has no header, and {}, numbered from 1", counted(self.count, "column"))
            }
            None => format!("the columns are {}", listing(&names)),
        }
    }
}

pub fn describe(heading: Option<&Heading>, column: usize) -> String {
    match heading.filter(|heading| !heading.text.is_empty()) {
        Some(heading) => format!("column `{}`", excerpt(&heading.text)),
        None => format!("column {}", column + 1),
    }
}

/// The error for a cell that should be a number. `place` names its row and its column.
pub fn not_a_number(place: &str, cell: Cell, text: &str) -> Error {
    let text = excerpt(text);
    let (cause, help) = match cell {
        Cell::Ambiguous => (
            "whose comma may mark decimals or thousands",
            "save the file with decimal points and no thousands separators",
        ),
        Cell::Number(_) => ("which is not finite", "leave a missing value empty, or write NaN"),
        _ if text.contains(['/', ':']) && !text.starts_with('#') => {
            ("which is not a number", "write a plain number, or every time in the form 2024-01-31T12:00:00")
        }
        _ => ("which is not a number", "leave a missing value empty, or write NaN"),
    };
    Error::data(format!("{place} is `{text}`, {cause}")).with_help(help)
}
