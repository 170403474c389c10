//! Rows from a stream, on the model's scale, each as soon as it has arrived.
//!
//! The scale is chosen from the rows that have already come. If those are too few, the stream starts as it is written,
//! and stops if that turns out to be plainly wrong, since rows that have been answered cannot be taken back.

use super::choice::{Candidates, Conversion};
use super::thresholds::STREAM_ROWS;
use crate::data::{AbsentRows, Reader, Reading, Recording, Scale, Wanted};
use crate::error::{Error, Result};
use crate::model::Model;
use std::io::Read;

/// Rows that have been delivered are forgotten when there are this many.
const MOST_KEPT: usize = 1024;

pub struct Feed<'a> {
    model: Model,
    reader: Reader<'a>,
    has_ended: bool,
    candidates: Candidates,
    /// The first rows as they were written, until the scales are chosen.
    first_rows: Recording,
    conversion: Option<Conversion>,
    scales: Vec<Scale>,
    /// Only for a map.
    absent: Option<AbsentRows>,
    /// Converted rows, and the next of them to be delivered.
    queue: Recording,
    next: usize,
}

impl<'a> Feed<'a> {
    pub fn open(reading: &Reading, model: &Model, input: impl Read + 'a) -> Result<Feed<'a>> {
        let reader = Reader::open(reading, &Wanted::outputs_and_inputs(model), input, true)?;
        let candidates = Candidates::new(reading, &reader.measures)?;
        Ok(Feed {
            model: model.clone(),
            has_ended: false,
            first_rows: reader.empty_recording(),
            conversion: None,
            scales: candidates.defaults(),
            absent: model.is_map().then(AbsentRows::default),
            queue: reader.empty_recording(),
            next: 0,
            reader,
            candidates,
        })
    }

    pub fn empty_recording(&self) -> Recording {
        self.reader.empty_recording()
    }

    /// Appends the next row. `false` is the end.
    pub fn append(&mut self, recording: &mut Recording) -> Result<bool> {
        if self.next == self.queue.len() && !self.has_ended {
            self.refill()?;
        }
        if self.next == self.queue.len() {
            return Ok(false);
        }
        let sample = self.queue.sample(self.next);
        recording.number_row(recording.len(), self.queue.row_in_file(self.next));
        self.next += 1;
        recording.try_push(sample.time, sample.outputs, sample.inputs).map(|()| true)
    }

    fn refill(&mut self) -> Result<()> {
        if self.next >= MOST_KEPT {
            self.queue = self.queue.split_off(self.next - 1);
            self.next = 1;
        }
        let is_first = self.queue.is_empty();
        self.has_ended = !self.reader.append(&mut self.queue)?;
        while is_first
            && self.candidates.are_open()
            && !self.has_ended
            && self.queue.len() < STREAM_ROWS[1]
            && self.reader.is_ready()
        {
            self.has_ended = !self.reader.append(&mut self.queue)?;
        }
        if self.conversion.is_none() {
            self.weigh(is_first)?;
        }
        self.queue.rescale(self.next, &self.scales);
        let Some(absent) = self.absent.as_mut().filter(|_| !self.queue.is_empty()) else { return Ok(()) };
        let number = self.queue.row_in_file(self.queue.len() - 1);
        absent.fill(&mut self.queue, self.next)?;
        self.queue.number_row(self.queue.len() - 1, number);
        Ok(())
    }

    /// Chooses the scales from the rows so far, and for good once there are enough.
    fn weigh(&mut self, is_first: bool) -> Result<()> {
        for sample in self.queue.samples().skip(self.next) {
            self.first_rows.push(sample.time, sample.outputs, sample.inputs);
        }
        let is_final = self.has_ended || self.first_rows.len() >= STREAM_ROWS[0];
        let is_due = is_final || (is_first && self.candidates.are_open());
        if !is_due {
            return Ok(());
        }
        let conversion = self.candidates.choose(&self.model, &self.first_rows)?;
        if is_first {
            self.scales.clone_from(&conversion.scales);
        } else if conversion.scales != self.scales {
            let message = "the stream was begun in units that, by its first rows, are not the model's";
            let help = "give `.units(\"si\")` to convert prefixed units, `.units(\"as-written\")` to keep them, or `.time_unit(..)`";
            return Err(Error::data(message).with_help(help));
        }
        self.conversion = is_final.then_some(conversion);
        Ok(())
    }

    /// Adds to the last rows what there is to say of them all.
    pub fn finish(self, recording: &mut Recording) -> Result<()> {
        self.reader.finish(recording)?;
        match self.conversion {
            Some(conversion) => conversion.describe(recording),
            None => recording.axis.unit.clone_from(&self.scales[0].unit),
        }
        recording.remarks.notes.extend(self.absent.and_then(|absent| absent.note()));
        Ok(())
    }
}
