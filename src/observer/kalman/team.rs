//! Small filters that take the same step, run together in the lanes of a vector.
//!
//! Each keeps its own frame, policy and choice of steps, and hands only its arithmetic to the team. That gives the bits
//! that it would get alone. Steps that only some of them need are taken alone, and one that fails just leaves.
//! Where no policy has anything to set and all take the same steps, one of them *sets the pace*, and plans each interval for all.

use super::filter::{Filter, Policy};
use super::seats::Seats;
use crate::data::{Recording, Sample};
use crate::error::Result;
use crate::integrate::TimePoint;
use crate::kernel::LOCKSTEP_WIDTH;
use crate::observer::interface::Observer;
use std::ops::{ControlFlow, Range};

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

/// What is told of each filter's every sample.
trait After<P>: FnMut(usize, &Filter<P>, &Sample, Result<()>) -> ControlFlow<()> {}
impl<P, F: FnMut(usize, &Filter<P>, &Sample, Result<()>) -> ControlFlow<()>> After<P> for F {}

impl<'a, P: Policy> Runner<'a, P> {
    pub fn new(filter: &'a mut Filter<P>, recording: &'a Recording) -> Self {
        Runner { filter, recording, sample: Sample::new(0.0, &[]), is_live: true }
    }

    fn run_alone(&mut self, lane: usize, rows: Range<usize>, after: &mut impl After<P>) {
        for row in rows {
            self.sample = self.recording.sample(row);
            let outcome = self.filter.observe(&self.sample);
            self.report(lane, outcome, after);
            if !self.is_live {
                break;
            }
        }
    }

    /// Takes in the results that are in its frame, and leaves its lane if it goes no further.
    #[inline(always)]
    fn conclude(&mut self, lane: usize, seats: &mut Seats, after: &mut impl After<P>) {
        let outcome = self.filter.kalman.conclude(&self.sample);
        self.report(lane, outcome, after);
        if !self.is_live {
            seats.withdraw(lane, &mut self.filter.kalman);
        }
    }

    #[inline(always)]
    fn report(&mut self, lane: usize, outcome: Result<()>, after: &mut impl After<P>) {
        self.is_live = outcome.is_ok() & after(lane, self.filter, &self.sample, outcome).is_continue();
    }
}

/// Takes up to [`LARGEST_TEAM`] filters that are [alike](super::Kalman::is_like) along the same rows of their recordings.
///
/// `after` is given each one's place, and what `observe` would have returned for a sample. One that failed, or for which that
/// breaks, goes no further. Until the end, standard deviations are right only if they are wanted.
pub fn run_team<P: Policy>(
    team: &mut [Runner<P>],
    rows: Range<usize>,
    wants_deviations: bool,
    mut after: impl FnMut(usize, &Filter<P>, &Sample, Result<()>) -> ControlFlow<()>,
) {
    let is_worthwhile = team.len() >= SMALLEST_TEAM;
    let seats = is_worthwhile.then(|| Seats::of(&mut team[0].filter.kalman, wants_deviations));
    let Some(mut seats) = seats.flatten() else {
        return live(team).for_each(|(lane, runner)| runner.run_alone(lane, rows.clone(), &mut after));
    };
    let may_be_paced =
        team.iter().all(|runner| runner.filter.policy.is_steady() && runner.recording.is_timed_as(team[0].recording));
    let mut row = rows.start;
    while row < rows.end {
        share_row(team, &mut seats, row, &mut after);
        row += 1;
        if may_be_paced && let Some(pacer) = pacer(team, &seats) {
            row = keep_pace(team, &mut seats, pacer, row..rows.end, &mut after);
        }
    }
    live(team).for_each(|(lane, runner)| seats.withdraw(lane, &mut runner.filter.kalman));
}

fn share_row<P: Policy>(team: &mut [Runner<P>], seats: &mut Seats, row: usize, after: &mut impl After<P>) {
    let mut shared_steps = usize::MAX;
    let mut begun = 0;
    for (lane, runner) in live(team) {
        runner.sample = runner.recording.sample(row);
        if let Err(error) = runner.filter.begin(&runner.sample) {
            runner.report(lane, Err(error), after);
            continue;
        }
        shared_steps = shared_steps.min(runner.filter.kalman.parts().0.step.pending());
        begun += 1;
    }
    let is_shared = shared_steps > 0 && begun >= SMALLEST_TEAM;
    if is_shared {
        live(team).for_each(|(lane, runner)| seats.hand_in(lane, &mut runner.filter.kalman, shared_steps));
        seats.compute(team.len(), shared_steps);
    }
    for (lane, runner) in live(team) {
        let kalman = &mut runner.filter.kalman;
        if is_shared {
            seats.hand_back(lane, kalman);
        } else {
            seats.withdraw(lane, kalman);
            kalman.compute();
        }
        runner.conclude(lane, seats, after);
    }
}

/// The first filter that is left, if all are in their lanes and will take the steps that it does.
fn pacer<P>(team: &[Runner<P>], seats: &Seats) -> Option<usize> {
    let first = team.iter().position(|runner| runner.is_live)?;
    let keeps_pace = |(lane, runner): (usize, &Runner<P>)| {
        let integrator = &runner.filter.kalman.integrator;
        !runner.is_live || (seats.is_holding(lane) && integrator.plans_as(&team[first].filter.kalman.integrator))
    };
    team.iter().enumerate().all(keeps_pace).then_some(first)
}

/// Goes on for as long as each row is later than the last. Returns the first that it did not take.
fn keep_pace<P: Policy>(
    team: &mut [Runner<P>],
    seats: &mut Seats,
    pacer: usize,
    mut rows: Range<usize>,
    after: &mut impl After<P>,
) -> usize {
    let recording = team[pacer].recording;
    let is_later = |row: usize| recording.times[row] > recording.times[row - 1] && recording.times[row].is_finite();
    while !rows.is_empty() && is_later(rows.start) && team.iter().any(|runner| runner.is_live) {
        let sample = recording.sample(rows.start);
        let interval = team[pacer].filter.kalman.integrator.plan(TimePoint::of(&sample), &[]);
        seats.set_interval(&interval);
        let steps = interval.steps();
        for (lane, runner) in live(team) {
            runner.sample = Sample { outputs: runner.recording.outputs_at(rows.start), ..sample };
            seats.hand_in_measurements(lane, runner.sample.outputs);
        }
        seats.compute(team.len(), steps);
        for (lane, runner) in live(team) {
            seats.hand_back(lane, &mut runner.filter.kalman);
            runner.conclude(lane, seats, after);
        }
        rows.start += 1;
    }
    let (leaders, followers) = team.split_at_mut(pacer + 1);
    for (_, runner) in live(followers) {
        runner.filter.kalman.integrator.catch_up_with(&leaders[pacer].filter.kalman.integrator);
    }
    rows.start
}

#[inline(always)]
fn live<'t, 'a, P>(team: &'t mut [Runner<'a, P>]) -> impl Iterator<Item = (usize, &'t mut Runner<'a, P>)> {
    team.iter_mut().enumerate().filter(|(_, runner)| runner.is_live)
}
