//! Estimates from a stream: each row is written as it arrives, and memory stays constant.
//!
//! What the model leaves out can only be learned from data. So the observer first runs on what a simulation of
//! the model suggests. After a few hundred rows, and again after a few thousand, it is set up anew from the rows
//! so far and catches up with them. The verdict rests on the last rows.

use super::builder::Estimation;
use super::deferred::build_before_data;
use super::result::{Estimate, columns};
use super::sieve::Sieve;
use crate::data::{Reading, Recording, Sample, TimeAxis, append_header, append_row, separator_for, write_whole};
use crate::error::{Error, ErrorKind, Result};
use crate::observer::{Choice, Observer, Request};
use crate::outliers::Screen;
use crate::pass::{Keep, Run, Track};
use crate::scale::Feed;
use crate::study::suitability::check_values;
use std::io::{Read, Write};
use std::path::Path;

/// The observer is set up anew after this many rows.
const CALIBRATIONS: [usize; 2] = [200, 2000];
/// Between this many rows and twice as many are remembered.
const WINDOW: usize = 4000;

/// An observer, and its run so far.
struct Live {
    observer: Box<dyn Observer>,
    run: Run,
}

impl Live {
    /// Sets the observer up from the rows so far, if there are any, and runs it over them.
    fn start(estimation: &Estimation, choice: &Choice, so_far: &Recording) -> Result<Live> {
        let setup = estimation.setup(&Request::Named(choice.clone()), Some(so_far).filter(|rows| !rows.is_empty()))?;
        let observer = if so_far.is_empty() { build_before_data(choice, &setup)? } else { choice.build(&setup)? };
        let track = Track::start(&*observer, &setup, Keep::ALL);
        let mut live = Live { observer, run: Run { setup, track } };
        for sample in so_far.samples() {
            live.take(sample)?;
        }
        Ok(live)
    }

    /// The same once the rows so far have been cleared of wild values.
    fn calibrate(estimation: &Estimation, choice: &Choice, so_far: &mut Recording, sieve: &mut Sieve) -> Result<Live> {
        if sieve.is_active() && !so_far.is_empty() {
            let mut screen = Screen::new(&estimation.model, std::slice::from_ref(so_far), false);
            estimation.select_and_run(&Request::Named(choice.clone()), &mut screen)?;
            *so_far = sieve.adopt(&screen);
        }
        Live::start(estimation, choice, so_far)
    }

    /// Takes the window's last row. If a value in it is suspect, the observer first moves there with nothing measured.
    fn take_last(&mut self, window: &mut Recording, sieve: &mut Sieve) -> Result<()> {
        let row = window.len() - 1;
        let suspects = sieve.suspects(window);
        if suspects.is_empty() || self.run.track.failure.is_some() {
            return self.take(window.sample(row));
        }
        match self.observer.observe(&Sample { outputs: &vec![f64::NAN; window.output_count], ..window.sample(row) }) {
            Err(error) if error.kind() == ErrorKind::Diverged => self.run.track.failure = Some(error),
            outcome => outcome?,
        }
        for output in suspects {
            sieve.sift(window, output, self.observer.prediction()[output], &self.run.track);
        }
        self.take(Sample { is_replicate: true, ..window.sample(row) })
    }

    fn take(&mut self, sample: Sample) -> Result<()> {
        if self.run.track.failure.is_none() {
            self.run.track.take(&mut *self.observer, &Sample { ahead: None, ..sample })?;
        }
        Ok(())
    }
}

impl Estimation {
    /// Whether [`Estimation::stream`] can be used: it needs a named observer, and no smoothing.
    pub fn can_stream(&self) -> Result<bool> {
        Ok(self.streaming_choice()?.is_some())
    }

    fn streaming_choice(&self) -> Result<Option<Choice>> {
        match self.request()? {
            Request::Named(choice) if !self.smooths && self.forecast.is_none() => Ok(Some(choice)),
            _ => Ok(None),
        }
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
        let Some(choice) = self.streaming_choice()? else {
            let message = "`auto`, smoothing and forecasts need the whole record";
            return Err(Error::option(message).with_help("name an observer, such as `ekf`"));
        };
        let mut live = Live::start(self, &choice, &Recording::default())?;
        let mut feed = Feed::open(reading, &self.model, input)?;
        let mut window = feed.empty_recording();
        let mut sieve = Sieve::new(&self.model, self.keeps_outliers);
        let mut first_time = None;
        let mut text = Vec::new();
        let mut total = 0;
        append_header(&mut text, &columns(&self.model, live.run.track.has_deviations), separator);
        while feed.append(&mut window)? {
            first_time.get_or_insert(window.times[0]);
            total += 1;
            let row = window.len() - 1;
            check_values(&self.model, &window, row)?;
            if CALIBRATIONS.contains(&total) {
                live = Live::calibrate(self, &choice, &mut window, &mut sieve)?;
            } else {
                live.take_last(&mut window, &mut sieve)?;
            }
            let track = &mut live.run.track;
            if track.failure.is_none() {
                append_row(&mut text, track.row(row), separator);
            } else if total < CALIBRATIONS[0] {
                // It may yet recover, once it has been set up from the data.
                let mut blank = vec![f64::NAN; track.width()];
                blank[0] = window.times[row];
                append_row(&mut text, &blank, separator);
            } else {
                break;
            }
            let written = output.write_all(&text).and_then(|()| output.flush());
            written.map_err(|cause| Error::io("write", "the table", cause))?;
            text.clear();
            if window.len() == 2 * WINDOW {
                window = window.slice(WINDOW..2 * WINDOW);
                track.forget(WINDOW);
            }
        }
        feed.finish(&mut window)?;
        if total < CALIBRATIONS[0] {
            live = Live::calibrate(self, &choice, &mut window, &mut sieve)?;
        }
        live.run.track.finish(&*live.observer);
        let mut estimate = Estimate::of(choice.to_string(), live.run, &window, None)?;
        estimate.time = TimeAxis { first: first_time.unwrap_or(f64::NAN), ..estimate.time };
        estimate.samples += total - window.len();
        estimate.table.values.clear();
        let (outliers, warning) = sieve.finish();
        estimate.outliers = Some(outliers);
        estimate.warnings.extend(warning.into_iter().chain(self.caveats().iter().cloned()));
        Ok(estimate)
    }
}
