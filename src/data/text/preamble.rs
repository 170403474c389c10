//! What the lines above the rows say: the columns' headings, and the instrument's settings.

use super::dialect::{texts, without_comment_mark};
use super::header::{has_marked_key, is_numbered};
use super::shape::Shape;
use crate::data::cell::{Cell, text_of};
use crate::data::heading::Heading;
use crate::data::settings::{Settings, is_key};
use crate::text::{counted, excerpt};

/// A header may take this many lines above the one that names the columns, and this many below.
const LINES_ABOVE: usize = 2;
const LINES_BELOW: usize = 4;
/// A longer line, or one of more cells, holds no settings.
const LONGEST_SETTINGS: usize = 2000;

pub fn headings(shape: &Shape) -> Vec<Heading> {
    let Some(header) = shape.header.filter(|_| !is_numbered(shape)) else { return Vec::new() };
    // A key such as `Titles=` heads no column, unless there is one to spare.
    let titles = |line: usize| {
        let mut titles = shape.titles(line);
        titles.split_off(usize::from(has_marked_key(&shape.lines[line]) && titles.len() > shape.count))
    };
    let mut names = titles(header);
    // R leaves the column of row names out of the header.
    let unnamed = usize::from(shape.dialect.separator == b' ' && names.len() + 1 == shape.count && !names.is_empty());
    names.splice(..0, vec![String::new(); unnamed]);
    let mut headings: Vec<Heading> = names.iter().map(|name| Heading::new(name)).collect();

    let is_part = |line: &usize| {
        let titles = titles(*line);
        let is_wide_enough = titles.len() >= shape.count || (*line > header && !titles.is_empty());
        is_wide_enough
            && titles.len() <= headings.len()
            && !is_key(&titles[0])
            && !shape.kinds[*line].iter().any(|cell| cell.stamp().is_some())
    };
    let below = (header + 1..shape.first_row).rev().filter(is_part).take(LINES_BELOW);
    let above = (0..header).rev().take(LINES_ABOVE).take_while(is_part);
    for line in below.chain(above).collect::<Vec<_>>() {
        let pairs = titles(line).into_iter().zip(&mut headings);
        for (title, heading) in pairs.filter(|(title, _)| !title.is_empty()) {
            heading.others.push(title);
        }
    }
    headings
}

/// Settings are `key: value` or `key,value`, above the rows or beside them, or a line of keys over a line of values.
pub fn settings(shape: &Shape) -> Settings {
    let mut settings = Settings::default();
    let separator = shape.dialect.separator;
    let may_hold_one = |line: &usize| {
        (*line < shape.first_row || shape.kinds[*line].first() == Some(&Cell::Text))
            && shape.lines[*line].len() < LONGEST_SETTINGS
    };
    for line in (0..shape.lines.len()).filter(may_hold_one) {
        let bytes = &shape.lines[line];
        settings.take_pairs(&text_of(without_comment_mark(bytes).unwrap_or(bytes)));
        for separator in [separator, b'\t', b';', b','].into_iter().filter(|separator| *separator != b' ') {
            let cells = texts(bytes, separator);
            for (place, pair) in cells.windows(2).enumerate() {
                let unit = cells.get(place + 2).filter(|next| next.starts_with(char::is_alphabetic) && next.len() < 8);
                settings.take_cells(&pair[0], &pair[1], unit.map(String::as_str));
            }
        }
        if let ([Cell::Number(number)], true) = (&shape.kinds[line][..], Some(line) < shape.header) {
            settings.hints.push((text_of(bytes), *number));
        }
        if line + 1 < shape.first_row {
            for (key, value) in texts(bytes, separator).iter().zip(texts(&shape.lines[line + 1], separator)) {
                settings.take_cells(key, &value, None);
            }
        }
    }
    settings
}

/// The lines above the first row that may have been meant as rows.
pub fn notes(shape: &Shape) -> Vec<String> {
    let quoted = |line: usize| format!("line {} (`{}`)", line + 1, excerpt(&text_of(&shape.lines[line])));
    let has_value = |line: &usize| shape.kinds[*line].iter().any(|cell| cell.is_value());
    let is_all_numbers = |line: &usize| has_value(line) && !shape.kinds[*line].contains(&Cell::Text);
    let below_header = shape.header.map_or(shape.first_row, |line| line + 1);
    // A serial port's first line may be a row with noise in it.
    let is_noisy_row = |line: &usize| {
        let bytes = &shape.lines[*line];
        let has_words = bytes.windows(2).any(|pair| pair.iter().all(u8::is_ascii_alphabetic));
        shape.first_row == 1 && !has_words && bytes.iter().any(u8::is_ascii_digit)
    };
    let above = 0..shape.header.unwrap_or(shape.first_row);
    let numbers: Vec<usize> = above.filter(|line| is_all_numbers(line) || is_noisy_row(line)).collect();
    let stray = numbers.first().map(|first| match (numbers.len(), shape.header) {
        (1, None) => format!("dropped {}, which is not a whole row", quoted(*first)),
        (count, _) => {
            format!("passed over {} of numbers above the table, from {}", counted(count, "line"), quoted(*first))
        }
    });
    let doubtful = (below_header..shape.first_row)
        .rfind(|line| (shape.kinds[*line].len() == shape.count || is_all_numbers(line)) && has_value(line));
    stray.into_iter().chain(doubtful.map(|line| format!("took {} as part of the header", quoted(line)))).collect()
}
