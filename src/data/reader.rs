//! Reads samples from any source, one at a time or all at once.

use super::arrays::Array;
use super::binding::{Binding, Time, Wanted};
use super::lines::Lines;
use super::text::Text;
use super::timing::{Ticks, restore_even_spacing};
use super::{Columns, Reading, Recording, Source};
use crate::error::{Error, ErrorKind, Result};
use crate::graph::short_number;
use crate::text::{counted, utf16_flavour};
use std::io::Read;

pub struct Reader<'a> {
    source: Box<dyn Source + 'a>,
    /// The time's column, if it has one, and then the channels'.
    columns: Vec<usize>,
    ticks: Option<Ticks>,
    /// The time and the channels of the last row.
    values: Vec<f64>,
    names: Vec<String>,
    outputs: usize,
    row: usize,
    rows: (usize, usize),
    pub notes: Vec<String>,
}

impl<'a> Reader<'a> {
    /// Knows the format by the first bytes. With `is_live`, it never waits for more of them than it must.
    pub fn open(reading: &Reading, wanted: &Wanted, mut input: impl Read + 'a, is_live: bool) -> Result<Reader<'a>> {
        let mut start = Vec::new();
        input
            .by_ref()
            .take(if is_live { 4 } else { 1024 })
            .read_to_end(&mut start)
            .map_err(|cause| Error::io("read", "the data", cause))?;
        let marked = start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&start).to_vec();
        let input = std::io::Cursor::new(marked).chain(input);
        let (array, columns) = match start.first_chunk::<4>() {
            Some(b"\x93NUM") => Array::from_npy(input)?,
            Some(b"RIFF") => Array::from_wav(input)?,
            Some(b"PK\x03\x04" | [0x1f, 0x8b, ..] | b"\xd0\xcf\x11\xe0") => {
                return Err(Error::data("this is a spreadsheet or an archive")
                    .with_help("export the sheet as CSV, or unpack the archive"));
            }
            _ => {
                let input: Box<dyn Read> = match utf16_flavour(&start) {
                    Some(flavour) => {
                        Box::new(encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(Some(flavour)).build(input))
                    }
                    None => Box::new(input),
                };
                let channels =
                    wanted.channels.iter().flat_map(|channel| [Some(&channel.name), channel.state.as_ref()]).flatten();
                let picked = reading
                    .columns
                    .iter()
                    .map(|(_, column)| column)
                    .chain(&reading.time)
                    .filter(|column| column.parse::<usize>().is_err());
                let (mut text, columns) = Text::open(
                    Lines::new(input),
                    &picked.chain(channels.take(100)).cloned().collect::<Vec<_>>(),
                    is_live,
                )?;
                let binding = Binding::new(reading, wanted, &columns)?;
                text.keeps_empty_rows = matches!(binding.time, Time::Every(_));
                return Reader::new(reading, wanted, Box::new(text), binding);
            }
        };
        Reader::of_array(reading, wanted, (array, columns))
    }

