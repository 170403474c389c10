//! Rows from a NumPy file, a sound file, or columns in memory.

use super::{Columns, Source};
use crate::error::{Error, Result};
use std::borrow::Cow;
use std::io::Read;

/// A damaged header may promise any number of values, so room is made in advance for no more than this.
const MOST_PROMISED: usize = 1 << 27;

pub struct Array<'a> {
    /// One block row by row, or one block for each column.
    blocks: Vec<Cow<'a, [f64]>>,
    rows: usize,
    /// How far a step of one row, and of one column, goes within a block.
    strides: [usize; 2],
    next: usize,
}

fn unreadable(kind: &str, cause: impl std::fmt::Display) -> Error {
    Error::data(format!("this `{kind}` file cannot be read: {cause}"))
}

impl<'a> Array<'a> {
    fn of(values: Vec<f64>, [rows, count]: [usize; 2], is_by_column: bool) -> (Array<'a>, Columns) {
        let strides = if is_by_column { [1, rows] } else { [count, 1] };
        (Array { blocks: vec![values.into()], rows, strides, next: 0 }, Columns { count, ..Columns::default() })
    }

    pub fn from_columns(columns: &[(&str, &'a [f64])]) -> Result<(Array<'a>, Columns)> {
        let rows = columns.first().map_or(0, |column| column.1.len());
        if let Some((name, values)) = columns.iter().find(|column| column.1.len() != rows) {
            return Err(Error::data(format!(
                "column `{name}` has {} values, but `{}` has {rows}",
                values.len(),
                columns[0].0
            )));
        }
        let (blocks, names) = columns.iter().map(|(name, values)| (Cow::Borrowed(*values), name.to_string())).unzip();
        Ok((
            Array { blocks, rows, strides: [1, 0], next: 0 },
            Columns { names, count: columns.len(), ..Columns::default() },
        ))
    }

    pub fn from_npy(mut input: impl Read) -> Result<(Array<'a>, Columns)> {
        // The header's own length is not to be trusted with an allocation.
        let mut lead = [0; 12];
        input.read_exact(&mut lead).map_err(|cause| unreadable(".npy", cause))?;
        let header_length = if lead[6] == 1 {
            u32::from(u16::from_le_bytes([lead[8], lead[9]]))
        } else {
            u32::from_le_bytes([lead[8], lead[9], lead[10], lead[11]])
        };
        let mut header = lead.to_vec();
        input
            .by_ref()
            .take(u64::from(header_length.min(1000)))
            .read_to_end(&mut header)
            .map_err(|cause| unreadable(".npy", cause))?;
        let longest_number = header.split(|byte| !byte.is_ascii_digit()).map(<[u8]>::len).max();
        if header_length > 1000
            || header[10..].iter().take(header_length as usize).filter(|byte| b"([{,".contains(byte)).count() > 8
            || longest_number > Some(9)
        {
            return Err(unreadable(".npy", "it is not a plain array of one or two dimensions")
                .with_help("save a 2-D array of floats"));
        }
        let mut input = std::io::BufReader::with_capacity(1 << 16, header.chain(input));
        let file = npyz::NpyHeader::from_reader(&mut input).map_err(|cause| unreadable(".npy", cause))?;
        let shape = match *file.shape() {
            [rows] => [rows as usize, 1],
            [rows, count] if count <= 1_000_000 => [rows as usize, count as usize],
            _ => {
                return Err(unreadable(".npy", format!("its shape is {:?}", file.shape()))
                    .with_help("save a 2-D array with a row for each sample"));
            }
        };
        let is_by_column = file.order() == npyz::Order::Fortran;
        if file.dtype().descr() == "'<f8'" {
            return Ok(Array::of(read_doubles(input, shape[0] * shape[1])?, shape, is_by_column));
        }
        let file = npyz::NpyFile::with_header(file, input);
        macro_rules! as_any_of {
            ($file:ident; $($kind:ty),*) => {$(
                let $file = match $file.try_data::<$kind>() {
                    Ok(data) => return Ok(Array::of(collect(data.map(|value| value.map(|value| value as f64)), ".npy")?, shape, is_by_column)),
                    Err(file) => file,
                };
            )*};
        }
        as_any_of!(file; f64, f32, i64, i32, i16, i8, u64, u32, u16, u8);
        Err(unreadable(".npy", format!("its type is {}", file.dtype().descr()))
            .with_help("save it as floats or integers"))
    }

    /// Whole-number samples are scaled to ±1.
    pub fn from_wav(input: impl Read) -> Result<(Array<'a>, Columns)> {
        let file = hound::WavReader::new(std::io::BufReader::new(input)).map_err(|cause| unreadable(".wav", cause))?;
        let format = file.spec();
        let full_scale = 2_f64.powi(i32::from(file.spec().bits_per_sample) - 1);
        let values = match format.sample_format {
            hound::SampleFormat::Float => {
                collect(file.into_samples::<f32>().map(|sample| sample.map(f64::from)), ".wav")?
            }
            hound::SampleFormat::Int => collect(
                file.into_samples::<i32>().map(|sample| sample.map(|sample| f64::from(sample) / full_scale)),
                ".wav",
            )?,
        };
        let shape = [values.len() / usize::from(format.channels.max(1)), usize::from(format.channels)];
        let (array, columns) = Array::of(values, shape, false);
        Ok((array, Columns { interval: Some(1.0 / f64::from(format.sample_rate.max(1))), ..columns }))
    }
}

/// The usual type is read in blocks, which is several times faster than value by value.
fn read_doubles(mut input: impl Read, count: usize) -> Result<Vec<f64>> {
    let mut all = Vec::new();
    let mut block = vec![[0; 8]; 1 << 13];
    let _ = all.try_reserve_exact(count.min(MOST_PROMISED));
    while all.len() < count {
        let block = &mut block[..(count - all.len()).min(1 << 13)];
        input.read_exact(block.as_flattened_mut()).map_err(|cause| unreadable(".npy", cause))?;
        all.try_reserve(block.len()).map_err(|_| unreadable(".npy", "it does not fit in memory"))?;
        all.extend(block.iter().map(|bytes| f64::from_le_bytes(*bytes)));
    }
    Ok(all)
}

fn collect<E: std::fmt::Display>(values: impl Iterator<Item = Result<f64, E>>, kind: &str) -> Result<Vec<f64>> {
    let mut all = Vec::new();
    let _ = all.try_reserve_exact(values.size_hint().0.min(MOST_PROMISED));
    for value in values {
        all.try_reserve(1).map_err(|_| unreadable(kind, "it does not fit in memory"))?;
        all.push(value.map_err(|cause| unreadable(kind, cause))?);
    }
    Ok(all)
}

impl Source for Array<'_> {
    fn next_row(&mut self, columns: &[usize], values: &mut [f64]) -> Result<bool> {
        if self.next == self.rows {
            return Ok(false);
        }
        self.next += 1;
        for (column, value) in columns.iter().zip(values) {
            *value = self.blocks[(*column).min(self.blocks.len() - 1)]
                [(self.next - 1) * self.strides[0] + column * self.strides[1]];
            if value.is_infinite() {
                return Err(Error::data(format!("{}: column {} is not finite", self.position(), column + 1))
                    .with_help("write NaN for a missing value"));
            }
        }
        Ok(true)
    }

    fn position(&self) -> String {
        format!("row {}", self.next)
    }
}
