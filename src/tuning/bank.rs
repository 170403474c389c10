//! A bank of observers, tunings and starts, of which the best predictor is kept.
//!
//! The bank runs in waves, each in parallel, and stops after the first that has a run which locks.

use super::thresholds::{
    CHANGED_SIGN_PENALTY, ERROR_BAR_PREFERENCE, FEWEST_STEPS_ALLOWED, MOST_FOR_KALMAN, MOST_FOR_WHOLE_BANK,
    MOST_QUIET_NOISE, MOST_SOLVED_MEMBER_ROWS, QUIET_SHARE, SAVED_SAMPLES, STEPS_BESIDE_FIRST,
};
use crate::data::{Recording, Sample};
use crate::error::{ErrorKind, Result};
use crate::integrate::{Ration, TimePoint};
use crate::observer::Choice;
use crate::observer::catalogue::{ADAPTIVE_EKF, EKF, ENKF, HIGH_GAIN, PE, RPF, UKF};
use crate::pass::{Keep, Pass, Run, Track, follow_all};
use crate::random::{purpose, random_stream};
use crate::setup::{Setup, starts};
use crate::verdict::{Skill, Status, Verdict, judge};
use rayon::prelude::*;

pub const ALL_WAVES: usize = 3;

pub struct Entrant {
    pub choice: Choice,
    pub setup: Setup,
}

/// Less is better.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Rank {
    pub status: Status,
    pub log_error: f64,
}

impl Rank {
    /// The rank that is worse by this much.
    pub fn plus(self, margin: f64) -> Rank {
        Rank { log_error: self.log_error + margin, ..self }
    }
}

pub struct Ranked {
    pub choice: Choice,
    pub run: Run,
    pub rank: Rank,
    is_mirrored: bool,
}

pub struct Bank<'a> {
    pub recording: &'a Recording,
    /// Whether the model's guesses are a user's, whose signs should be kept.
    pub trusts_signs: bool,
}

impl<'a> Bank<'a> {
    /// For a user's own data and guesses.
    pub fn on(recording: &'a Recording) -> Self {
        Bank { recording, trusts_signs: true }
    }

    /// The best of up to `waves` waves. An entrant that cannot be built is passed over, unless all are.
    pub fn best(&self, setup: &Setup, waves: usize) -> Result<Ranked> {
        let setup = setup.with_options(setup.options.for_job(setup.options.seed));
        let mut best: Option<Ranked> = None;
        let mut first_refusal = None;
        let is_traceable = setup.scheme().is_traceable();
        let has_delays = setup.definition().has_delays();
        for number in 0..waves {
            let mut entrants = wave(number, &setup);
            entrants.retain(|entrant| is_traceable || entrant.choice.abilities().uses_solver);
            entrants.retain(|entrant| !has_delays || entrant.choice.abilities().takes_delays);
            let is_affordable = |entrant: &Entrant| {
                members(&entrant.choice, &setup) * self.recording.len() as f64 <= MOST_SOLVED_MEMBER_ROWS
            };
            entrants.retain(|entrant| is_traceable || number == 0 || is_affordable(entrant));
            for outcome in self.rank_all(&entrants) {
                match outcome {
                    Ok(ranked) => best = best.filter(|best| best.rank <= ranked.rank).or(Some(ranked)),
                    Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                    Err(error) => first_refusal = first_refusal.or(Some(error)),
                }
            }
            if best.as_ref().is_some_and(|best| best.rank.status == Status::Locked && !best.is_mirrored) {
                break;
            }
        }
        best.ok_or_else(|| first_refusal.expect("the first wave is never empty"))
    }

    /// A runaway estimate may stay finite, and take a thousand steps a sample to the end of the record.
    fn ration(&self, setup: &Setup) -> Result<Ration> {
        let mut integrator = setup.integrator()?;
        for sample in self.recording.samples().take(2) {
            integrator.plan(TimePoint::of(&sample), &setup.prior.mean);
        }
        let a_sample = (STEPS_BESIDE_FIRST * integrator.steps()).max(FEWEST_STEPS_ALLOWED) as f64;
        let most_saved = SAVED_SAMPLES * a_sample;
        Ok(Ration { rate: a_sample / setup.signal.interval, most_saved, saved: most_saved })
    }

    pub fn rank(&self, entrant: Entrant) -> Result<Ranked> {
        self.rank_all(&[entrant]).remove(0)
    }

