//! What passes between the frames of a team's filters and their lanes.

use super::log::{Columns, Log, Row};
use super::step::Kalman;
use crate::data::Recording;
use crate::integrate::{DeferredLanes, Interval};
use crate::kernel::{LOCKSTEP_WIDTH, Registers};
use std::sync::Arc;

/// P and the tangents stay in a lane, and are brought back only when their filter needs them.
pub struct Seats {
    step: Arc<DeferredLanes>,
    registers: Registers,
    /// The slots that go from a filter's frame to its lane at each sample, and those that come back.
    given: Vec<usize>,
    results: Vec<usize>,
    /// Those of Q and R, which go only when they have been set.
    noise: Vec<usize>,
    first_measured: usize,
    frame_length: usize,
    /// Those results, for a stretch in which they do not come back.
    pub log: Log,
    /// For each lane, whether it holds P, so that its filter's own frame is out of date.
    is_holding: [bool; LOCKSTEP_WIDTH],
}

impl Seats {
    /// For filters like this one, if their steps can run in lanes.
    pub fn of(kalman: &mut Kalman, wants_deviations: bool) -> Option<Seats> {
        let (traced, slots, frame) = kalman.is_traced().then(|| kalman.parts())?;
        let step = traced.step.in_lanes(frame.len())?;
        let innovations = || slots.errors.clone().chain(slots.error_variances.clone());
        let mut results = Vec::new();
        let mut add = |slots: &mut dyn Iterator<Item = usize>| {
            let first = results.len();
            results.extend(slots);
            first..results.len()
        };
        let mut slopes = traced.tangent_offset.iter().flat_map(|offset| innovations().map(move |slot| slot + offset));
        let mut diagonal = (0..slots.mean.len()).map(|index| traced.slot(index, index)).filter(|_| wants_deviations);
        let columns = Columns {
            mean: add(&mut slots.mean.clone()),
            predicted: add(&mut slots.predicted.clone()),
            checksum: add(&mut std::iter::once(slots.checksum)).start,
            innovations: add(&mut innovations()),
            innovation_slopes: add(&mut slopes),
            variances: add(&mut diagonal),
        };
        let (noise, given) = (slots.values.end..slots.measured.end)
            .filter(|slot| step.lockstep.reads(*slot) && !slots.fading_ceilings.contains(slot))
            .partition(|slot| slots.process_variances.contains(slot) || slots.measurement_variances.contains(slot));
        Some(Seats {
            registers: step.lockstep.registers(),
            step,
            given,
            results,
            noise,
            first_measured: slots.measured.start,
            frame_length: frame.len(),
            log: Log::new(columns),
            is_holding: [false; LOCKSTEP_WIDTH],
        })
    }

    pub fn is_holding(&self, lane: usize) -> bool {
        self.is_holding[lane]
    }

    /// Leaves a filter's lane ready for the steps that all share.
    #[inline(always)]
    pub fn hand_in(&mut self, lane: usize, kalman: &mut Kalman, shared_steps: usize) {
        if kalman.parts().0.step.pending() > shared_steps {
            self.withdraw(lane, kalman);
            let (traced, _, frame) = kalman.parts();
            traced.step.catch_up(frame, shared_steps);
        }
        let is_noise_new = kalman.take_is_noise_new();
        let (_, _, frame) = kalman.parts();
        let rows = rows(&mut self.registers, frame);
        if !std::mem::replace(&mut self.is_holding[lane], true) {
            return rows.iter_mut().zip(frame).for_each(|(row, value)| row[lane] = *value);
        }
        self.given.iter().for_each(|&slot| rows[slot][lane] = frame[slot]);
        if is_noise_new {
            self.noise.iter().for_each(|&slot| rows[slot][lane] = frame[slot]);
        }
    }

    /// Takes every lane across one interval, to its own recording's row, and makes the results this entry of the log.
    #[inline(always)]
    pub fn compute_and_log(&mut self, interval: &Interval, recordings: &[&Recording], row: usize, entry: usize) {
        self.step.cross(&mut self.registers, interval);
        let outputs = recordings[0].output_count;
        let measured: &mut [Row] =
            self.registers.rows(self.first_measured..self.first_measured + outputs).as_chunks_mut().0;
        for (output, lanes) in measured.iter_mut().enumerate() {
            lanes.iter_mut().zip(recordings).for_each(|(lane, own)| *lane = own.outputs[row * outputs + output]);
        }
        self.compute(recordings.len(), interval.steps());
        let rows: &[Row] = self.registers.rows(0..self.frame_length).as_chunks().0;
        self.log.results.iter_mut().zip(&self.results).for_each(|(column, slot)| column[entry] = rows[*slot]);
    }

    /// Puts one of the log's entries in a filter's frame.
    pub fn hand_back_logged(&self, lane: usize, entry: usize, kalman: &mut Kalman) {
        let (_, _, frame) = kalman.parts();
        self.results.iter().zip(&self.log.results).for_each(|(slot, column)| frame[*slot] = column[entry][lane]);
    }

    /// Takes the shared steps in the first `count` lanes, and corrects by the sample.
    #[inline(always)]
    pub fn compute(&mut self, count: usize, shared_steps: usize) {
        self.step.finish(&mut self.registers, count, shared_steps);
    }

    #[inline(always)]
    pub fn hand_back(&mut self, lane: usize, kalman: &mut Kalman) {
        let (_, _, frame) = kalman.parts();
        let rows = rows(&mut self.registers, frame);
        self.results.iter().for_each(|&slot| frame[slot] = rows[slot][lane % LOCKSTEP_WIDTH]);
    }

    /// Makes a filter's own frame whole again.
    pub fn withdraw(&mut self, lane: usize, kalman: &mut Kalman) {
        if std::mem::take(&mut self.is_holding[lane]) {
            let (traced, _, frame) = kalman.parts();
            let rows = rows(&mut self.registers, frame);
            frame.iter_mut().zip(rows).skip(traced.covariance_start).for_each(|(value, row)| *value = row[lane]);
        }
    }
}

/// One for each slot of the frame.
#[inline(always)]
fn rows<'r>(registers: &'r mut Registers, frame: &[f64]) -> &'r mut [Row] {
    &mut registers.rows(0..frame.len()).as_chunks_mut().0[..frame.len()]
}
