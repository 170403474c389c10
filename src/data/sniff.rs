//! Works out, from the first lines of a text file, its dialect, its header and where its data begin.

use super::Columns;
use super::binding::{is_seconds, is_time_name, simplified};
use super::cells::{Cell, Cells, Dialect, decimal_mark, text_of};

/// In order of preference, where two fit as well.
const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];

pub struct Shape {
    pub dialect: Dialect,
    pub columns: Columns,
    /// The place among the first lines of the header, and of the first row.
    pub header: Option<usize>,
    pub first_row: usize,
    /// The first column that holds numbers. A line with text there is not a row.
    pub first_numeric: usize,
    /// A line between the header and the first row that has a number in it, and so may be a damaged row.
    pub doubtful: Option<usize>,
}

pub fn without_comment_mark(line: &[u8]) -> Option<&[u8]> {
    let line = line.trim_ascii_start();
    let is_cell =
        [&b"#N/A"[..], b"#DIV/", b"#VALUE!", b"#NUM!", b"#REF!", b"#NAME?"].iter().any(|error| line.starts_with(error));
    let marks = [&b"#"[..], b"%", b"//", b"\"#"];
    marks.into_iter().find_map(|mark| line.strip_prefix(mark)).filter(|_| !is_cell).map(<[u8]>::trim_ascii_start)
}

/// Each line as the kinds of its cells, with none for a comment.
fn kinds(lines: &[Vec<u8>], dialect: Dialect) -> Vec<Vec<Cell>> {
    let mut cells = Cells::new(dialect.separator);
    let read = |line: &Vec<u8>| {
        cells.split(line);
        let count = if without_comment_mark(line).is_some() { 0 } else { cells.filled(line) };
        (0..count).map(|index| dialect.read(cells.get(line, index))).collect()
    };
    lines.iter().map(read).collect()
}

/// The lines that most look like the body: the later half of those with a number in them.
fn body(kinds: &[Vec<Cell>]) -> Vec<usize> {
    let mut numeric: Vec<usize> =
        (0..kinds.len()).filter(|line| kinds[*line].iter().any(|cell| cell.is_value())).collect();
    numeric.split_off(numeric.len() / 3)
}

/// Whether a line could be a whole row. A stream is not read further than it takes to find one.
pub fn is_all_numbers(line: &[u8]) -> bool {
    SEPARATORS.into_iter().any(|separator| {
        let cells = &kinds(&[line.to_vec()], Dialect { separator, decimal: None })[0];
        !cells.contains(&Cell::Text) && cells.iter().any(|cell| cell.is_value())
    })
}

/// `names` are the columns that the model looks for. `None` means that there are no numbers.
pub fn sniff(lines: &[Vec<u8>], names: &[String]) -> Option<Shape> {
    let fit = |separator: &u8| {
        let kinds = kinds(lines, Dialect { separator: *separator, decimal: None });
        let worth = |cell: &Cell| match cell {
            Cell::Timestamp(_) => 5,
            Cell::Text => -1,
            Cell::Missing => 0,
            _ => 2,
        };
        body(&kinds).into_iter().flat_map(|line| &kinds[line]).map(worth).sum::<i64>()
    };
    let shape = shape_with(lines, SEPARATORS.into_iter().rev().max_by_key(fit)?, names)?;
    // One name above pairs of whole numbers is one column with decimal commas.
    let is_one_column = shape.dialect.separator == b','
        && shape.columns.count == 2
        && shape.dialect.decimal.is_none()
        && shape.columns.names.len() == 1;
    if is_one_column { shape_with(lines, b';', names) } else { Some(shape) }
}

