//! The choice of each lane's own Taylor step, as assignments, so that it too runs in vectors.
//!
//! It is the usual case of [`Taylor`](super::taylor::Taylor)'s, with the sizes of an [`ErrorScale`](super::method::ErrorScale).
//! A lane that meets any other is given up.

use super::series::Series;
use super::thresholds::{DIP_STEPS, FEWEST_ULPS, LONGEST_STEP, SHARE_OF_PEAK, SHORTEST_STEP, SUSPICIOUS_STEPS, TINY};
use crate::graph::{Binary, Term, Tracer, Unary};
use crate::kernel::{Assignments, Layout};
use std::f64::consts::LN_2;
use std::ops::Range;

// What a lane's status can be.
pub const RUNNING: f64 = 0.0;
pub const FINISHED: f64 = 1.0;
const GIVEN_UP: f64 = 2.0;

/// Where the last terms vanish, as they do at rest, each step is this many times the last.
const BLIND_GROWTH: f64 = 2.0;

/// Slots beside those of a series, whose clock's offset is the lane's time.
pub struct LaneSteps {
    pub status: usize,
    /// The last step, and the time at which to stop.
    pub step: usize,
    pub end: usize,
    taken: usize,
    /// For each state: its largest size so far, and for how many steps in a row it has been far below that.
    peaks: Range<usize>,
    low_steps: Range<usize>,
}

impl LaneSteps {
    pub fn new(layout: &mut Layout, states: usize) -> LaneSteps {
        LaneSteps {
            status: layout.slot(),
            step: layout.slot(),
            end: layout.slot(),
            taken: layout.slot(),
            peaks: layout.block(states),
            low_steps: layout.block(states),
        }
    }

    pub fn is_running<'t>(&self, tracer: &'t Tracer) -> Term<'t> {
        tracer.variable(self.status).binary(Binary::Equal, tracer.number(RUNNING))
    }

    /// Sets the sizes that the next step's error is measured against. In a dip each state is judged by itself alone.
    pub fn weigh(&self, tracer: &Tracer, series: &Series) -> Assignments {
        let zero = tracer.number(0.0);
        let mut assignments = Assignments::default();
        let mut has_dip = zero;
        let mut sizes = Vec::new();
        for (state, (peak_slot, low_slot)) in self.peaks.clone().zip(self.low_steps.clone()).enumerate() {
            let size = tracer.variable(state).unary(Unary::Abs);
            let peak = greatest(tracer.variable(peak_slot), size);
            let is_low = size.less(peak * SHARE_OF_PEAK).binary(Binary::And, size.is_positive());
            let low_steps = is_low.select(tracer.variable(low_slot) + 1.0, zero);
            has_dip = has_dip.binary(Binary::Or, tracer.number(DIP_STEPS).binary(Binary::LessOrEqual, low_steps));
            assignments.set(peak_slot, peak);
            assignments.set(low_slot, low_steps);
            sizes.push([size, size + peak * SHARE_OF_PEAK]);
        }
        for (slot, [own, usual]) in series.weights.clone().zip(sizes) {
            assignments.set(slot, tracer.number(1.0) / (has_dip.select(own, usual) + TINY));
        }
        assignments
    }

    /// Sets the step and its reach from the series' tails. Both are 0 in a lane that is not running.
    pub fn choose(&self, tracer: &Tracer, series: &Series) -> Assignments {
        let [unit, time, last, end, taken, status] =
            [series.clock.step, series.clock.offset, self.step, self.end, self.taken, self.status]
                .map(|slot| tracer.variable(slot));
        let tails = series.tails.map(|slot| tracer.variable(slot));
        let tail = tails[0] + tails[1];
        let radii =
            [0, 1].map(|last| (tails[last] + TINY).unary(Unary::Log) * (-1.0 / (series.order - 1 + last) as f64));
        let reach = (least(radii[0], radii[1]) + LN_2 * series.log_share).unary(Unary::Exp);
        let wanted = tail.less(tracer.number(TINY)).select(last * BLIND_GROWTH, reach * unit);
        let longest = unit * LONGEST_STEP;
        let allowed = least(least(wanted, tracer.variable(series.time_to_root)), longest);

        let taken = taken + 1.0;
        let is_usual = [
            tail.less(tracer.number(f64::INFINITY)),
            (taken * unit).binary(Binary::LessOrEqual, (time + longest) * SUSPICIOUS_STEPS as f64),
            greatest(time * (FEWEST_ULPS * f64::EPSILON), unit * SHORTEST_STEP).less(allowed),
        ];
        let is_running = self.is_running(tracer);
        let goes_on = is_usual.into_iter().fold(is_running, |all, own| all.binary(Binary::And, own));
        let step = goes_on.select(least(allowed, end - time), tracer.number(0.0));
        let mut assignments = Assignments::default();
        assignments.set(self.taken, taken);
        assignments.set(self.status, goes_on.select(status, is_running.select(tracer.number(GIVEN_UP), status)));
        assignments.set(self.step, step);
        assignments.set(series.reach, step / unit);
        assignments
    }

    /// Adds the passing of the step's time to the assignments that sum the series.
    pub fn advance(&self, tracer: &Tracer, series: &Series, sum: &mut Assignments) {
        let [time, step, end, status] =
            [series.clock.offset, self.step, self.end, self.status].map(|slot| tracer.variable(slot));
        let has_arrived = self.is_running(tracer).binary(Binary::And, (end - time).binary(Binary::LessOrEqual, step));
        sum.set(self.status, has_arrived.select(tracer.number(FINISHED), status));
        sum.set(series.clock.offset, time + step);
    }
}

/// A NaN in `other` is ignored.
fn least<'t>(value: Term<'t>, other: Term<'t>) -> Term<'t> {
    other.less(value).select(other, value)
}

fn greatest<'t>(value: Term<'t>, other: Term<'t>) -> Term<'t> {
    value.less(other).select(other, value)
}
