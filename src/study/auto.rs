//! `auto`: a bank of observers, tunings and starts, of which the best predictor is kept.
//!
//! The bank runs in waves, each in parallel, and stops at the first that has a run which locks. On a recording,
//! the winner's parameters then give the noise levels and start one more Kalman filter, so that the
//! result has error bars and is good from the first row. Many systems have a mirror image in which a parameter has
//! the other sign, so a run that keeps the signs of the guesses is favoured.

use super::fitting::search;
use super::inference::infer_noise;
use super::run::{Run, follow_one};
use super::track::Keep;
use super::verdict::{Skill, Status, judge_run};
use crate::data::Recording;
use crate::error::{ErrorKind, Result};
use crate::jobs::run_jobs;
use crate::observer::{Choice, Setup};
use crate::random::{purpose, random_stream};

/// The bank runs on this much of a record, in units of 1/ω.
pub const OPENING: f64 = 600.0;
/// A model with more states and parameters than the first gets only Kalman filters, and with more than the
/// second only the ensemble filter.
const LARGE: (usize, usize) = (24, 300);
/// A run with error bars is kept unless another's errors are smaller by more than this share.
const PREFERENCE: f64 = 0.1;

/// The last pass has the same parameters as the winner, and honest noise levels, so it is favoured more.
const LAST_PREFERENCE: f64 = 0.4;

struct Entrant {
    choice: Choice,
    setup: Setup,
}

struct Ranked {
    run: Run,
    choice: Choice,
    /// Less is better.
    rank: (Status, f64),
}

fn wave(number: usize, setup: &Setup) -> Vec<Entrant> {
    let entrant = |name: &str, setup: &Setup| Entrant { choice: Choice::plain(name), setup: setup.clone() };
    let elsewhere = |variant: usize| setup.starting_at(setup.alternative_start(variant, &setup.first_outputs()));
    let scattered = |variant: usize| {
        setup.scattered(variant, &mut random_stream(setup.options.seed, &[purpose::BANK_STARTS, variant as u64]))
    };
    // Coarse sampling makes a clean signal look rough, so a lower noise level is tried too.
    let quiet = |mut setup: Setup| {
        for index in (0..setup.noise.len())
            .filter(|index| setup.infers && setup.model.definition.outputs[*index].noise.is_none())
        {
            setup.noise[index] = (0.2 * setup.noise[index]).min(0.03 * setup.signal.channels[index].spread);
        }
        setup
    };
    match (number, setup.mean.len()) {
        (0, size) if size > LARGE.1 => vec![entrant("enkf", setup)],
        (0, size) if size > LARGE.0 => vec![entrant("ekf", setup), entrant("adaptive-ekf", setup)],
        (_, size) if size > LARGE.0 => Vec::new(),
        (0, _) => vec![
            entrant("ekf", setup),
            entrant("adaptive-ekf", setup),
            entrant("high-gain", setup),
            entrant("adaptive-ekf", &quiet(elsewhere(1))),
        ],
        (1, _) => {
            let others = [
                entrant("pe", &elsewhere(2)),
                entrant("ukf", setup),
                entrant("ekf", &quiet(elsewhere(3))),
                entrant("ekf", &elsewhere(4)),
            ];
            others.into_iter().chain((1..=4).map(|variant| entrant("adaptive-ekf", &scattered(variant)))).collect()
        }
        _ => {
            let others = [
                entrant("enkf", setup),
                entrant("rpf", setup),
                entrant("high-gain", &scattered(5)),
                entrant("high-gain", &scattered(6)),
            ];
            others
                .into_iter()
                .chain(
                    (7..=14).map(|variant| entrant(["ekf", "adaptive-ekf"][variant % 2], &quiet(scattered(variant)))),
                )
                .collect()
        }
    }
}

