//! Estimates from a stream: each row is written as it arrives, and memory stays constant.
//!
//! What the model leaves out can only be learned from data. So the observer first runs on what a simulation of
//! the model suggests. After a few hundred rows, and again after a few thousand, it is set up anew from the rows
//! so far and catches up with them. The verdict rests on the last rows.

use super::columns::wanted;
use super::estimate::columns;
use super::run::Run;
use super::track::{Keep, Track};
use super::{Estimate, Estimation};
use crate::data::{Reader, Reading, Recording, Sample, append_header, append_row, separator_for, write_whole};
use crate::error::{Error, Result};
use crate::observer::{Choice, Observer, Setup};
use std::io::{Read, Write};
use std::path::Path;

const CALIBRATIONS: [usize; 2] = [200, 2000];
/// Between this many rows and twice as many are remembered.
const WINDOW: usize = 4000;

struct Live {
    choice: Choice,
    observer: Box<dyn Observer>,
    setup: Setup,
    track: Track,
}

impl Live {
    /// Sets the observer up from the rows so far, if there are any, and runs it over them.
    fn start(estimation: &Estimation, so_far: &Recording) -> Result<Live> {
        let (choice, setup) = estimation.prepare(Some(so_far).filter(|rows| !rows.is_empty()))?;
        let observer = choice.build(&setup)?;
        let track = Track::start(&*observer, &setup, Keep { first_row: 0, deviations: true });
        let mut live = Live { choice, observer, setup, track };
        so_far.samples().try_for_each(|sample| live.take(sample))?;
        Ok(live)
    }

    fn take(&mut self, sample: Sample) -> Result<()> {
        if self.track.failure.is_none() {
            self.track.take(&mut *self.observer, &Sample { ahead: None, ..sample })?;
        }
        Ok(())
    }
}

impl Estimation {
    /// Whether [`Estimation::stream`] can be used: it needs a named observer, and no smoothing.
    pub fn can_stream(&self) -> Result<bool> {
        Ok(!self.choice()?.is_auto() && !self.smooths && self.forecast.is_none())
    }

    /// Reads rows from `input`, and writes each row of the table to `output` as CSV before it waits for the
    /// next. Memory stays constant, and the result's own table is empty.
    pub fn stream(&self, reading: &Reading, input: impl Read, mut output: impl Write) -> Result<Estimate> {
        self.stream_text(reading, input, &mut output, b',')
    }

    /// The same into a `.csv` or `.tsv` file, which takes its name only when the stream ends.
    pub fn stream_to_file(&self, reading: &Reading, input: impl Read, path: impl AsRef<Path>) -> Result<Estimate> {
        let unsuitable = || {
            Error::option("a `.npy` file must know its length, so a stream cannot be written to one")
                .with_help("use `.csv`")
        };
        let separator = separator_for(path.as_ref())?.ok_or_else(unsuitable)?;
        let mut outcome = None;
        let written = write_whole(path.as_ref(), |file| {
            let estimate = outcome.insert(self.stream_text(reading, input, file, separator));
            estimate.as_ref().map(drop).map_err(|_| std::io::ErrorKind::Other.into())
        });
        match outcome {
            Some(Ok(estimate)) => written.map(|()| estimate),
            Some(Err(error)) => Err(error),
            None => Err(written.expect_err("the file was never begun")),
        }
    }

    fn stream_text(
        &self,
        reading: &Reading,
        input: impl Read,
        output: &mut dyn Write,
        separator: u8,
    ) -> Result<Estimate> {
        if !self.can_stream()? {
            return Err(Error::option("`auto`, smoothing and forecasts need the whole record")
                .with_help("name an observer, such as `ekf`"));
        }
        let mut live = Live::start(self, &Recording::default())?;
        let mut reader = Reader::open(reading, &wanted(&self.model, true), input, true)?;
        let mut window = reader.empty_recording();
        let mut text = Vec::new();
        let mut total = 0;
        append_header(&mut text, &columns(&self.model, live.track.has_deviations), separator);
        while reader.append(&mut window)? {
            total += 1;
            let row = window.len() - 1;
            if CALIBRATIONS.contains(&total) {
                live = Live::start(self, &window)?
            } else {
                live.take(window.sample(row))?
            }
            if live.track.failure.is_none() {
                append_row(&mut text, live.track.row(row), separator);
            } else if total < CALIBRATIONS[0] {
                append_row(
                    &mut text,
                    &[vec![window.times[row]], vec![f64::NAN; live.track.width() - 1]].concat(),
                    separator,
                );
            } else {
                break;
            }
            output
                .write_all(&text)
                .and_then(|()| output.flush())
                .map_err(|cause| Error::io("write", "the table", cause))?;
            text.clear();
            if window.len() == 2 * WINDOW {
                window = window.slice(WINDOW..2 * WINDOW);
                live.track.forget(WINDOW);
            }
        }
        if total < CALIBRATIONS[0] {
            live = Live::start(self, &window)?;
        }
        live.track.finish(&*live.observer);
        let forgotten = total - window.len();
        window.notes = reader.notes;
        let mut estimate =
            Estimate::of(Run { name: live.choice.to_string(), setup: live.setup, track: live.track }, &window, None)?;
        estimate.samples += forgotten;
        estimate.table.values.clear();
        estimate.warnings.extend_from_slice(self.caveats());
        Ok(estimate)
    }
}
