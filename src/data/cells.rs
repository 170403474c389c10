//! Splits a line into cells, and reads a cell as people and spreadsheets write numbers and times.

use crate::text::decode;
use std::ops::Range;
use unicode_normalization::UnicodeNormalization;

const MISSING: [&str; 11] = ["", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"];

/// How a file separates cells, and writes numbers.
#[derive(Clone, Copy, PartialEq)]
pub struct Dialect {
    /// A space stands for any run of spaces and tabs.
    pub separator: u8,
    /// The decimal mark, if the file has shown which it uses.
    pub decimal: Option<u8>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cell {
    Number(f64),
    Missing,
    /// Nanoseconds since 1970, or since midnight.
    Timestamp(i128),
    /// Such as `1,234`, in a file that has not shown what its commas mean.
    Ambiguous,
    Text,
}

impl Cell {
    pub fn is_value(self) -> bool {
        !matches!(self, Cell::Missing | Cell::Text)
    }
}

/// The cells of one line.
pub struct Cells {
    separator: u8,
    /// Made at the first quote, since that takes longer than reading a small file.
    unquoter: Option<csv_core::Reader>,
    unquoted: Vec<u8>,
    is_quoted: bool,
    pub ranges: Vec<Range<usize>>,
}

impl Cells {
    pub fn new(separator: u8) -> Self {
        Cells { separator, unquoter: None, unquoted: Vec::new(), is_quoted: false, ranges: Vec::new() }
    }

    /// `false` means that a quoted cell is still open at the end of the line.
    #[inline]
    pub fn split(&mut self, line: &[u8]) -> bool {
        self.ranges.clear();
        self.is_quoted = memchr::memchr(b'"', line).is_some();
        let mut start = 0;
        let mut is_closed = true;
        if self.is_quoted {
            is_closed = self.unquote(line);
        } else {
            let other = if self.separator == b' ' { b'\t' } else { self.separator };
            for end in memchr::memchr2_iter(self.separator, other, line).chain([line.len()]) {
                self.ranges.push(start..end);
                start = end + 1;
            }
        }
        if self.separator == b' ' {
            self.ranges.retain(|range| !range.is_empty());
        }
        is_closed
    }

    fn unquote(&mut self, line: &[u8]) -> bool {
        use csv_core::ReadFieldResult::Field;
        let unquoter = self.unquoter.get_or_insert_with(|| {
            csv_core::ReaderBuilder::new().delimiter(self.separator).terminator(csv_core::Terminator::Any(0)).build()
        });
        unquoter.reset();
        self.unquoted.resize(line.len() + 2, 0);
        let mut start = 0;
        let mut end = 0;
        for mut rest in [line, &[0]] {
            while !rest.is_empty() {
                let (result, read, written) = unquoter.read_field(rest, &mut self.unquoted[end..]);
                rest = &rest[read..];
                end += written;
                if let Field { record_end } = result {
                    self.ranges.push(std::mem::replace(&mut start, end)..end);
                    if record_end {
                        return true;
                    }
                }
            }
        }
        self.ranges.push(start..end - 1);
        false
    }

    /// A cell of the line that was last split. One past its end is empty.
    #[inline]
    pub fn get<'a>(&'a self, line: &'a [u8], index: usize) -> &'a [u8] {
        self.ranges
            .get(index)
            .map_or(&[][..], |range| if self.is_quoted { &self.unquoted[..] } else { line }[range.clone()].trim_ascii())
    }

    /// The number of cells, without the empty ones at the end.
    pub fn filled(&self, line: &[u8]) -> usize {
        (0..self.ranges.len()).rfind(|index| !self.get(line, *index).is_empty()).map_or(0, |last| last + 1)
    }
}

/// A cell as text, without margins or quotes.
pub fn text_of(cell: &[u8]) -> String {
    let is_margin = |letter: char| {
        letter.is_whitespace() || matches!(letter, '"' | '\'' | '“' | '”' | '\u{feff}' | '\u{200b}' | '\u{1a}')
    };
    let text = if cell.iter().filter(|byte| !byte.is_ascii()).all(|byte| matches!(byte, 0xa0 | 0x96)) {
        encoding_rs::WINDOWS_1252.decode(cell).0
    } else {
        decode(cell).unwrap_or_else(|| String::from_utf8_lossy(cell))
    };
    text.trim_start_matches("=\"").trim_matches(is_margin).to_string()
}

impl Dialect {
    #[inline]
    pub fn read(self, cell: &[u8]) -> Cell {
        match fast_float2::parse::<f64, _>(cell) {
            Ok(value) if !value.is_nan() && (self.decimal != Some(b',') || !cell.contains(&b'.')) => {
                Cell::Number(value)
            }
            _ if cell.is_empty() => Cell::Missing,
            _ => self.read_unusual(cell),
        }
    }

    fn read_unusual(self, cell: &[u8]) -> Cell {
        if let Some(value) = fast_comma_decimal(cell).filter(|_| self.decimal == Some(b',')) {
            return Cell::Number(value);
        }
        let text = text_of(cell);
        if MISSING.iter().any(|word| word.eq_ignore_ascii_case(&text)) {
            return Cell::Missing;
        }
        let plain = text
            .chars()
            .map(|letter| if ('！'..='～').contains(&letter) { letter.nfkc().next().unwrap_or(letter) } else { letter })
            .collect::<String>()
            .replace(['−', '–'], "-")
            .replace(['D', 'd'], "e")
            .replace(['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'], " ");
        // With both marks, the later is the decimal one.
        let shown = plain
            .rfind([',', '.'])
            .filter(|_| plain.contains(',') && plain.contains('.'))
            .map(|at| plain.as_bytes()[at]);
        let as_number = |decimal: u8| {
            let (whole, rest) = plain.split_at(plain.find([decimal as char, 'e', 'E']).unwrap_or(plain.len()));
            let groups: Vec<&str> = whole.split([',', '.', ' ']).collect();
            let first = groups[0].trim_start_matches(['-', '+']);
            let is_grouped = (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && groups[1..].iter().all(|group| group.len() == 3);
            (groups.len() == 1 || is_grouped)
                .then(|| fast_float2::parse::<f64, _>(groups.concat() + &rest.replace(',', ".")).ok())
                .flatten()
        };
        match (as_number(b'.'), as_number(b','), shown.or(self.decimal)) {
            (Some(point), Some(comma), None) if point != comma => {
                if plain.contains(',') {
                    Cell::Ambiguous
                } else {
                    Cell::Number(point)
                }
            }
            (_, Some(value), Some(b',')) | (Some(value), ..) | (_, Some(value), _) => Cell::Number(value),
            _ => timestamp(&text).map_or(Cell::Text, Cell::Timestamp),
        }
    }
}

fn fast_comma_decimal(cell: &[u8]) -> Option<f64> {
    let mut copy = [0; 40];
    let copy = copy.get_mut(..cell.len())?;
    copy.iter_mut().zip(cell).for_each(|(copy, byte)| {
        *copy = if *byte == b',' {
            b'.'
        } else if *byte == b'.' {
            b'?'
        } else {
            *byte
        }
    });
    fast_float2::parse::<f64, _>(copy).ok().filter(|value| !value.is_nan())
}

/// The decimal mark that a cell shows beyond doubt.
pub fn decimal_mark(cell: &[u8]) -> Option<u8> {
    let at = cell.iter().rposition(|byte| matches!(byte, b',' | b'.'))?;
    let [point, comma] = [b'.', b','].map(|decimal| Dialect { separator: 0, decimal: Some(decimal) }.read(cell));
    (matches!(point, Cell::Number(_)) && point == comma && cell.iter().filter(|byte| **byte == cell[at]).count() == 1)
        .then_some(cell[at])
}

fn timestamp(text: &str) -> Option<i128> {
    use jiff::civil::{DateTime, Time};
    let text = text.replace('/', "-").replace(" UTC", "Z");
    let civil = || Some(jiff::tz::Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok()?.as_nanosecond());
    let of_day =
        || Some(text.parse::<Time>().ok().filter(|_| text.contains(':'))?.duration_since(Time::midnight()).as_nanos());
    text.parse::<jiff::Timestamp>().ok().map(|moment| moment.as_nanosecond()).or_else(civil).or_else(of_day)
}
