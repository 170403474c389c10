//! NumPy's arrays.

use super::numbers::{Encoding, Kind, unreadable, unsigned};
use super::packed::{Allowance, read_whole};
use super::variables::{Contents, Variable};
use crate::data::stamp::elapsed_text;
use crate::error::Result;
use npyz::{DType, Endianness, NpyHeader, Order, TimeUnits, TypeChar, TypeStr};
use std::io::Read;

/// A header past any of these is not that of a plain array, and could make its parser run long or overflow.
const LONGEST_HEADER: usize = 10_000;
const DEEPEST_NESTING: i32 = 3;
const MOST_VALUES: f64 = 1e15;
/// A damaged header may promise any number of values, so room is made in advance for no more than this.
const MOST_PROMISED: usize = 1 << 27;
const VALUES_A_BLOCK: usize = 1 << 13;

/// One variable, or one for each field of a structured array. One from an archive draws on its `allowance`.
pub fn read(name: &str, mut input: impl Read, allowance: Option<&mut Allowance>) -> Result<Vec<Variable>> {
    let unread = |kind: String| Ok(vec![Variable { name: name.into(), contents: Contents::Unread(kind) }]);
    let Some(header) = header(&mut input)? else { return unread("an array of nested records".into()) };
    let axes: Vec<usize> = header.shape().iter().map(|length| *length as usize).collect();
    let count: usize = axes.iter().product();
    let fields = match header.dtype() {
        DType::Plain(kind) => vec![(name.to_string(), kind)],
        DType::Record(fields) => {
            let plain = |field: &npyz::Field| match &field.dtype {
                DType::Plain(kind) => {
                    Some(([name, &field.name].join(".").trim_start_matches('.').into(), kind.clone()))
                }
                _ => None,
            };
            fields.iter().map(plain).collect::<Option<_>>().unwrap_or_default()
        }
        DType::Array(..) => Vec::new(),
    };
    let sizes: Option<Vec<usize>> =
        fields.iter().map(|(_, kind)| kind.num_bytes().filter(|size| (1..1 << 16).contains(size))).collect();
    let Some(sizes) = sizes.filter(|sizes| !sizes.is_empty()) else {
        return unread(format!("an array of type {}", header.dtype().descr()));
    };
    if let Some(allowance) = allowance {
        allowance.spend((count as u64).saturating_mul(8 * fields.len() as u64))?;
    }

    let is_by_column = header.order() == Order::Fortran;
    if let [(name, kind)] = &fields[..] {
        return Ok(vec![Variable { name: name.clone(), contents: contents(kind, input, &axes, is_by_column)? }]);
    }
    let records = read_whole(input)?;
    let mut start = 0;
    let mut variables = Vec::new();
    for ((name, kind), size) in fields.into_iter().zip(&sizes) {
        let parts = records.chunks_exact(sizes.iter().sum()).flat_map(|record| &record[start..start + size]);
        let bytes: Vec<u8> = parts.copied().collect();
        variables.push(Variable { name, contents: contents(&kind, &bytes[..], &axes, is_by_column)? });
        start += size;
    }
    Ok(variables)
}

/// `None` if it is too intricate to be given to the parser.
fn header(input: &mut impl Read) -> Result<Option<NpyHeader>> {
    let failure = |cause| unreadable(".npy", cause);
    let mut bytes = vec![0; 8];
    input.read_exact(&mut bytes).map_err(failure)?;
    let text_start = if bytes[6] == 1 { 10 } else { 12 };
    bytes.resize(text_start, 0);
    input.read_exact(&mut bytes[8..]).map_err(failure)?;
    let length = unsigned(&bytes[8..], false) as usize;
    if length > LONGEST_HEADER {
        return Ok(None);
    }
    bytes.resize(text_start + length, 0);
    input.read_exact(&mut bytes[text_start..]).map_err(failure)?;

    let text = String::from_utf8_lossy(&bytes[text_start..]);
    // A bracket in quotes nests nothing, but one that closes there must not hide one that opens outside.
    let mut quote = None;
    let mut depth = 0;
    for letter in text.chars() {
        match (letter, quote) {
            ('\\', _) => return Ok(None),
            ('\'' | '"', None) => quote = Some(letter),
            (_, Some(open)) => quote = Some(open).filter(|open| *open != letter),
            ('(' | '[' | '{', None) => depth += 1,
            (')' | ']' | '}', None) => depth -= 1,
            _ => {}
        }
        if !(0..=DEEPEST_NESTING).contains(&depth) {
            return Ok(None);
        }
    }
    let shape = text.rsplit_once("shape").map_or("", |(_, rest)| rest);
    let lengths = shape.split(|letter: char| !letter.is_ascii_digit()).filter_map(|digits| digits.parse::<f64>().ok());
    let is_decimal = !shape.split(')').next().unwrap_or_default().contains(char::is_alphabetic) || shape.contains('L');
    if lengths.map(|length| length.max(1.0)).product::<f64>() > MOST_VALUES
        || text.matches("shape").count() > 1
        || !is_decimal
    {
        return Err(unreadable(".npy", "its header is damaged"));
    }
    NpyHeader::from_reader(&bytes[..]).map(Some).map_err(failure)
}

