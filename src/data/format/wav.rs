//! Sound files: RIFF, its big-endian form RIFX, and RF64, which has room for more than 4 GiB.
//!
//! A file is a list of *chunks*, each a name, a length and that many bytes, padded to an even number. `fmt ` says how
//! the samples in `data` are stored. Whole numbers are scaled to ±1.

use super::array::{Block, of_blocks};
use super::numbers::{Encoding, Kind, unreadable, unsigned};
use crate::data::settings::Settings;
use crate::data::source::Opened;
use crate::error::{Error, Result};

const INTEGER: u64 = 1;
const FLOAT: u64 = 3;
const A_LAW: u64 = 6;
const MU_LAW: u64 = 7;
/// The true code is then at the start of an identifier, later in the chunk.
const EXTENSIBLE: u64 = 0xfffe;
/// A recorder that could not go back to write a length leaves one of these, or 0.
const UNKNOWN_LENGTH: usize = 0x7fff_0000;

struct Format {
    code: u64,
    channels: usize,
    rate: u64,
    /// The bytes that one sample of one channel takes, and the bits of them that are used.
    size: usize,
    bits: usize,
    is_big_endian: bool,
}

fn damaged(cause: &str) -> Error {
    unreadable(".wav", cause).with_help("copy or save it again")
}

pub fn open<'a>(bytes: &[u8]) -> Result<Opened<'a>> {
    let is_big_endian = bytes.starts_with(b"RIFX");
    let mut rest =
        bytes.get(8..).and_then(|rest| rest.strip_prefix(b"WAVE")).ok_or_else(|| damaged("it holds no sound"))?;
    let mut format = None;
    let mut data = None;
    let mut long_length = None;
    let mut is_cut_short = false;
    while let Some((head, body)) = rest.split_at_checked(8).filter(|_| format.is_none() || data.is_none()) {
        let mut length = unsigned(&head[4..], is_big_endian) as usize;
        match &head[..4] {
            b"fmt " => format = Some(Format::read(&body[..length.min(body.len())], is_big_endian)?),
            b"ds64" => long_length = body.get(8..16).map(|length| unsigned(length, false) as usize),
            b"data" => {
                length = long_length.filter(|_| length == u32::MAX as usize).unwrap_or(length);
                is_cut_short = length > body.len() && length < UNKNOWN_LENGTH;
                length = if length == 0 && !is_chunk(body) { body.len() } else { length };
                data = Some(&body[..length.min(body.len())]);
            }
            _ => {}
        }
        // Some writers leave the pad out.
        let after = body.get(length..).unwrap_or_default();
        rest = if length % 2 == 1 && !is_chunk(after) { after.get(1..).unwrap_or_default() } else { after };
    }
    let (format, data) = format.zip(data).ok_or_else(|| damaged("it lacks its format or its samples"))?;

    let values = format.decode(data)?;
    let rows = values.len() / format.channels;
    let block = Block::Numbers { values: values.into(), columns: format.channels, strides: [format.channels, 1] };
    let mut opened = of_blocks(vec![block], rows, Vec::new());
    opened.columns.settings = Settings::at_rate(format.rate as f64);
    opened.columns.is_clocked = true;
    opened.columns.notes.extend(is_cut_short.then(|| format!("the file is cut short, after {rows} samples")));
    Ok(opened)
}

/// Whether these bytes begin with what could be a chunk's name.
fn is_chunk(bytes: &[u8]) -> bool {
    bytes.get(..4).is_some_and(|name| {
        name[0].is_ascii_alphabetic() && name.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b' ')
    })
}

impl Format {
    fn read(chunk: &[u8], is_big_endian: bool) -> Result<Format> {
        let field = |start: usize, length: usize| {
            let bytes = chunk.get(start..start + length).ok_or_else(|| damaged("its format is cut short"))?;
            Ok::<_, Error>(unsigned(bytes, is_big_endian))
        };
        let is_extensible = field(0, 2)? == EXTENSIBLE;
        let channels = field(2, 2)? as usize;
        let rate = field(4, 4)?;
        if channels == 0 || rate == 0 {
            return Err(damaged("it has no channels, or no rate"));
        }
        let valid_bits = if is_extensible { field(18, 2)? } else { 0 };
        Ok(Format {
            code: if is_extensible { field(24, 4)? } else { field(0, 2)? },
            channels,
            rate,
            size: field(12, 2)? as usize / channels,
            bits: if valid_bits == 0 { field(14, 2)? } else { valid_bits } as usize,
            is_big_endian,
        })
    }

    fn decode(&self, data: &[u8]) -> Result<Vec<f64>> {
        let kind = match (self.code, self.size) {
            (FLOAT, _) => Some(Kind::Float),
            (INTEGER | A_LAW | MU_LAW, 1) => Some(Kind::Unsigned),
            (INTEGER, _) => Some(Kind::Signed),
            _ => None,
        };
        let Some(encoding) = kind.and_then(|kind| Encoding::new(kind, self.size, self.is_big_endian)) else {
            let cause = format!("its samples are compressed, or of an unknown kind (code {})", self.code);
            return Err(unreadable(".wav", cause).with_help("save it as PCM or as floating point"));
        };
        let mut values = Vec::new();
        encoding.decode(data, &mut values)?;
        let full_scale = 2_f64.powi(8 * self.size as i32 - 1);
        let used_scale = 2_f64.powi(self.bits as i32 - 1);
        let is_in_low_bits = self.is_in_low_bits(&values, used_scale, full_scale);
        for value in &mut values {
            *value = match (self.code, self.size) {
                (FLOAT, _) => *value,
                (A_LAW, _) => a_law(*value as u8),
                (MU_LAW, _) => mu_law(*value as u8),
                (_, 1) => *value / full_scale - 1.0,
                _ if is_in_low_bits => (*value / used_scale + 1.0).rem_euclid(2.0) - 1.0,
                _ => *value / full_scale,
            };
        }
        Ok(values)
    }

    /// A sample with fewer bits than its bytes hold belongs in the high ones, but some writers use the low ones.
    fn is_in_low_bits(&self, values: &[f64], used_scale: f64, full_scale: f64) -> bool {
        let last_bit = full_scale / used_scale;
        self.code == INTEGER
            && last_bit > 1.0
            && values.iter().any(|value| value % last_bit != 0.0)
            && values.iter().all(|value| (-used_scale..2.0 * used_scale).contains(value))
    }
}

/// ITU-T G.711: with alternate bits inverted, a sign, three bits of exponent and four of mantissa.
fn a_law(byte: u8) -> f64 {
    let code = i32::from(byte ^ 0x55);
    let mantissa = (code & 0xf) << 4;
    let size = match code >> 4 & 7 {
        0 => mantissa + 8,
        exponent => (mantissa + 0x108) << (exponent - 1),
    };
    f64::from(if code & 0x80 == 0 { -size } else { size }) / 32768.0
}

/// The same with all bits inverted, and a bias of 132.
fn mu_law(byte: u8) -> f64 {
    let code = i32::from(!byte);
    let size = ((((code & 0xf) << 3) + 132) << (code >> 4 & 7)) - 132;
    f64::from(if code & 0x80 == 0 { size } else { -size }) / 32768.0
}
