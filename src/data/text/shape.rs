//! Works out, from the first lines of a text file, which are rows and which is the header.

use super::dialect::{Dialect, body, kinds, texts, titles, without_comment_mark};
use crate::data::cell::Cell;
use crate::data::heading::{Heading, TimeLikeness, folded, is_unit_alone, simplified};
use crate::data::settings::{has_pair, is_key};
use std::collections::BTreeSet;

pub struct Shape<'a> {
    pub lines: &'a [Vec<u8>],
    pub dialect: Dialect,
    /// Each line as the kinds of its cells.
    pub kinds: Vec<Vec<Cell>>,
    /// The number of columns, and those that hold numbers.
    pub count: usize,
    numeric: Vec<usize>,
    /// The first column that is full of numbers. A line with text there is not a row.
    pub first_numeric: usize,
    /// The place among the lines of the header, and of the first row.
    pub header: Option<usize>,
    pub first_row: usize,
}

/// How much a line is like the header, in order of importance.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Relevance {
    has_a_title_for_each_column: bool,
    /// Two for each column that is sought, and one for a time.
    matches: usize,
    is_not_a_comment: bool,
    has_a_name: bool,
}

impl<'a> Shape<'a> {
    /// `names` are the columns that the model looks for. `None` means that there are no numbers.
    pub fn of(lines: &'a [Vec<u8>], dialect: Dialect, names: &[String]) -> Option<Shape<'a>> {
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
        let is_beside_settings = |column: &&usize| {
            **column > 0
                && share(**column - 1, |cell| cell == Cell::Text) > 0
                && share(**column, Cell::is_value) < body.len()
        };
        let first_numeric = *numeric.iter().find(|column| !is_beside_settings(column)).or(numeric.first())?;

        let mut shape = Shape { lines, dialect, kinds, count, numeric, first_numeric, header: None, first_row: 0 };
        shape.header = shape.find_header(names, body[0])?;
        let below_header = shape.header.map_or(0, |line| line + 1);
        // Where rows leave their first cell empty, a line with a key there holds a setting for each channel.
        let has_margin = first_numeric == 1 && body.last().is_some_and(|line| shape.kinds[*line][0] == Cell::Missing);
        let is_keyed = |line: usize| has_margin && shape.kinds[line][0] == Cell::Text;
        let is_unlabelled = body.iter().rev().take(body.len().div_ceil(2)).all(|line| !is_keyed(*line));
        shape.first_row =
            (below_header..lines.len()).find(|line| shape.is_row(*line) && !(is_unlabelled && is_keyed(*line)))?;
        Some(shape)
    }

    pub fn is_row(&self, line: usize) -> bool {
        let cells = &self.kinds[line];
        let is_value = |column: &usize| cells.get(*column).is_some_and(|cell| cell.is_value());
        let values = self.numeric.iter().filter(|column| is_value(column)).count();
        let is_blank = !cells.is_empty() && cells.iter().all(|cell| *cell == Cell::Missing);
        let is_wide_enough = cells.len() > 1 || self.count == 1 || self.lines[line].contains(&self.dialect.separator);
        let lacks_first = cells.get(self.first_numeric) == Some(&Cell::Missing) && values > 0;
        is_blank
            || lacks_first
            || (is_wide_enough && (is_value(&self.first_numeric) || 2 * values > self.numeric.len()))
    }

    pub fn titles(&self, line: usize) -> Vec<String> {
        titles(&self.lines[line], self.dialect.separator, self.count)
    }

    /// Whether a line is a key and a number, or has a key that says what it is.
    pub fn is_setting(&self, line: usize) -> bool {
        match self.kinds[line][..] {
            [Cell::Text, second, ..] if second.is_value() => true,
            _ => self.titles(line).first().is_some_and(|first| is_key(first)),
        }
    }

    /// The outer `None` means that there are no rows.
    fn find_header(&self, names: &[String], start_of_body: usize) -> Option<Option<usize>> {
        let lines = 0..self.lines.len();
        let first_like_a_row = lines.clone().find(|line| self.is_row(*line))?;
        if self.is_numbered_header(first_like_a_row) {
            return Some(Some(first_like_a_row));
        }
        let first_plain_row = lines.clone().find(|line| self.is_row(*line) && !self.kinds[*line].contains(&Cell::Text));
        let sought: Vec<String> = names.iter().flat_map(|name| [folded(name), simplified(name)]).collect();
        let mut best = None;
        let mut is_above_a_setting = false;
        for line in (0..start_of_body.max(first_plain_row.unwrap_or(0))).rev() {
            let relevance = if self.is_row(line) { None } else { self.relevance(line, &sought) };
            // Instruments write numbers above the header too, so it may come after lines that look like rows.
            let is_well_placed = |relevance: &Relevance| {
                let is_early = line < first_like_a_row || Some(line) < first_plain_row;
                let is_unmistakable = relevance.has_a_title_for_each_column && relevance.matches > 1;
                (is_early && (relevance.matches > 0 || !is_above_a_setting)) || is_unmistakable
            };
            // Of equals, the lowest is the header.
            best = best.max(relevance.filter(is_well_placed).map(|relevance| (relevance, line)));
            let is_above_the_rows = line < first_plain_row.unwrap_or(first_like_a_row);
            is_above_a_setting |=
                is_above_the_rows && self.is_setting(line) && self.kinds[line].len() <= self.count.max(2);
        }
        // The header may come again above each run.
        Some(best.and_then(|(_, line)| self.lines.iter().position(|other| *other == self.lines[line])))
    }

    /// A data frame whose columns have no names is headed 0, 1, 2 and so on.
    pub fn is_numbered_header(&self, line: usize) -> bool {
        let cells = texts(&self.lines[line], self.dialect.separator);
        let has_index = cells.first().is_some_and(String::is_empty);
        let counts =
            cells.iter().skip(usize::from(has_index)).enumerate().all(|(place, cell)| *cell == place.to_string());
        let Some(below) = self.lines.get(line + 1).filter(|_| line == 0 && counts && cells.len() > 1) else {
            return false;
        };
        let is_zero_spelled_out = self.kinds[1].first() == Some(&Cell::Number(0.0)) && below.get(1) == Some(&b'.');
        has_index && self.kinds[1].first() == Some(&Cell::Number(0.0)) || is_zero_spelled_out
    }

    /// `None` if it cannot be the header.
    fn relevance(&self, line: usize, sought: &[String]) -> Option<Relevance> {
        let titles = self.titles(line);
        let score = |title: &String| match Heading::new(title).time_likeness() {
            _ if sought.contains(&folded(title)) || sought.contains(&simplified(title)) => 2,
            Some(TimeLikeness::Certain | TimeLikeness::Usual) => 1,
            _ => 0,
        };
        // A name that heads many columns is more likely their unit.
        let matches = BTreeSet::from_iter(&titles).into_iter().map(score).sum::<usize>();
        let is_comment = without_comment_mark(&self.lines[line]).is_some();
        let fits = titles.len() == self.count || (titles.len() > self.count && !is_comment);
        let is_all_words = titles.iter().all(|title| !self.dialect.notation.read(title.as_bytes()).is_value());
        let is_plausible = if is_comment { fits && matches > 0 } else { matches > 0 || (fits && is_all_words) };
        // `Time,12:00:01` is when the recording was made, and `Time,1` may head a channel called 1.
        let is_dated = self.kinds[line].iter().any(|cell| cell.stamp().is_some());
        let is_keyed = titles.first().is_some_and(|first| is_key(first) && score(first) < 2) && matches <= 2;
        let is_setting =
            is_dated || is_keyed || (matches < 2 && titles.len() != self.count && has_pair(&titles.join(" ")));
        (is_plausible && !is_setting).then(|| Relevance {
            has_a_title_for_each_column: fits,
            matches,
            is_not_a_comment: !is_comment,
            has_a_name: titles.iter().any(|title| !is_unit_alone(title) && title.chars().count() > 1),
        })
    }
}