/// The mark that most cells show beyond doubt. Failing that, `1.120` in a column with `963` groups thousands.
fn decimal_mark_of(lines: &[Vec<u8>], separator: u8) -> Option<u8> {
    let mut cells = Cells::new(separator);
    let mut marks = [0; 2];
    let mut forms = Vec::<[bool; 3]>::new();
    for line in body(&kinds(lines, Dialect { separator, decimal: None })).into_iter().map(|line| &lines[line]) {
        cells.split(line);
        forms.resize(forms.len().max(cells.ranges.len()), [false; 3]);
        for (cell, form) in (0..cells.ranges.len()).map(|index| cells.get(line, index)).zip(&mut forms) {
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

fn shape_with(lines: &[Vec<u8>], separator: u8, names: &[String]) -> Option<Shape> {
    let dialect = Dialect { separator, decimal: decimal_mark_of(lines, separator) };
    let kinds = kinds(lines, dialect);
    let body = body(&kinds);
    let mut widths: Vec<usize> = body.iter().map(|line| kinds[*line].len()).collect();
    widths.sort_unstable();
    let count = *widths.get(widths.len() * 3 / 4)?;
    let share = |column: usize, test: fn(Cell) -> bool| {
        body.iter().filter(|line| kinds[**line].get(column).is_some_and(|cell| test(*cell))).count()
    };
    let numeric: Vec<usize> = (0..count)
        .filter(|column| share(*column, Cell::is_value) > share(*column, |cell| cell == Cell::Text))
        .collect();
    let first_numeric = *numeric.first()?;

    let is_row = |line: &usize| {
        let is_value = |column: &&usize| kinds[*line].get(**column).is_some_and(|cell| cell.is_value());
        let is_blank = !kinds[*line].is_empty() && kinds[*line].iter().all(|cell| *cell == Cell::Missing);
        let is_wide_enough = kinds[*line].len() > 1 || count == 1 || lines[*line].contains(&separator);
        let lacks_first =
            kinds[*line].get(first_numeric) == Some(&Cell::Missing) && numeric.iter().any(|column| is_value(&column));
        is_blank
            || lacks_first
            || (is_wide_enough
                && (is_value(&&first_numeric) || 2 * numeric.iter().filter(is_value).count() > numeric.len()))
    };
    let titles = |line: usize| titles(&lines[line], separator, count);
    let wanted: Vec<String> = names.iter().map(|name| simplified(name)).collect();
    let relevance = |line: &usize| {
        let titles = titles(*line);
        let matches = titles
            .iter()
            .map(|title| if wanted.contains(&simplified(title)) { 2 } else { usize::from(is_time_name(title)) })
            .sum::<usize>();
        let is_comment = without_comment_mark(&lines[*line]).is_some();
        let fits = titles.len() == count || (titles.len() > count && !is_comment);
        let is_plausible = if is_comment {
            fits && matches > 0
        } else {
            matches > 0 || (fits && titles.iter().all(|title| !dialect.read(title.as_bytes()).is_value()))
        };
        is_plausible.then_some((
            fits,
            matches,
            !is_comment,
            titles.iter().any(|title| !is_seconds(title) && title.chars().count() > 1),
        ))
    };
    // Instruments write numbers above the header too, so it may come after lines that look like rows.
    let first_like_a_row = (0..lines.len()).find(is_row)?;
    let is_early = |line: &usize| {
        *line < first_like_a_row
            || (*line < body[0] && relevance(line).is_some_and(|(fits, matches, ..)| fits && matches > 1))
    };
    let candidates = (0..lines.len()).filter(|line| !is_row(line) && is_early(line) && relevance(line).is_some());
    let header = candidates.rev().max_by_key(relevance);
    let first_row = (header.map_or(0, |line| line + 1)..lines.len()).find(is_row)?;

    let mut names = header.map(titles).unwrap_or_default();
    // R leaves the column of row names out of the header.
    if separator == b' ' && names.len() + 1 == count && !names.is_empty() {
        names.insert(0, String::new());
    }
    let units =
        |line: usize| Some(titles(line)).filter(|units| units.len() == count)?.iter().position(|unit| is_seconds(unit));
    let in_seconds =
        (first_row.saturating_sub(4)..first_row).rev().filter(|line| Some(*line) != header).find_map(units);
    let doubtful = (header.map_or(first_row, |line| line + 1)..first_row)
        .rfind(|line| kinds[*line].len() == count && kinds[*line].iter().any(|cell| cell.is_value()));
    Some(Shape {
        dialect,
        columns: Columns { names, count, in_seconds, interval: None },
        header,
        first_row,
        first_numeric,
        doubtful,
    })
}

/// A line as the names of columns. A header is not always separated as the rows are.
fn titles(line: &[u8], separator: u8, count: usize) -> Vec<String> {
    let line = without_comment_mark(line).unwrap_or(line);
    let split = |separator: u8| {
        let mut cells = Cells::new(separator);
        let mut titles = Vec::<String>::new();
        cells.split(line);
        for title in (0..cells.filled(line)).map(|index| text_of(cells.get(line, index))) {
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
    let others = SEPARATORS.into_iter().filter(|other| {
        own.len() != count && count > 1 && (*other != b' ' || separator == b'\t' || line.starts_with(b"t "))
    });
    others.map(split).find(|titles| titles.len() == count).unwrap_or(own)
}
