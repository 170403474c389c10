//! Many passes at once: on all threads, and in teams where their observers are alike.

use super::thresholds::ROWS_A_REPORT;
use super::track::{Keep, Track};
use crate::data::Recording;
use crate::error::Result;
use crate::observer::team::{LARGEST_TEAM, Runner, SMALLEST_TEAM, run_team};
use crate::observer::{Choice, Member};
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
    let mut tracks: Vec<Result<Track>> = team.iter().zip(&own).map(start).collect();
    let mut members: Vec<_> =
        team.iter_mut().zip(&own).map(|((_, member), pass)| Runner::new(member, pass.recording)).collect();
    let rows = own[0].recording.len();
    run_team(&mut members, 0..rows, own.iter().any(|pass| pass.keep.deviations), |lane, member, sample, outcome| {
        let Ok(track) = &mut tracks[lane] else { return ControlFlow::Break(()) };
        let mut noted = track.note(member, sample, outcome);
        if track.end % ROWS_A_REPORT == 0 {
            noted = noted.and_then(|()| own[lane].setup.options.report_progress(track.end, rows));
        }
        let Err(error) = noted else { return ControlFlow::Continue(()) };
        tracks[lane] = Err(error);
        ControlFlow::Break(())
    });
    for (track, (_, member)) in tracks.iter_mut().zip(&team) {
        track.iter_mut().for_each(|track| track.finish(member));
    }
    team.iter().map(|(place, _)| *place).zip(tracks).collect()
}
