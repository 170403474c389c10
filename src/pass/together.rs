//! Many passes at once: on all threads, and in teams where their observers are alike.

use super::thresholds::ROWS_A_REPORT;
use super::track::{Keep, Track};
use crate::data::{Recording, Sample};
use crate::error::Result;
use crate::observer::team::{Audience, LARGEST_TEAM, Runner, SMALLEST_TEAM, run_team};
use crate::observer::{Choice, LaneLog, Member, Policy};
use crate::setup::Setup;
use rayon::prelude::*;
use std::ops::ControlFlow;

/// A pass that is still to be made.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub choice: &'a Choice,
    pub setup: &'a Setup,
    pub recording: &'a Recording,
    pub keep: Keep,
}

/// Passes are known by their places in the list.
type Team = Vec<(usize, Member)>;

/// Gives each the track that it would have had alone.
pub fn follow_all(passes: &[Pass]) -> Vec<Result<Track>> {
    let members: Vec<_> = passes.par_iter().map(|pass| pass.choice.build_member(pass.setup)).collect();
    let mut teams: Vec<Team> = Vec::new();
    let mut others = Vec::new();
    for (place, member) in members.into_iter().enumerate() {
        let Some(Ok(member)) = member else {
            others.push(place);
            continue;
        };
        let has_place = |team: &Team| {
            team.len() < LARGEST_TEAM
                && passes[team[0].0].recording.len() == passes[place].recording.len()
                && team[0].1.kalman.is_like(&member.kalman)
        };
        match teams.iter().position(has_place) {
            Some(team) => teams[team].push((place, member)),
            None => teams.push(vec![(place, member)]),
        }
    }
    let (mut teams, too_small): (Vec<Team>, Vec<Team>) =
        teams.into_iter().partition(|team| team.len() >= SMALLEST_TEAM);
    teams.extend(too_small.into_iter().flatten().map(|member| vec![member]));

    let alone = |place: usize| {
        let Pass { choice, setup, recording, keep } = passes[place];
        vec![(
            place,
            choice.build(setup).and_then(|mut observer| Track::follow(&mut *observer, setup, recording, keep)),
        )]
    };
    let of_teams = teams.into_par_iter().with_max_len(1).map(|team| follow_team(team, passes));
    let mut tracks: Vec<_> = others.into_par_iter().with_max_len(1).map(alone).chain(of_teams).flatten_iter().collect();
    tracks.sort_by_key(|(place, _)| *place);
    tracks.into_iter().map(|(_, track)| track).collect()
}

fn follow_team(mut team: Team, passes: &[Pass]) -> Vec<(usize, Result<Track>)> {
    let own: Vec<Pass> = team.iter().map(|(place, _)| passes[*place]).collect();
    let start = |((_, member), pass): (&(usize, Member), &Pass)| {
        Ok(Track::start(member, pass.setup, pass.keep).with_room_for(pass.recording))
    };
    let mut keeper =
        Keeper { tracks: team.iter().zip(&own).map(start).collect(), passes: &own, reported: [0; LARGEST_TEAM] };
    let mut members: Vec<_> =
        team.iter_mut().zip(&own).map(|((_, member), pass)| Runner::new(member, pass.recording)).collect();
    run_team(&mut members, 0..own[0].recording.len(), own.iter().any(|pass| pass.keep.deviations), &mut keeper);
    let mut tracks = keeper.tracks;
    for (track, (_, member)) in tracks.iter_mut().zip(&team) {
        track.iter_mut().for_each(|track| track.finish(member));
    }
    team.iter().map(|(place, _)| *place).zip(tracks).collect()
}

/// Keeps a team's tracks.
struct Keeper<'a> {
    tracks: Vec<Result<Track>>,
    passes: &'a [Pass<'a>],
    /// For each, the row at which progress was last reported.
    reported: [usize; LARGEST_TEAM],
}

impl Audience<Box<dyn Policy>> for Keeper<'_> {
    #[inline]
    fn observed(&mut self, lane: usize, member: &Member, sample: &Sample, outcome: Result<()>) -> ControlFlow<()> {
        let Ok(track) = &mut self.tracks[lane] else { return ControlFlow::Break(()) };
        let mut noted = track.note(member, sample, outcome);
        if track.end >= self.reported[lane] + ROWS_A_REPORT {
            let Pass { setup, recording, .. } = self.passes[lane];
            self.reported[lane] = track.end;
            noted = noted.and_then(|()| setup.options.report_progress(track.end, recording.len()));
        }
        let Err(error) = noted else { return ControlFlow::Continue(()) };
        self.tracks[lane] = Err(error);
        ControlFlow::Break(())
    }

    fn logged(&mut self, lane: usize, log: LaneLog, times: &[f64], normalized_innovations: &[f64]) {
        if let Ok(track) = &mut self.tracks[lane] {
            track.note_all(log, times, normalized_innovations);
        }
    }
}

#[test]
fn a_logged_track_is_the_one_that_a_filter_leaves_alone() {
    use crate::observer::Request;
    use crate::{Model, Options};
    let source = "param a = 2 sd 1\nstate x = 5 sd 1\nx' = a - x/3\noutput y = x noise 1\noutput n = 9*x counts";
    let model = Model::parse(source).unwrap();
    let mut recording = Recording::empty(2, 0);
    for row in (0..100).map(f64::from) {
        let outputs = [if row % 7.0 == 3.0 { f64::NAN } else { 6.0 + row.sin() }, 50.0 + row % 9.0];
        recording.try_push(0.1 * row, &outputs, &[]).unwrap();
    }
    let setup = Setup::for_recording(&model, &recording, &Options::new().substeps(2)).unwrap();
    let Ok(Request::Named(choice)) = Request::first_of(&model, &["ekf(fading=0)".into()]) else { unreachable!() };
    let keeps = [Keep::ALL, Keep::ESTIMATES, Keep { first_row: 45, all_predictions: true, ..Keep::ALL }];
    let passes = keeps.map(|keep| Pass { choice: &choice, setup: &setup, recording: &recording, keep });
    for (keep, together) in keeps.into_iter().zip(follow_all(&passes)) {
        let alone = Track::follow(&mut *choice.build(&setup).unwrap(), &setup, &recording, keep).unwrap();
        let all_of = |track: &Track| {
            let forecasts: Vec<_> = (0..100).map(|row| track.forecast_of(row)).collect();
            format!("{:?}", (&track.values, forecasts, &track.last, track.log_likelihood))
        };
        assert_eq!(all_of(&together.unwrap()), all_of(&alone));
    }
}
