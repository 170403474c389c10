//! How a file separates its cells and writes its numbers.

use super::cells::Cells;
use crate::data::cell::{Cell, Notation, decimal_mark, text_of};

/// In order of preference, where two fit as well.
pub const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];

#[derive(Clone, Copy, PartialEq)]
pub struct Dialect {
    /// A space stands for any run of spaces and tabs.
    pub separator: u8,
    pub notation: Notation,
}

impl Dialect {
    fn unmarked(separator: u8) -> Dialect {
        Dialect { separator, notation: Notation { decimal: None, has_units: true } }
    }

    /// With the separator that makes the most values of these lines.
    pub fn of(lines: &[Vec<u8>]) -> Dialect {
        // A whole stamp is worth more than its parts, and those more than the numbers in them.
        let worth = |cell: &Cell| match cell {
            Cell::Stamp(stamp) if stamp.has_date() && stamp.has_clock => 11,
            Cell::Stamp(_) => 5,
            Cell::Text => -1,
            Cell::Missing => 0,
            Cell::Number(_) | Cell::Quantity | Cell::Ambiguous => 2,
        };
        // Where most lines are plainly rows, the separators are compared on those alone.
        let plain: Vec<usize> = (0..lines.len()).filter(|line| is_all_numbers(&lines[*line])).collect();
        let are_most = |first: &usize| 2 * plain.len() > lines[*first..].iter().filter(|line| !line.is_empty()).count();
        let common =
            plain.first().filter(|first| plain.len() > 2 && are_most(first)).map(|_| plain[plain.len() / 3..].to_vec());
        let fit = |separator: &u8| {
            let kinds = kinds(lines, Dialect::unmarked(*separator));
            common
                .clone()
                .unwrap_or_else(|| body(&kinds))
                .into_iter()
                .flat_map(|line| &kinds[line])
                .map(worth)
                .sum::<i64>()
        };
        Dialect::with_separator(lines, SEPARATORS.into_iter().rev().max_by_key(fit).unwrap_or(b','))
    }

    pub fn with_separator(lines: &[Vec<u8>], separator: u8) -> Dialect {
        let kinds = kinds(lines, Dialect::unmarked(separator));
        let body = body(&kinds);
        let has_units = 2 * body.iter().filter(|line| kinds[**line].contains(&Cell::Quantity)).count() > body.len();
        // A column's first values may be the only ones under a thousand.
        let is_like_the_body =
            |line: &usize| body.contains(line) || !kinds[*line].contains(&Cell::Text) && !kinds[*line].is_empty();
        let decimal =
            decimal_mark_of((0..lines.len()).filter(is_like_the_body).map(|line| &lines[line][..]), separator);
        Dialect { separator, notation: Notation { decimal, has_units } }
    }
}

pub fn without_comment_mark(line: &[u8]) -> Option<&[u8]> {
    let line = line.trim_ascii_start();
    let is_cell = [&b"#N/A"[..], b"#DIV/", b"#VALUE!", b"#NUM!", b"#REF!", b"#NAME?", b"\"#\""]
        .iter()
        .any(|error| line.starts_with(error));
    let marks = [&b"#"[..], b"%", b"@", b"//", b"\"#"];
    marks.into_iter().find_map(|mark| line.strip_prefix(mark)).filter(|_| !is_cell).map(<[u8]>::trim_ascii_start)
}

/// Each line as the kinds of its cells, with none for a comment.
pub fn kinds(lines: &[Vec<u8>], dialect: Dialect) -> Vec<Vec<Cell>> {
    let mut cells = Cells::new(dialect.separator);
    let read = |line: &Vec<u8>| {
        cells.split(line);
        let count = if without_comment_mark(line).is_some() { 0 } else { cells.filled(line) };
        (0..count).map(|index| dialect.notation.read(cells.get(line, index))).collect()
    };
    lines.iter().map(read).collect()
}

