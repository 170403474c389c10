//! From what the user asked for to an observer and its setup. This is where `auto` is answered.
//!
//! On a recording, the parameters of the bank's winner give the noise levels and start one more Kalman filter, so that
//! the result has error bars and is good from the first row.

use super::bank::{ALL_WAVES, Bank, Entrant, Ranked};
use super::delays::find_delays;
use super::noise::informed_setup;
use super::thresholds::{
    BANK_OPENING, GATED_PREFERENCE, LAST_PASS_PREFERENCE, MOST_FOR_KALMAN, NARROWED_DEVIATIONS, NARROWED_SHARE,
};
use crate::data::Recording;
use crate::error::{Result, Warning};
use crate::observer::catalogue::{ADAPTIVE_EKF, EKF, ENKF};
use crate::observer::{Choice, History, Request};
use crate::pass::{Keep, Pass, Run, Track, follow_all, opening};
use crate::setup::{Prior, Setup};
use crate::verdict::Status;

/// What the observer is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// A user's recording.
    Estimating,
    /// The same, and the run will be smoothed, so it must be a Kalman filter's.
    Smoothing,
    /// A simulated study, in which an observer must not start from what it learns later, and its guesses are random.
    Scoring,
}

#[derive(Clone)]
pub struct Selection {
    /// For the user: the observer, after `auto:` if that chose it.
    pub name: String,
    choice: Choice,
    pub setup: Setup,
    is_automatic: bool,
    warning: Option<Warning>,
}

impl Selection {
    pub fn new(request: &Request, setup: Setup, recording: &Recording, purpose: Purpose) -> Result<Selection> {
        if let Request::Named(choice) = request {
            return Ok(Selection {
                name: choice.to_string(),
                choice: choice.clone(),
                setup,
                is_automatic: false,
                warning: None,
            });
        }
        let (setup, warning) = find_delays(setup, recording, purpose != Purpose::Scoring)?;
        let Entrant { choice, setup } = choose(&setup, recording, purpose)?;
        Ok(Selection { name: format!("{request}: {choice}"), choice, setup, is_automatic: true, warning })
    }

    pub fn run(&self, recording: &Recording, keep: Keep) -> Result<Run> {
        let mut run = Run::of(&self.choice, self.setup.clone(), recording, keep)?;
        self.amend_warnings(&mut run.track);
        Ok(run)
    }

    /// The tracks of many, each on its own recording.
    pub fn follow_all(all: &[(Selection, &Recording)], keep: Keep) -> Result<Vec<Track>> {
        let passes: Vec<Pass> = all
            .iter()
            .map(|(own, recording)| Pass { choice: &own.choice, setup: &own.setup, recording, keep })
            .collect();
        let mut tracks = follow_all(&passes).into_iter().collect::<Result<Vec<Track>>>()?;
        all.iter().zip(&mut tracks).for_each(|((own, _), track)| own.amend_warnings(track));
        Ok(tracks)
    }

    fn amend_warnings(&self, track: &mut Track) {
        if self.is_automatic {
            // The user did not ask for an immersion, so the lack of one is no news.
            track.warnings.retain(|warning| warning.code != "no_immersion");
        }
        track.warnings.extend(self.warning.clone());
    }

    /// The same observer on another setup.
    pub fn on(&self, setup: Setup) -> Selection {
        Selection { setup, ..self.clone() }
    }

    pub fn can_smooth(&self) -> bool {
        self.choice.abilities().smoothable.is_some()
    }

    pub fn run_with_history(&self, recording: &Recording) -> Result<(Run, History)> {
        let (mut run, history) =
            Run::with_history(self.choice.build_smoothable(&self.setup)?, self.setup.clone(), recording)?;
        run.track.warnings.extend(self.warning.clone());
        Ok((run, history))
    }
}

fn choose(setup: &Setup, recording: &Recording, purpose: Purpose) -> Result<Entrant> {
    if setup.unknown_count() > MOST_FOR_KALMAN {
        let entry = if purpose == Purpose::Smoothing || setup.definition().has_delays() { &EKF } else { &ENKF };
        return Ok(Entrant { choice: Choice::plain(entry), setup: setup.clone() });
    }
    let opening = opening(setup, recording, BANK_OPENING);
    let bank = Bank { recording: &opening, trusts_signs: purpose != Purpose::Scoring };
    let mut best = bank.best(setup, ALL_WAVES)?;
    if purpose != Purpose::Scoring {
        let last = last_pass(&bank, &best)?;
        if purpose == Purpose::Smoothing || last.rank <= best.rank.plus(LAST_PASS_PREFERENCE) {
            best = last;
        }
    }
    Ok(Entrant { choice: best.choice, setup: best.run.setup.with_options(setup.options.clone()) })
}

/// A Kalman filter that starts from what the winner found.
fn last_pass(bank: &Bank, winner: &Ranked) -> Result<Ranked> {
    let informed = informed_setup(&winner.run, bank.recording)?;
    if winner.rank.status != Status::Locked {
        return bank.rank(Entrant { choice: Choice::plain(&EKF), setup: informed });
    }
    let setup = informed.with_prior(narrowed(&informed.prior, &winner.run));
    let entrants = [&ADAPTIVE_EKF, &EKF].map(|entry| Entrant { choice: Choice::plain(entry), setup: setup.clone() });
    let mut ranked = bank.rank_all(&entrants).into_iter().collect::<Result<Vec<Ranked>>>()?;
    let is_gated_as_good = ranked[0].rank <= ranked[1].rank.plus(GATED_PREFERENCE);
    Ok(ranked.swap_remove(if is_gated_as_good { 0 } else { 1 }))
}

/// The prior, narrowed for each constant parameter that declares no `sd`.
fn narrowed(prior: &Prior, run: &Run) -> Prior {
    let definition = run.setup.definition();
    let mut narrowed = prior.clone();
    for (index, unknown) in definition.indexed_parameters() {
        if unknown.sd.is_none() && unknown.drift.is_none() {
            let least = NARROWED_DEVIATIONS * run.track.last[index].sd.unwrap_or(0.0);
            narrowed.sd[index] = (NARROWED_SHARE * prior.sd[index]).max(least).min(prior.sd[index]);
        }
    }
    narrowed
}
