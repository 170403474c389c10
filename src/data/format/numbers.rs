//! Numbers as binary files store them.

use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy)]
pub struct Encoding {
    kind: Kind,
    /// In bytes.
    pub size: usize,
    is_big_endian: bool,
}

pub fn unreadable(format: &str, cause: impl std::fmt::Display) -> Error {
    Error::data(format!("this `{format}` file cannot be read: {cause}"))
}

/// The number in one to eight bytes.
#[inline]
pub fn unsigned(bytes: &[u8], is_big_endian: bool) -> u64 {
    let append = |high: u64, byte: &u8| high << 8 | u64::from(*byte);
    if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) }
}

impl Encoding {
    /// `None` for a size that is not read.
    pub fn new(kind: Kind, size: usize, is_big_endian: bool) -> Option<Encoding> {
        let is_known = if kind == Kind::Float { [2, 4, 8].contains(&size) } else { (1..=8).contains(&size) };
        is_known.then_some(Encoding { kind, size, is_big_endian })
    }

    /// Appends each whole number that `bytes` hold.
    pub fn decode(self, bytes: &[u8], values: &mut Vec<f64>) -> Result<()> {
        let room = values.try_reserve(bytes.len() / self.size);
        room.map_err(|_| Error::data("the data do not fit in memory"))?;
        let bits = bytes.chunks_exact(self.size).map(|bytes| unsigned(bytes, self.is_big_endian));
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            // The usual type, several times faster.
            (Kind::Float, 8) if !self.is_big_endian => {
                values.extend(bytes.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)));
            }
            (Kind::Float, 8) => values.extend(bits.map(f64::from_bits)),
            (Kind::Float, 4) => values.extend(bits.map(|bits| f64::from(f32::from_bits(bits as u32)))),
            (Kind::Float, _) => values.extend(bits.map(half_precision)),
            (Kind::Signed, _) => values.extend(bits.map(|bits| ((bits << unused) as i64 >> unused) as f64)),
            (Kind::Unsigned, _) => values.extend(bits.map(|bits| bits as f64)),
        }
        Ok(())
    }
}

/// IEEE 754 binary16: a sign, five bits of exponent and ten of fraction.
fn half_precision(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64 / 1024.0;
    let size = match (bits >> 10 & 0x1f) as i32 {
        0 => fraction * 2_f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}
