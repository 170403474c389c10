//! Reads a cell as people and spreadsheets write numbers and times.

use super::stamp::{ORDERS, Stamp};
use super::unit::Unit;
use crate::text::decode;
use unicode_normalization::UnicodeNormalization;

const MISSING: [&str; 16] =
    ["", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "missing", ".", "-", "--", "—"];

/// How a file writes numbers.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Notation {
    /// The decimal mark, if the file has shown which it uses.
    pub decimal: Option<u8>,
    /// Whether a number may have its unit beside it. Otherwise `10 mM` is more likely a heading.
    pub has_units: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Number(f64),
    Missing,
    Stamp(Stamp),
    /// A number with its unit, such as `0.5 mV`.
    Quantity,
    /// Such as `1,234`, in a file that has not shown what its commas mean.
    Ambiguous,
    Text,
}

impl Cell {
    pub fn is_value(self) -> bool {
        !matches!(self, Cell::Missing | Cell::Text)
    }

    pub fn number(self) -> Option<f64> {
        if let Cell::Number(number) = self { Some(number) } else { None }
    }

    /// A number, or a stamp's seconds in the first order that suits it: enough to tell whether a column rises.
    pub fn size(self) -> Option<f64> {
        match self {
            Cell::Stamp(stamp) => ORDERS.into_iter().find_map(|order| Some(stamp.moment(order)? as f64 / 1e9)),
            _ => self.number(),
        }
    }

    pub fn stamp(self) -> Option<Stamp> {
        if let Cell::Stamp(stamp) = self { Some(stamp) } else { None }
    }
}

/// A cell as text, without margins or quotes.
pub fn text_of(cell: &[u8]) -> String {
    let is_margin = |letter: char| {
        letter.is_whitespace() || matches!(letter, '"' | '\'' | '“' | '”' | '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0')
    };
    let is_plain = |byte: &u8| (byte.is_ascii() && *byte != 0x1b) || matches!(byte, 0xa0 | 0x96);
    let text = if cell.iter().all(is_plain) {
        encoding_rs::WINDOWS_1252.decode(cell).0
    } else {
        decode(cell).unwrap_or_else(|| String::from_utf8_lossy(cell))
    };
    text.trim_start_matches("=\"").trim_matches(is_margin).to_string()
}

impl Notation {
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
        self.number(&text)
            .or_else(|| Stamp::parse(&text).map(Cell::Stamp))
            .or_else(|| self.has_units.then(|| self.quantity(&text)).flatten().map(|_| Cell::Quantity))
            .unwrap_or(Cell::Text)
    }

    /// A number and the unit after it, or a time with its unit first, as in `Day 3` and `D3`.
    pub fn quantity(self, text: &str) -> Option<(f64, Unit)> {
        let (word, count) = text.split_at(text.find(|letter: char| !letter.is_alphabetic())?);
        if word.len() > 2 || word.eq_ignore_ascii_case("d") {
            return Some((self.number(count.trim_start())?.number()?, Unit::of_time(word)?));
        }
        let starts_unit = |(at, letter): &(usize, char)| {
            let is_exponent = text[*at..].strip_prefix(['e', 'E']).is_some_and(|rest| !rest.starts_with('V'));
            (letter.is_alphabetic() && !is_exponent) || "°%".contains(*letter)
        };
        let (number, unit) = text.split_at(text.char_indices().find(starts_unit)?.0);
        let number = self.number(number.trim_end())?.number().filter(|number| number.is_finite())?;
        Some((number, Unit::surely_of_time(unit).or_else(|| Unit::of(unit))?))
    }

    /// A number in any of its spellings, or [`Cell::Ambiguous`].
    fn number(self, text: &str) -> Option<Cell> {
        if text.contains(':') {
            return None;
        }
        // Accountants write a negative number in brackets, or with its sign behind it.
        let bracketed = text.strip_prefix('(').and_then(|inside| inside.strip_suffix(')'));
        let signed = bracketed.or(text.strip_suffix('-')).map_or(text.to_string(), |size| format!("-{}", size.trim()));
        let plain = signed
            .chars()
            .map(|letter| if ('！'..='～').contains(&letter) { letter.nfkc().next().unwrap_or(letter) } else { letter })
            .collect::<String>()
            .replace(['−', '–'], "-")
            .replace(['D', 'd'], "e")
            .replace(['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'], " ");
        // With both marks, the later is the decimal one.
        let has_both = plain.contains(',') && plain.contains('.');
        let shown = plain.rfind([',', '.']).filter(|_| has_both).map(|at| plain.as_bytes()[at]);
        match (with_decimal_mark(&plain, '.'), with_decimal_mark(&plain, ','), shown.or(self.decimal)) {
            (Some(point), Some(comma), None) if point != comma && plain.contains(',') => Some(Cell::Ambiguous),
            (_, Some(value), Some(b',')) | (Some(value), ..) | (_, Some(value), _) => Some(Cell::Number(value)),
            _ => None,
        }
    }
}

/// Any other marks must group thousands, which a number with an exponent never has.
fn with_decimal_mark(text: &str, mark: char) -> Option<f64> {
    let (whole, rest) = text.split_at(text.find([mark, 'e', 'E']).unwrap_or(text.len()));
    let groups: Vec<&str> = whole.split([',', '.', ' ']).collect();
    let first = groups[0].trim_start_matches(['-', '+']);
    let is_grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
        && !rest.contains(['e', 'E']);
    let number = fast_float2::parse::<f64, _>(groups.concat() + &rest.replace(',', ".")).ok();
    number.filter(|value| !value.is_nan() && (groups.len() == 1 || is_grouped))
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

/// The decimal mark that a cell shows beyond doubt. A point before an exponent shows nothing: a program wrote that, and
/// people may have typed the cells around it.
pub fn decimal_mark(cell: &[u8]) -> Option<u8> {
    if cell.contains(&b'.') && cell.contains(&b'e') {
        return None;
    }
    let at = cell.iter().rposition(|byte| matches!(byte, b',' | b'.'))?;
    let [point, comma] = [b'.', b','].map(|decimal| Notation { decimal: Some(decimal), has_units: false }.read(cell));
    (matches!(point, Cell::Number(_)) && point == comma && cell.iter().filter(|byte| **byte == cell[at]).count() == 1)
        .then_some(cell[at])
}
