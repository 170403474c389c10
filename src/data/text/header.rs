//! Chooses, among the lines above the rows, the one that names the columns.

use super::dialect::{texts, without_comment_mark};
use super::shape::Shape;
use crate::data::cell::{Cell, text_of};
use crate::data::heading::{Heading, TimeLikeness, folded, is_unit_alone, simplified};
use crate::data::settings::{has_pair, is_key};
use std::collections::BTreeSet;

/// What a title adds to a line's matches if it is a column that is sought, and if it is a time.
const SOUGHT: usize = 2;
const TIME: usize = 1;

/// How much a line is like the header, in order of importance.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Relevance {
    has_a_title_for_each_column: bool,
    matches: usize,
    is_not_a_comment: bool,
    has_a_name: bool,
}

/// `names` are the columns that the model looks for.
pub fn find(shape: &Shape, names: &[String]) -> Option<usize> {
    if is_numbered(shape) {
        return Some(0);
    }
    let start_of_table = shape.start_of_table();
    let sought: Vec<String> = names.iter().flat_map(|name| [folded(name), simplified(name)]).collect();
    let mut best = None;
    let mut is_above_a_setting = false;
    for line in (0..shape.body[0].max(start_of_table)).rev() {
        // Instruments write numbers above the header too, so it may come after lines that look like rows.
        let is_well_placed = |relevance: &Relevance| match relevance.matches {
            0 => line < shape.first_row && !is_above_a_setting,
            TIME => line < start_of_table,
            _ => line < start_of_table || relevance.has_a_title_for_each_column,
        };
        let relevance = if shape.is_row(line) { None } else { relevance(shape, line, &sought) };
        // Of equals, the lowest is the header.
        best = best.max(relevance.filter(is_well_placed).map(|relevance| (relevance, line)));
        is_above_a_setting |=
            line < start_of_table && is_setting(shape, line) && shape.kinds[line].len() <= shape.count.max(2);
    }
    // The header may come again above each run.
    best.and_then(|(_, line)| shape.lines.iter().position(|other| *other == shape.lines[line]))
}

/// A data frame whose columns have no names is headed 0, 1, 2 and so on, above a first row that begins with 0.
pub fn is_numbered(shape: &Shape) -> bool {
    let [first, second, ..] = shape.lines else { return false };
    let cells = texts(first, shape.dialect.separator);
    let has_index = cells.first().is_some_and(String::is_empty);
    let counts = cells.iter().skip(usize::from(has_index)).enumerate().all(|(place, cell)| *cell == place.to_string());
    let is_above_zero = shape.kinds[1].first() == Some(&Cell::Number(0.0));
    counts && cells.len() > 1 && is_above_zero && (has_index || second.get(1) == Some(&b'.'))
}

/// Whether the first cell, by any separator, ends in a colon or an equals sign.
pub fn has_marked_key(line: &[u8]) -> bool {
    let first = line.split(|byte| b",;\t".contains(byte)).next().unwrap_or_default();
    text_of(first).ends_with([':', '='])
}

/// Whether a line is a key and a number, or has a key that says what it is.
fn is_setting(shape: &Shape, line: usize) -> bool {
    match shape.kinds[line][..] {
        [Cell::Text, second, ..] if second.is_value() => true,
        _ => shape.titles(line).first().is_some_and(|first| is_key(first)) || has_marked_key(&shape.lines[line]),
    }
}

/// `None` if it cannot be the header.
fn relevance(shape: &Shape, line: usize, sought: &[String]) -> Option<Relevance> {
    let titles = shape.titles(line);
    let score = |title: &String| match Heading::new(title).time_likeness() {
        _ if sought.contains(&folded(title)) || sought.contains(&simplified(title)) => SOUGHT,
        Some(TimeLikeness::Certain | TimeLikeness::Usual) => TIME,
        _ => 0,
    };
    // A name that heads many columns is more likely their unit.
    let matches = BTreeSet::from_iter(&titles).into_iter().map(score).sum::<usize>();
    let is_comment = without_comment_mark(&shape.lines[line]).is_some();
    let fits = titles.len() == shape.count || (titles.len() > shape.count && !is_comment);
    let is_all_words = titles.iter().all(|title| !shape.dialect.notation.read(title.as_bytes()).is_value());
    let is_plausible = if is_comment { fits && matches > 0 } else { matches > 0 || (fits && is_all_words) };

    // `Time,12:00:01` is when the recording was made, but `Time,1` may head a channel called 1.
    let is_dated = shape.kinds[line].iter().any(|cell| cell.stamp().is_some());
    let has_known_key = titles.first().is_some_and(|first| is_key(first) && score(first) < SOUGHT) && matches <= SOUGHT;
    let is_split_by_chance = titles.len() < shape.count
        || (titles.len() > shape.count && (shape.count == 1 || shape.dialect.separator == b' '));
    let has_other_key = has_marked_key(&shape.lines[line]) || (is_split_by_chance && has_pair(&titles.join(" ")));
    let is_setting = is_dated || has_known_key || (has_other_key && titles.iter().all(|title| score(title) < SOUGHT));
    (is_plausible && !is_setting).then(|| Relevance {
        has_a_title_for_each_column: fits,
        matches,
        is_not_a_comment: !is_comment,
        has_a_name: titles.iter().any(|title| !is_unit_alone(title) && title.chars().count() > 1),
    })
}
