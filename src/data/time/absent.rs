//! Puts back the rows that a map's recording lacks, since a map advances once for each row.

use crate::data::recording::Recording;
use crate::error::{Error, Result};
use crate::graph::short_number;
use crate::statistics::median;
use crate::text::counted;

/// An interval is a whole number of steps if it is within this share of a step of one.
const WHOLE: f64 = 0.1;
/// The most rows that are put back in all.
const MOST_ABSENT: usize = 10_000_000;

/// The time of one step, and how many rows have been put back.
#[derive(Default)]
pub struct AbsentRows {
    step: Option<f64>,
    count: usize,
}

impl AbsentRows {
    /// For a whole recording. The step is the shortest interval, if all are multiples of it and it is either the usual
    /// one or the model's `sample`. Otherwise the times are those of events, such as peaks, and no row is absent.
    pub fn restore(recording: &mut Recording, sample: Option<f64>) -> Result<()> {
        let intervals = || recording.times.windows(2).map(|pair| pair[1] - pair[0]).filter(|interval| *interval > 0.0);
        let shortest = intervals().fold(f64::INFINITY, f64::min);
        let is_shortest = |step: &f64| (step / shortest - 1.0).abs() < WHOLE;
        if intervals().all(|interval| is_shortest(&interval)) {
            return Ok(());
        }
        let step = sample.filter(is_shortest).or(Some(median(intervals())).filter(is_shortest));
        if step.is_none_or(|step| intervals().any(|interval| steps_in(interval, step).is_none())) {
            recording.remarks.note("took each row as one step of the map, though the times are uneven");
            return Ok(());
        }
        let mut absent = AbsentRows { step, count: 0 };
        let numbered: Vec<(f64, usize)> =
            (0..recording.len()).map(|row| (recording.times[row], recording.row_in_file(row))).collect();
        absent.fill(recording, 0)?;
        let mut numbered = numbered.into_iter().peekable();
        for row in 0..recording.len() {
            if let Some((_, number)) = numbered.next_if(|(time, _)| *time == recording.times[row]) {
                recording.number_row(row, number);
            }
        }
        recording.remarks.notes.extend(absent.note());
        Ok(())
    }

    /// Fills the gaps before `first_row` and after it, with rows whose outputs are missing and whose inputs are held.
    /// In a stream, the step is the shortest interval so far.
    pub fn fill(&mut self, recording: &mut Recording, first_row: usize) -> Result<()> {
        let rows = recording.split_off(first_row);
        let gap = vec![f64::NAN; recording.output_count];
        for sample in rows.samples() {
            if let Some(before) = recording.len().checked_sub(1).map(|row| recording.sample(row)) {
                let (start, inputs) = (before.time, before.inputs.to_vec());
                let interval = sample.time - start;
                let steps = self.steps_across(interval)?;
                for step in 1..steps {
                    recording.try_push(start + interval * step as f64 / steps as f64, &gap, &inputs)?;
                }
            }
            recording.try_push(sample.time, sample.outputs, sample.inputs)?;
        }
        Ok(())
    }

    fn steps_across(&mut self, interval: f64) -> Result<usize> {
        if interval > 0.0 && self.step.is_none_or(|step| interval < (1.0 - WHOLE) * step) {
            self.step = Some(interval);
        }
        let steps = self.step.and_then(|step| steps_in(interval, step)).unwrap_or(1).max(1);
        self.count = self.count.saturating_add(steps - 1);
        if self.count > MOST_ABSENT {
            let message = format!("the map would have to cross a gap of {} with no rows", short_number(interval));
            let help =
                "keep the rows on one side with `.rows(A, B)`, or take each row as one step with `.time(\"none\")`";
            return Err(Error::data(message).with_help(help));
        }
        Ok(steps)
    }

    pub fn note(&self) -> Option<String> {
        let step = short_number(self.step.filter(|_| self.count > 0)?);
        Some(format!("took a step of the map as {step}, and put back {} as missing", counted(self.count, "absent row")))
    }
}

fn steps_in(interval: f64, step: f64) -> Option<usize> {
    let steps = interval / step;
    ((steps - steps.round()).abs() < WHOLE).then_some(steps.round() as usize)
}