/// The lines that most look like the body: the later of those with a number in them. Settings, which have words
/// beside their numbers, are left out if plain rows follow.
pub fn body(kinds: &[Vec<Cell>]) -> Vec<usize> {
    let mut numeric: Vec<usize> =
        (0..kinds.len()).filter(|line| kinds[*line].iter().any(|cell| cell.is_value())).collect();
    let is_plain = |line: &usize| !kinds[*line].contains(&Cell::Text);
    let first_plain = numeric.iter().position(is_plain).unwrap_or(0);
    let plain_count = numeric.iter().filter(|line| is_plain(line)).count();
    if plain_count > 1 && 2 * plain_count > numeric.len() - first_plain {
        numeric.drain(..first_plain);
    }
    numeric.split_off(numeric.len() / 3)
}

/// Whether a line could be a whole row. A stream is not read further than it takes to find one.
pub fn is_all_numbers(line: &[u8]) -> bool {
    SEPARATORS.into_iter().any(|separator| {
        let cells = &kinds(&[line.to_vec()], Dialect::unmarked(separator))[0];
        !cells.contains(&Cell::Text) && cells.iter().any(|cell| cell.is_value())
    })
}

/// The mark that most cells show beyond doubt. Failing that, `1.120` in a column with `963` groups thousands.
fn decimal_mark_of<'a>(body: impl Iterator<Item = &'a [u8]>, separator: u8) -> Option<u8> {
    let mut cells = Cells::new(separator);
    let mut marks = [0; 2];
    let mut forms = Vec::<[bool; 3]>::new();
    for line in body {
        cells.split(line);
        forms.resize(forms.len().max(cells.ranges.len()), [false; 3]);
        for (cell, form) in (0..cells.ranges.len()).map(|index| cells.get(line, index)).zip(&mut forms) {
            let cell = &cell[..cell.iter().rposition(u8::is_ascii_digit).map_or(0, |last| last + 1)];
            decimal_mark(cell).inspect(|mark| marks[usize::from(*mark == b',')] += 1);
            let digits = cell.strip_prefix(b"-").unwrap_or(cell);
            match digits {
                [b'1'..=b'9', b'0'..=b'9', b'0'..=b'9'] => form[2] = true,
                [b'1'..=b'9', mark @ (b'.' | b','), _, _, b'0'..=b'9'] => form[usize::from(*mark == b',')] = true,
                _ => {}
            }
        }
    }
    let grouped = forms
        .iter()
        .find(|[point, comma, plain]| *plain && point != comma)
        .map(|[point, ..]| if *point { b',' } else { b'.' });
    (marks != [0; 2]).then_some(if marks[1] > marks[0] { b',' } else { b'.' }).or(grouped)
}

/// The cells of a line as text, without a comment's mark.
pub fn texts(line: &[u8], separator: u8) -> Vec<String> {
    as_written(without_comment_mark(line).unwrap_or(line), separator)
}

fn as_written(line: &[u8], separator: u8) -> Vec<String> {
    let mut cells = Cells::new(separator);
    cells.split(line);
    (0..cells.filled(line)).map(|index| text_of(cells.get(line, index))).collect()
}

/// A line as the names of `count` columns. A header is not always separated as the rows are.
pub fn titles(line: &[u8], separator: u8, count: usize) -> Vec<String> {
    let split = |separator: u8| {
        let mut titles = Vec::<String>::new();
        for title in texts(line, separator) {
            match titles.last_mut() {
                Some(last) if separator == b' ' && title.starts_with(['(', '[']) && !last.starts_with(['(', '[']) => {
                    *last += &format!(" {title}")
                }
                _ => titles.push(title),
            }
        }
        titles
    };
    let own = split(separator);
    let begins_with_time = without_comment_mark(line).unwrap_or(line).starts_with(b"t ");
    let others = SEPARATORS
        .into_iter()
        .filter(|other| own.len() != count && count > 1 && (*other != b' ' || separator == b'\t' || begins_with_time));
    // Names with spaces in them may be lined up over their columns.
    let text = text_of(without_comment_mark(line).unwrap_or(line));
    let aligned = text.split("  ").map(str::trim).filter(|title| !title.is_empty()).map(String::from).collect();
    let aligned = (separator == b' ' && own.len() != count && count > 1).then_some(aligned);
    // A `#` may head a column of its own.
    let whole =
        Some(as_written(line, separator)).filter(|whole| own.len() != count && whole.iter().any(|title| title == "#"));
    aligned
        .into_iter()
        .chain(whole.filter(|_| separator != b' '))
        .chain(others.map(split))
        .find(|titles| titles.len() == count)
        .unwrap_or(own)
}
