//! MATLAB's files, versions 5 to 7.
//!
//! After a header of 128 bytes comes a list of *elements*, each a type, a length and that many bytes. A variable is
//! an element of type matrix, which may be wrapped in a compressed one. It holds more elements: its class, its shape,
//! its name, and then its numbers or its fields. The layout is that of MathWorks' "MAT-File Format".

use super::numbers::{Encoding, Kind, unreadable, unsigned};
use super::packed::Allowance;
use super::variables::{Contents, Variable};
use crate::error::{Error, Result};

const HEADER_LENGTH: usize = 128;
/// Structures are opened to this depth.
const DEEPEST: usize = 8;
const MOST_VARIABLES: usize = 10_000;

/// The types of element.
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
/// The classes of variable, and the flag for an imaginary part.
const CELL: u64 = 1;
const STRUCTURE: u64 = 2;
const CHARACTERS: u64 = 4;
const SPARSE: u64 = 5;
const NUMERIC: std::ops::RangeInclusive<u64> = 6..=15;
const OPAQUE: u64 = 17;
const IS_COMPLEX: u64 = 0x800;

/// Whether the header ends in a version, and then the letters `MI` in the file's byte order.
pub fn is_mat(start: &[u8]) -> bool {
    matches!(start.get(HEADER_LENGTH - 4..HEADER_LENGTH), Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I']))
}

fn damaged() -> Error {
    unreadable(".mat", "it is damaged or cut short").with_help("copy or save it again")
}

struct Elements<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Elements<'a> {
    /// The type and the bytes of the next.
    fn next(&mut self) -> Result<(u64, &'a [u8])> {
        let (tag, body) = self.rest.split_at_checked(8).ok_or_else(damaged)?;
        let first = unsigned(&tag[..4], self.is_big_endian);
        // Up to four bytes are packed into the tag, with their length in the upper half of the type.
        if first >> 16 != 0 {
            self.rest = body;
            return Ok((first & 0xffff, tag[4..].get(..(first >> 16) as usize).ok_or_else(damaged)?));
        }
        let length = unsigned(&tag[4..], self.is_big_endian) as usize;
        let bytes = body.get(..length).ok_or_else(damaged)?;
        let padded = if first == COMPRESSED { length } else { length.next_multiple_of(8) };
        self.rest = body.get(padded..).unwrap_or_default();
        Ok((first, bytes))
    }

    fn words(&mut self) -> Result<Vec<u64>> {
        Ok(self.next()?.1.chunks_exact(4).take(64).map(|word| unsigned(word, self.is_big_endian)).collect())
    }

    fn within<'b>(&self, bytes: &'b [u8]) -> Elements<'b> {
        Elements { rest: bytes, is_big_endian: self.is_big_endian }
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&bytes[..bytes.len().min(256)]).trim_end_matches('\0').into()
}

struct Workspace {
    variables: Vec<Variable>,
    allowance: Allowance,
    /// Whether the variable being read was compressed, and so counts against the allowance.
    is_packed: bool,
}

pub fn read(bytes: &[u8]) -> Result<Vec<Variable>> {
    let (header, rest) = bytes.split_at_checked(HEADER_LENGTH).ok_or_else(damaged)?;
    if header[HEADER_LENGTH - 4..].contains(&2) {
        let message = "this is a version 7.3 `.mat` file, which is HDF5 inside and is not read";
        return Err(Error::data(message).with_help("load it in MATLAB, and save it again with save('data.mat', '-v7')"));
    }
    let mut elements = Elements { rest, is_big_endian: header.ends_with(b"MI") };
    let mut workspace = Workspace { variables: Vec::new(), allowance: Allowance::new(), is_packed: false };
    while elements.rest.iter().any(|byte| *byte != 0) {
        let (kind, bytes) = elements.next()?;
        workspace.is_packed = kind == COMPRESSED;
        let unpacked = if workspace.is_packed { workspace.allowance.inflate(bytes)? } else { Vec::new() };
        match if workspace.is_packed { elements.within(&unpacked).next()? } else { (kind, bytes) } {
            (MATRIX, bytes) => workspace.add(elements.within(bytes), None, 0)?,
            _ => return Err(damaged()),
        }
    }
    Ok(workspace.variables)
}

impl Workspace {
    /// A field's name is its `path`, such as `out.time`.
    fn add(&mut self, mut parts: Elements, path: Option<String>, depth: usize) -> Result<()> {
        if parts.rest.is_empty() {
            return Ok(());
        }
        let flags = *parts.words()?.first().ok_or_else(damaged)?;
        let class = flags & 0xff;
        let axes: Vec<usize> = if class == OPAQUE {
            Vec::new()
        } else {
            parts.words()?.into_iter().map(|length| length as usize).collect()
        };
        let own_name = text(parts.next()?.1);
        let name = path.unwrap_or(own_name);
        let count = axes.iter().try_fold(1_usize, |count, length| count.checked_mul(*length)).ok_or_else(damaged)?;
        let unread = |kind: &str| Contents::Unread(kind.into());
        let contents = match class {
            // The insides of objects are kept under no name. Text is a remark, and never a column.
            _ if name.is_empty() || class == CHARACTERS => return Ok(()),
            _ if flags & IS_COMPLEX != 0 => unread("complex"),
            _ if NUMERIC.contains(&class) => Contents::of(self.numbers(&mut parts, count)?, &axes, true),
            STRUCTURE if count == 1 && depth < DEEPEST => return self.add_fields(parts, &name, depth),
            STRUCTURE => unread("an array of structures"),
            CELL => unread("a cell array"),
            SPARSE => unread("a sparse matrix"),
            _ => unread("an object, such as a table, a timeseries or a datetime"),
        };
        if self.variables.len() == MOST_VARIABLES {
            let cause = format!("it has more than {MOST_VARIABLES} variables");
            return Err(unreadable(".mat", cause).with_help("save only those that you need"));
        }
        self.variables.push(Variable { name, contents });
        Ok(())
    }

    fn add_fields(&mut self, mut parts: Elements, name: &str, depth: usize) -> Result<()> {
        let name_length = *parts.words()?.first().ok_or_else(damaged)? as usize;
        for field in parts.next()?.1.chunks_exact(name_length.max(1)) {
            let (_, bytes) = parts.next()?;
            let field = text(field.split(|byte| *byte == 0).next().unwrap_or_default());
            self.add(parts.within(bytes), Some(format!("{name}.{field}")), depth + 1)?;
        }
        Ok(())
    }

    /// Numbers are stored in the smallest type that holds them, whatever their class.
    fn numbers(&mut self, parts: &mut Elements, count: usize) -> Result<Vec<f64>> {
        let (stored, bytes) = parts.next()?;
        let (kind, size) = match stored {
            1 | 3 | 5 => (Kind::Signed, 1 << (stored / 2)),
            2 | 4 | 6 => (Kind::Unsigned, 1 << (stored / 2 - 1)),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => return Err(damaged()),
        };
        let encoding = Encoding::new(kind, size, parts.is_big_endian).filter(|_| bytes.len() / size == count);
        let encoding = encoding.ok_or_else(damaged)?;
        if self.is_packed {
            self.allowance.spend(((8 - size) * count) as u64)?;
        }
        let mut values = Vec::new();
        encoding.decode(bytes, &mut values).map(|()| values)
    }
}