fn rank(Entrant { choice, setup }: &Entrant, recording: &Recording, keep: Keep) -> Result<Ranked> {
    let run = follow_one(choice, setup.clone(), recording, keep)?;
    let status = judge_run(&run, recording)?.0;
    let error = if status == Status::Diverged {
        -(run.track.end as f64)
    } else {
        Skill::of(&run.setup, recording, &run.track)?.log_error(&run.setup)
    };
    let handicap =
        if run.track.log_likelihood.is_some() { 0.0 } else { PREFERENCE } + f64::from(!run.changed_signs().is_empty());
    Ok(Ranked { run, choice: choice.clone(), rank: (status, error + handicap) })
}

fn better(best: Option<Ranked>, other: Ranked) -> Option<Ranked> {
    Some(best.filter(|best| best.rank <= other.rank).unwrap_or(other))
}

fn run_bank(setup: &Setup, recording: &Recording, waves: usize) -> Result<Ranked> {
    let quiet = setup.with_options(setup.options.for_job(setup.options.seed));
    let keep = Keep::tail(setup, recording);
    let mut best = None;
    let mut refusal = None;
    for number in 0..waves {
        let entrants = wave(number, &quiet);
        let attempt = |index: usize| match rank(&entrants[index], recording, keep) {
            Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
            outcome => Ok(outcome),
        };
        for outcome in run_jobs(0..entrants.len(), &quiet.options, attempt)? {
            match outcome {
                Ok(ranked) => best = better(best, ranked),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        if best.as_ref().is_some_and(|best| best.rank.0 == Status::Locked && best.run.changed_signs().is_empty()) {
            break;
        }
    }
    best.ok_or_else(|| refusal.expect("the first wave is never empty"))
}

/// The best run of the first `waves` of the bank.
pub fn best_run(setup: &Setup, recording: &Recording, waves: usize) -> Result<Run> {
    run_bank(setup, recording, waves).map(|best| best.run)
}

/// A prior about a run's parameters that is narrow enough to keep a filter steady from the first row, and
/// wide enough that the data are not counted twice.
fn narrowed(mut setup: Setup, run: &Run) -> Setup {
    let definition = run.setup.definition();
    for (index, unknown) in definition.unknowns.iter().enumerate().skip(definition.state_count()) {
        if unknown.sd.is_none() && unknown.drift.is_none() {
            setup.spread[index] =
                (0.1 * setup.spread[index]).max(10.0 * run.track.last[index].1.unwrap_or(0.0)).min(setup.spread[index]);
        }
    }
    setup
}

/// Chooses an observer and its setup. With `needs_covariance` it is always a Kalman filter.
pub fn choose(setup: &Setup, recording: &Recording, needs_covariance: bool) -> Result<(Choice, Setup)> {
    if setup.mean.len() > LARGE.1 {
        return Ok((Choice::plain(if needs_covariance { "ekf" } else { "enkf" }), setup.clone()));
    }
    let opening = search::opening(setup, recording, OPENING);
    let mut best = run_bank(setup, &opening, 3)?;
    // In a simulated study an observer must not start from what it learns later.
    if setup.infers {
        let informed = infer_noise(&best.run, &opening)?;
        let mut entrants = vec![Entrant { choice: Choice::plain("ekf"), setup: informed.clone() }];
        if best.rank.0 == Status::Locked {
            // The gated filter forgets nothing, so from a good start it gives the narrower error bars.
            let narrowed = narrowed(informed, &best.run);
            entrants = ["adaptive-ekf", "ekf"]
                .map(|name| Entrant { choice: Choice::plain(name), setup: narrowed.clone() })
                .into();
        }
        let last = |index: usize| rank(&entrants[index], &opening, Keep::tail(setup, &opening));
        let finalists = run_jobs(0..entrants.len(), &setup.options.for_job(0), last)?.into_iter();
        let polished = finalists
            .reduce(|first, second| if first.rank <= (second.rank.0, second.rank.1 + 0.02) { first } else { second })
            .expect("there is an entrant");
        if needs_covariance || polished.rank <= (best.rank.0, best.rank.1 + LAST_PREFERENCE) {
            best = polished;
        }
    }
    Ok((best.choice, best.run.setup.with_options(setup.options.clone())))
}
