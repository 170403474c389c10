//! Small filters that take the same step, run together in the lanes of a vector.
//!
//! Each keeps its own frame, policy and choice of steps, and hands only its arithmetic to the team. That gives the bits
//! that it would get alone. Steps that only some of them need are taken alone, and one that fails just leaves.

use super::filter::{Filter, Policy};
use super::step::Kalman;
use crate::data::{Recording, Sample};
use crate::error::Result;
use crate::integrate::DeferredLanes;
use crate::kernel::{LOCKSTEP_WIDTH, Registers};
use crate::observer::interface::Observer;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

/// A team has no more members than this, and with fewer than that they are as quick alone.
pub const LARGEST_TEAM: usize = LOCKSTEP_WIDTH;
pub const SMALLEST_TEAM: usize = 3;

/// A filter, and the recording that it follows.
pub struct Runner<'a, P> {
    filter: &'a mut Filter<P>,
    recording: &'a Recording,
    sample: Sample<'a>,
    is_live: bool,
}

impl<'a, P> Runner<'a, P> {
    pub fn new(filter: &'a mut Filter<P>, recording: &'a Recording) -> Self {
        Runner { filter, recording, sample: Sample::new(0.0, &[]), is_live: true }
    }
}

/// Takes up to [`LARGEST_TEAM`] filters that are [alike](Kalman::is_like) along the same rows of their recordings.
///
/// `after` is given each one's place, and what `observe` would have returned for a sample. One that failed, or for which that
/// breaks, goes no further. Until the end, standard deviations are right only if they are wanted.
pub fn run_team<P: Policy>(
    team: &mut [Runner<P>],
    rows: Range<usize>,
    wants_deviations: bool,
    mut after: impl FnMut(usize, &Filter<P>, &Sample, Result<()>) -> ControlFlow<()>,
) {
    let mut report = |lane: usize, runner: &mut Runner<P>, outcome: Result<()>| {
        runner.is_live = outcome.is_ok() & after(lane, runner.filter, &runner.sample, outcome).is_continue();
    };
    let is_worthwhile = team.len() >= SMALLEST_TEAM;
    let lanes = is_worthwhile.then(|| Lanes::of(&mut team[0].filter.kalman, wants_deviations));
    let Some(mut lanes) = lanes.flatten() else {
        for (lane, runner) in team.iter_mut().enumerate() {
            for row in rows.clone() {
                runner.sample = runner.recording.sample(row);
                let outcome = runner.filter.observe(&runner.sample);
                report(lane, runner, outcome);
                if !runner.is_live {
                    break;
                }
            }
        }
        return;
    };
    for row in rows {
        let mut shared_steps = usize::MAX;
        let mut begun = 0;
        for (lane, runner) in live(team) {
            runner.sample = runner.recording.sample(row);
            if let Err(error) = runner.filter.begin(&runner.sample) {
                report(lane, runner, Err(error));
                continue;
            }
            shared_steps = shared_steps.min(runner.filter.kalman.parts().0.step.pending());
            begun += 1;
        }
        let is_shared = shared_steps > 0 && begun >= SMALLEST_TEAM;
        if is_shared {
            live(team).for_each(|(lane, runner)| lanes.hand_in(lane, &mut runner.filter.kalman, shared_steps));
            lanes.step.finish(&mut lanes.registers, team.len(), shared_steps);
        }
        for (lane, runner) in live(team) {
            let kalman = &mut runner.filter.kalman;
            if is_shared {
                lanes.hand_back(lane, kalman);
            } else {
                lanes.withdraw(lane, kalman);
                kalman.compute();
            }
            let outcome = kalman.conclude(&runner.sample);
            report(lane, runner, outcome);
            if !runner.is_live {
                lanes.withdraw(lane, &mut runner.filter.kalman);
            }
        }
    }
    live(team).for_each(|(lane, runner)| lanes.withdraw(lane, &mut runner.filter.kalman));
}

#[inline(always)]
fn live<'t, 'a, P>(team: &'t mut [Runner<'a, P>]) -> impl Iterator<Item = (usize, &'t mut Runner<'a, P>)> {
    team.iter_mut().enumerate().filter(|(_, runner)| runner.is_live)
}

type Row = [f64; LARGEST_TEAM];

/// P and the tangents stay in a lane, and are brought back only when their filter needs them.
struct Lanes {
    step: Arc<DeferredLanes>,
    registers: Registers,
    /// The slots that go from a filter's frame to its lane at each sample, and those that come back.
    given: Vec<usize>,
    results: Vec<usize>,
    /// Those of Q and R, which go only when they have been set.
    noise: Vec<usize>,
    /// For each lane, whether it holds P, so that its filter's own frame is out of date.
    is_holding: [bool; LARGEST_TEAM],
}

impl Lanes {
    fn of(kalman: &mut Kalman, wants_deviations: bool) -> Option<Lanes> {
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
            .filter(|slot| step.0.reads(*slot) && !slots.fading_ceilings.contains(slot))
            .partition(|slot| slots.process_variances.contains(slot) || slots.measurement_variances.contains(slot));
        Some(Lanes { registers: step.0.registers(), step, given, results, noise, is_holding: [false; LARGEST_TEAM] })
    }

    /// Leaves a filter's lane ready for the steps that all share.
    #[inline(always)]
    fn hand_in(&mut self, lane: usize, kalman: &mut Kalman, shared_steps: usize) {
        if kalman.parts().0.step.pending() > shared_steps {
            self.withdraw(lane, kalman);
            let (traced, _, frame) = kalman.parts();
            traced.step.catch_up(frame, shared_steps);
        }
        let noise = if kalman.take_is_noise_new() { &self.noise[..] } else { &[] };
        let (_, _, frame) = kalman.parts();
        let rows = rows(&mut self.registers, frame);
        if std::mem::replace(&mut self.is_holding[lane], true) {
            self.given.iter().chain(noise).for_each(|&slot| rows[slot][lane] = frame[slot]);
        } else {
            rows.iter_mut().zip(frame).for_each(|(row, value)| row[lane] = *value);
        }
    }

    #[inline(always)]
    fn hand_back(&mut self, lane: usize, kalman: &mut Kalman) {
        let (_, _, frame) = kalman.parts();
        let rows = rows(&mut self.registers, frame);
        self.results.iter().for_each(|&slot| frame[slot] = rows[slot][lane]);
    }

    /// Makes a filter's own frame whole again.
    fn withdraw(&mut self, lane: usize, kalman: &mut Kalman) {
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
