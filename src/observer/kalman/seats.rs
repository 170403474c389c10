//! What passes between the frames of a team's filters and their lanes.

use super::step::Kalman;
use crate::integrate::{DeferredLanes, Interval};
use crate::kernel::{LOCKSTEP_WIDTH, Registers};
use std::sync::Arc;

type Row = [f64; LOCKSTEP_WIDTH];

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
    /// For each lane, whether it holds P, so that its filter's own frame is out of date.
    is_holding: [bool; LOCKSTEP_WIDTH],
}

impl Seats {
    /// For filters like this one, if their steps can run in lanes.
    pub fn of(kalman: &mut Kalman, wants_deviations: bool) -> Option<Seats> {
        let (traced, slots, frame) = kalman.is_traced().then(|| kalman.parts())?;
        let step = traced.step.in_lanes(frame.len())?;
        let innovations = || slots.errors.clone().chain(slots.error_variances.clone());
        let mut results: Vec<usize> =
            slots.mean.clone().chain(slots.predicted.clone()).chain([slots.checksum]).collect();
        results.extend(innovations());
        results.extend(traced.tangent_offset.iter().flat_map(|offset| innovations().map(move |slot| slot + offset)));
        if wants_deviations {
            results.extend((0..slots.mean.len()).map(|index| traced.slot(index, index)));
        }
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

    /// The same for a lane in which only the measurements are its own. The interval is then set for all at once.
    #[inline(always)]
    pub fn hand_in_measurements(&mut self, lane: usize, outputs: &[f64]) {
        (self.first_measured..).zip(outputs).for_each(|(slot, value)| self.registers.set(slot, lane, *value));
    }

    #[inline(always)]
    pub fn set_interval(&mut self, interval: &Interval) {
        self.step.cross(&mut self.registers, interval);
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
