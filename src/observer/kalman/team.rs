//! Small filters that take the same step, run together in the lanes of a vector.
//!
//! Each keeps its own frame, policy and choice of steps, and hands only its arithmetic to the team. That gives the bits
//! that it would get alone. Steps that only some of them need are taken alone, and one that fails just leaves.
//! Where no policy has anything to set and all take the same steps, one of them *sets the pace*, and plans each interval for all.
//! Their results then go straight from the lanes to a [log](super::log).

use super::filter::{Filter, Policy};
use super::log::{LOGGED_ROWS, LaneLog};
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

/// Whoever wants the results. It is told of each filter's every sample in one of two ways, with that filter's place in the team.
pub trait Audience<P> {
    /// `outcome` is what `observe` would have returned. A filter that failed, or for which this breaks, is done with.
    fn observed(&mut self, lane: usize, filter: &Filter<P>, sample: &Sample, outcome: Result<()>) -> ControlFlow<()>;

    /// For a run of samples that went well, with their times and normalised innovations.
    fn logged(&mut self, lane: usize, log: LaneLog, times: &[f64], normalized_innovations: &[f64]);
}

impl<'a, P: Policy> Runner<'a, P> {
    pub fn new(filter: &'a mut Filter<P>, recording: &'a Recording) -> Self {
        Runner { filter, recording, sample: Sample::new(0.0, &[]), is_live: true }
    }

    fn run_alone(&mut self, lane: usize, rows: Range<usize>, audience: &mut impl Audience<P>) {
        for row in rows {
            self.sample = self.recording.sample(row);
            let outcome = self.filter.observe(&self.sample);
            self.report(lane, outcome, audience);
            if !self.is_live {
                break;
            }
        }
    }

    /// Takes in the results that are in its frame, and leaves its lane if it goes no further.
    #[inline(always)]
    fn conclude(&mut self, lane: usize, seats: &mut Seats, audience: &mut impl Audience<P>) {
        let outcome = self.filter.kalman.conclude(&self.sample);
        self.report(lane, outcome, audience);
        if !self.is_live {
            seats.withdraw(lane, &mut self.filter.kalman);
        }
    }

    #[inline(always)]
    fn report(&mut self, lane: usize, outcome: Result<()>, audience: &mut impl Audience<P>) {
        self.is_live = outcome.is_ok() & audience.observed(lane, self.filter, &self.sample, outcome).is_continue();
    }
}

/// Takes up to [`LARGEST_TEAM`] filters that are [alike](super::Kalman::is_like) along the same rows of their recordings.
/// Until the end, their standard deviations are right only if they are wanted.
pub fn run_team<P: Policy>(
    team: &mut [Runner<P>],
    rows: Range<usize>,
    wants_deviations: bool,
    audience: &mut impl Audience<P>,
) {
    let is_worthwhile = team.len() >= SMALLEST_TEAM;
    let seats = is_worthwhile.then(|| Seats::of(&mut team[0].filter.kalman, wants_deviations));
    let Some(mut seats) = seats.flatten() else {
        return live(team).for_each(|(lane, runner)| runner.run_alone(lane, rows.clone(), audience));
    };
    let is_steady = |runner: &Runner<P>| runner.filter.policy.is_steady() && runner.filter.policy.is_calibrated();
    let may_be_paced = team.iter().all(|runner| is_steady(runner) && runner.recording.is_timed_as(team[0].recording));
    let mut row = rows.start;
    while row < rows.end && team.iter().any(|runner| runner.is_live) {
        let times = &team[0].recording.times;
        let is_later = |row: &usize| *row > 0 && times[*row] > times[row - 1] && times[*row].is_finite();
        let pacer = may_be_paced.then(|| pacer(team, &seats)).flatten();
        match pacer.map(|pacer| (pacer, (row..rows.end).take(LOGGED_ROWS).take_while(is_later).count())) {
            Some((pacer, length @ 1..)) => {
                keep_pace(team, &mut seats, pacer, row..row + length, audience);
                row += length;
            }
            _ => {
                share_row(team, &mut seats, row, audience);
                row += 1;
            }
        }
    }
    live(team).for_each(|(lane, runner)| seats.withdraw(lane, &mut runner.filter.kalman));
}

fn share_row<P: Policy>(team: &mut [Runner<P>], seats: &mut Seats, row: usize, audience: &mut impl Audience<P>) {
    let mut shared_steps = usize::MAX;
    let mut begun = 0;
    for (lane, runner) in live(team) {
        runner.sample = runner.recording.sample(row);
        if let Err(error) = runner.filter.begin(&runner.sample) {
            runner.report(lane, Err(error), audience);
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
        runner.conclude(lane, seats, audience);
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

/// Each of the rows must be later than the one before.
fn keep_pace<P: Policy>(
    team: &mut [Runner<P>],
    seats: &mut Seats,
    pacer: usize,
    rows: Range<usize>,
    audience: &mut impl Audience<P>,
) {
    let recordings: [&Recording; LARGEST_TEAM] = std::array::from_fn(|lane| team[lane % team.len()].recording);
    let recordings = &recordings[..team.len()];
    let (leaders, followers) = team.split_at_mut(pacer + 1);
    let integrator = &mut leaders[pacer].filter.kalman.integrator;
    let steps_before = integrator.steps();
    for row in rows.clone() {
        let interval = integrator.plan(TimePoint::of(&recordings[pacer].sample(row)), &[]);
        seats.compute_and_log(&interval, recordings, row, row - rows.start);
    }
    for (_, runner) in live(followers) {
        runner.filter.kalman.integrator.catch_up_with(integrator, steps_before);
    }

    // The last row, or one that failed, is concluded as any other is.
    let mut innovations = Vec::new();
    for (lane, runner) in live(team) {
        let Runner { filter, recording, .. } = runner;
        let log = seats.log.of_lane(lane, rows.len() - 1);
        let last = rows.start + log.length;
        innovations.clear();
        log.append_innovations(&mut innovations);
        let measured = &recording.outputs[rows.start * recording.output_count..];
        let normalized = &mut [0.0; LOGGED_ROWS][..log.length];
        filter.kalman.score.add_all(&innovations, measured, normalized);
        audience.logged(lane, log, &recording.times[rows.start..last], normalized);
        seats.hand_back_logged(lane, log.length, &mut filter.kalman);
        runner.sample = runner.recording.sample(last);
        runner.conclude(lane, seats, audience);
    }
}

#[inline(always)]
fn live<'t, 'a, P>(team: &'t mut [Runner<'a, P>]) -> impl Iterator<Item = (usize, &'t mut Runner<'a, P>)> {
    team.iter_mut().enumerate().filter(|(_, runner)| runner.is_live)
}