    pub fn rank_all(&self, entrants: &[Entrant]) -> Vec<Result<Ranked>> {
        let on_trial = |Entrant { setup, .. }: &Entrant| setup.rationed(self.ration(setup).ok());
        let setups: Vec<Setup> = entrants.iter().map(on_trial).collect();
        let recording = self.recording;
        let pass = |index: usize| {
            let setup = &setups[index];
            Pass { choice: &entrants[index].choice, setup, recording, keep: Keep::tail(setup, recording) }
        };
        let tracks = follow_all(&(0..entrants.len()).map(pass).collect::<Vec<_>>());
        let rank = |(track, Entrant { choice, setup }): (Result<Track>, &Entrant)| {
            self.rank_run(choice, Run { setup: setup.clone(), track: track? })
        };
        tracks.into_par_iter().zip(entrants).with_max_len(1).map(rank).collect()
    }

    fn rank_run(&self, choice: &Choice, run: Run) -> Result<Ranked> {
        let Verdict { status, log_error, .. } = judge(&run, self.recording)?;
        let log_error = match log_error {
            Some(measured) => measured,
            // The one that lasted longest is the least bad.
            None if status == Status::Diverged => -(run.track.end as f64),
            None => Skill::of(&run, self.recording)?.log_error(),
        };
        let is_mirrored = self.trusts_signs && !run.changed_signs().is_empty();
        let for_error_bars = if run.track.log_likelihood.is_some() { 0.0 } else { ERROR_BAR_PREFERENCE };
        let for_signs = if is_mirrored { CHANGED_SIGN_PENALTY } else { 0.0 };
        let rank = Rank { status, log_error }.plus(for_error_bars + for_signs);
        Ok(Ranked { choice: choice.clone(), run, rank, is_mirrored })
    }
}

/// How many copies of the state an observer moves.
fn members(choice: &Choice, setup: &Setup) -> f64 {
    let cloud = || {
        let mut observer = choice.build(setup).ok()?;
        observer
            .observe(
                &Sample::new(setup.definition().time_of(0), &vec![f64::NAN; setup.output_count()])
                    .with_inputs(&setup.prior.first_inputs),
            )
            .ok()?;
        observer.particles()
    };
    cloud().map_or(1.0, |cloud| cloud.count)
}

/// The first wave is cheap, and enough for fair guesses. The later ones try other starts and slower observers.
fn wave(number: usize, setup: &Setup) -> Vec<Entrant> {
    let entrant = |entry, setup: Setup| Entrant { choice: Choice::plain(entry), setup };
    let guessed = || setup.clone();
    let elsewhere =
        |variant: usize| setup.starting_at(starts::from_pilot(setup, variant, &setup.signal.first_measurements()));
    let scattered = |variant: usize| {
        let mut random = random_stream(setup.options.seed, &[purpose::BANK_STARTS, variant as u64]);
        setup.starting_at(starts::scattered(setup, variant, &mut random))
    };
    match (number, setup.unknown_count()) {
        (0, size) if size > MOST_FOR_KALMAN && !setup.definition().has_delays() => vec![entrant(&ENKF, guessed())],
        (0, size) if size > MOST_FOR_WHOLE_BANK => vec![entrant(&EKF, guessed()), entrant(&ADAPTIVE_EKF, guessed())],
        (_, size) if size > MOST_FOR_WHOLE_BANK => Vec::new(),
        (0, _) => vec![
            entrant(&EKF, guessed()),
            entrant(&ADAPTIVE_EKF, guessed()),
            entrant(&HIGH_GAIN, guessed()),
            entrant(&ADAPTIVE_EKF, quieter(elsewhere(1))),
        ],
        (1, _) => {
            let mut entrants = vec![
                entrant(&PE, elsewhere(2)),
                entrant(&UKF, guessed()),
                entrant(&EKF, quieter(elsewhere(3))),
                entrant(&EKF, elsewhere(4)),
            ];
            entrants.extend((1..=4).map(|variant| entrant(&ADAPTIVE_EKF, scattered(variant))));
            entrants
        }
        _ => {
            let mut entrants = vec![
                entrant(&ENKF, guessed()),
                entrant(&RPF, guessed()),
                entrant(&HIGH_GAIN, scattered(5)),
                entrant(&HIGH_GAIN, scattered(6)),
            ];
            entrants.extend(
                (7..=14).map(|variant| entrant([&EKF, &ADAPTIVE_EKF][variant % 2], quieter(scattered(variant)))),
            );
            entrants
        }
    }
}

/// With less of each measurement noise that is only a guess.
fn quieter(mut setup: Setup) -> Setup {
    let noise = &mut setup.noise;
    for ((level, is_known), output) in noise.measurement.iter_mut().zip(&noise.is_known).zip(&setup.signal.outputs) {
        if !is_known {
            *level = (QUIET_SHARE * *level).min(MOST_QUIET_NOISE * output.sd);
        }
    }
    setup
}