    pub fn of_columns(reading: &Reading, wanted: &Wanted, columns: &[(&str, &'a [f64])]) -> Result<Reader<'a>> {
        Reader::of_array(reading, wanted, Array::from_columns(columns)?)
    }

    fn of_array(reading: &Reading, wanted: &Wanted, (array, columns): (Array<'a>, Columns)) -> Result<Reader<'a>> {
        Reader::new(reading, wanted, Box::new(array), Binding::new(reading, wanted, &columns)?)
    }

    fn new(reading: &Reading, wanted: &Wanted, source: Box<dyn Source + 'a>, binding: Binding) -> Result<Reader<'a>> {
        let rows = reading.rows.unwrap_or((1, usize::MAX));
        if rows.0 == 0 || rows.1 < rows.0 {
            return Err(Error::option(format!("there are no rows {}:{}", rows.0, rows.1))
                .with_help("rows count from 1, and the first comes first"));
        }
        let (columns, ticks) = match binding.time {
            Time::Column(column) => ([vec![column], binding.channels].concat(), None),
            Time::Every(interval) => (binding.channels, Some(Ticks::new(interval))),
        };
        let names: Vec<String> = wanted.channels.iter().map(|channel| channel.name.clone()).collect();
        let values = vec![f64::NEG_INFINITY; 1 + names.len()];
        Ok(Reader {
            source,
            columns,
            ticks,
            values,
            names,
            outputs: wanted.outputs,
            row: 0,
            rows,
            notes: binding.notes,
        })
    }

    pub fn empty_recording(&self) -> Recording {
        Recording::empty(self.outputs, self.names.len() - self.outputs)
    }

    /// Appends the next kept row. `false` is the end.
    #[inline]
    pub fn append(&mut self, recording: &mut Recording) -> Result<bool> {
        let earlier = self.values[0];
        loop {
            if self.row == self.rows.1
                || !self.source.next_row(&self.columns, &mut self.values[usize::from(self.ticks.is_some())..])?
            {
                return self.finish().map(|()| false);
            }
            self.row += 1;
            if self.row >= self.rows.0 {
                break;
            }
        }
        let time = self.ticks.map_or(self.values[0], |ticks| ticks.time(self.row - 1));
        if time.is_nan() || time < earlier {
            return Err(self.bad_time(time, earlier));
        }
        self.values[0] = time;
        let (outputs, inputs) = self.values[1..].split_at(self.outputs);
        recording.try_push(time, outputs, inputs).map(|()| true)
    }

    #[cold]
    fn bad_time(&self, time: f64, earlier: f64) -> Error {
        if time.is_nan() {
            return Error::data(format!("{}: the time is missing", self.source.position()))
                .with_help("give every row a time, or remove the row");
        }
        Error::data(format!("{}: time runs backwards, from {earlier} to {time}", self.source.position())).with_help(
            "sort the rows by time, keep one run with `.rows(A, B)`, or pick another column with `.time(COLUMN)`",
        )
    }

    fn finish(&mut self) -> Result<()> {
        if self.row < self.rows.0 {
            let message = if self.row == 0 {
                "there are no rows".into()
            } else {
                format!("there is no row {}: the data have {}", self.rows.0, counted(self.row, "row"))
            };
            return Err(Error::data(message));
        }
        self.notes.extend(
            (self.row < self.rows.1 && self.rows.1 < usize::MAX).then(|| format!("the data end at row {}", self.row)),
        );
        self.notes.extend(self.source.notes());
        Ok(())
    }

    pub fn read_all(mut self) -> Result<Recording> {
        let mut recording = self.empty_recording();
        while self.append(&mut recording)? {}
        let spacing = self.ticks.is_none().then(|| restore_even_spacing(&mut recording.times)).flatten();
        self.notes.extend(spacing.map(|interval| {
            format!("took the time stamps as rounded from an even spacing of {}", short_number(interval))
        }));
        let mut is_empty = |channel: &usize| match channel.checked_sub(self.outputs) {
            Some(input) => !recording.fill_input(input),
            None => self.outputs == 1 && recording.channel(*channel).all(f64::is_nan),
        };
        if let Some(channel) = (0..self.names.len()).find(&mut is_empty) {
            return Err(Error::data(format!("the column for `{}` has no values", self.names[channel]))
                .with_help("pick another with `.column(..)`"));
        } else if recording.len() > 1 && recording.times.first() == recording.times.last() {
            return Err(Error::data("every row has the same time").with_help("pick the time with `.time(COLUMN)`"));
        }
        Ok(Recording { notes: self.notes, ..recording })
    }
}

/// Puts the file's name before an error in its contents.
impl Error {
    pub(crate) fn in_file(self, path: &std::path::Path) -> Error {
        if self.kind() == ErrorKind::Option { self } else { self.prefixed(&format!("{}: ", path.display())) }
    }
}