fn contents(kind: &TypeStr, mut input: impl Read, axes: &[usize], is_by_column: bool) -> Result<Contents> {
    let count: usize = axes.iter().product();
    let is_big_endian = kind.endianness() == Endianness::Big;
    let unread = || Ok(Contents::Unread(format!("an array of type '{kind}'")));
    let number = match kind.type_char() {
        TypeChar::Float => Kind::Float,
        TypeChar::Int => Kind::Signed,
        TypeChar::Uint | TypeChar::Bool => Kind::Unsigned,
        TypeChar::DateTime | TypeChar::TimeDelta | TypeChar::UnicodeStr if axes.len() == 1 => {
            let bytes = read_whole(input)?;
            let size = kind.num_bytes().unwrap_or(8);
            if bytes.len() / size < count {
                return Err(unreadable(".npy", "it is cut short"));
            }
            let cells = bytes.chunks_exact(size).take(count).map(|bytes| cell(kind, bytes, is_big_endian));
            return cells.collect::<Option<_>>().map_or_else(unread, |cells| Ok(Contents::Text(cells)));
        }
        _ => return unread(),
    };
    let Some(encoding) = Encoding::new(number, kind.size_field() as usize, is_big_endian) else { return unread() };
    let mut values = Vec::new();
    let mut block = vec![0; VALUES_A_BLOCK * encoding.size];
    let _ = values.try_reserve_exact(count.min(MOST_PROMISED));
    while values.len() < count {
        let block = &mut block[..(count - values.len()).min(VALUES_A_BLOCK) * encoding.size];
        input.read_exact(block).map_err(|_| unreadable(".npy", "it is cut short"))?;
        encoding.decode(block, &mut values)?;
    }
    Ok(Contents::of(values, axes, is_by_column))
}

/// A string, a date or a duration, as a text file would hold it.
fn cell(kind: &TypeStr, bytes: &[u8], is_big_endian: bool) -> Option<String> {
    let Some(unit) = kind.time_units() else {
        let letters = bytes.chunks_exact(4).filter_map(|code| char::from_u32(unsigned(code, is_big_endian) as u32));
        return Some(letters.take_while(|letter| *letter != '\0').collect());
    };
    let count = unsigned(bytes, is_big_endian) as i64;
    let seconds = |seconds: i128| seconds * 1_000_000_000;
    let nanoseconds = i128::from(count)
        * match unit {
            _ if count == i64::MIN => return Some(String::new()),
            TimeUnits::Week => seconds(604_800),
            TimeUnits::Day => seconds(86_400),
            TimeUnits::Hour => seconds(3600),
            TimeUnits::Minute => seconds(60),
            TimeUnits::Second => seconds(1),
            TimeUnits::Millisecond => 1_000_000,
            TimeUnits::Microsecond => 1000,
            TimeUnits::Nanosecond => 1,
            _ => return None,
        };
    if kind.type_char() == TypeChar::DateTime {
        let whole = jiff::Timestamp::from_second(nanoseconds.div_euclid(seconds(1)).try_into().ok()?).ok()?;
        let fraction = jiff::SignedDuration::from_nanos(nanoseconds.rem_euclid(seconds(1)) as i64);
        return Some(whole.checked_add(fraction).ok()?.to_string());
    }
    (nanoseconds >= 0).then(|| elapsed_text(nanoseconds))
}
