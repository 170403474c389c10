//! The global search: several starts on the opening of a record, and the best of them on the whole.

use super::thresholds::{BANK_WAVES, CHANGED_SIGN_PENALTY, MOST_FINALISTS, OPENING, SAME_START};
use crate::data::Recording;
use crate::error::{Error, ErrorKind, Result};
use crate::jobs::run_jobs;
use crate::likelihood::{CAREFUL, Hypothesis, ROUGH, Solution, delays, is_of_like_likelihood, search, selection};
use crate::observer::{Observer, StateFilter};
use crate::options::Options;
use crate::pass::opening;
use crate::random::{purpose, random_stream};
use crate::setup::{Setup, starts};
use crate::structure::singularity;
use crate::tuning::BANK_OPENING;
use crate::tuning::bank::{ALL_WAVES, Bank};

pub struct Maxima {
    pub best: Solution,
    /// The others that did about as well on the opening.
    pub rivals: Vec<Solution>,
}

/// `progress` is told of each stage.
pub fn multistart(setup: &Setup, recording: &Recording, starts: usize, progress: &Options) -> Result<Maxima> {
    let opening = opening(setup, recording, OPENING);
    // Random starts differ in their parameters.
    let starts = if setup.definition().parameters().is_empty() { starts.min(2) } else { starts };
    let has_jumps = setup.equations().is_broken();
    let outcomes = run_jobs(0..starts, &setup.options, |number| {
        let start = start(number, setup, recording, if has_jumps { ALL_WAVES } else { BANK_WAVES })?;
        // A tempered filter follows the data past any threshold, so it may lose one that the observer had found.
        let direct =
            (has_jumps && number == 0).then(|| search::refine(Hypothesis::new(start.clone()), &opening, CAREFUL));
        Ok((search::tempered_peaks(&start, &opening)?, direct.transpose()?.flatten()))
    })?;
    let (tempered, direct): (Vec<_>, Vec<_>) = outcomes.into_iter().unzip();
    progress.report_progress(1, 3)?;

    let finalists = distinct(ranked(tempered.into_iter().flatten()));
    let maxima = run_jobs(0..finalists.len().min(MOST_FINALISTS), &setup.options, |index| {
        search::maximize_untempered(&finalists[index].hypothesis, &opening, CAREFUL)
    })?;
    progress.report_progress(2, 3)?;

    let mut maxima = delays::weigh_aliases(ranked(maxima.into_iter().chain(direct).flatten()), &opening)?;
    for place in 0..maxima.len() {
        let on_whole = if opening.len() < recording.len() {
            search::extend(&maxima[place].hypothesis, recording, ROUGH)?
        } else {
            Some(maxima[place].clone())
        };
        if let Some(solution) = on_whole {
            let winner = maxima.remove(place);
            maxima.retain(|rival| is_of_like_likelihood(winner.log_likelihood - rival.log_likelihood, &opening));
            return Ok(Maxima { best: polish(solution, recording)?, rivals: maxima });
        }
    }
    let help =
        "try closer guesses, bounds (`in [LOW, HIGH]`), or leave out `noise 0` so that process noise can be fitted";
    Err(Error::new(ErrorKind::Diverged, why_diverged(setup, recording)?).with_help(help))
}

/// What went wrong at the user's own guesses.
fn why_diverged(setup: &Setup, recording: &Recording) -> Result<String> {
    let first = recording.sample(0);
    let at_guesses = (&setup.prior.mean[..], first.inputs, first.time);
    let mut filter = StateFilter::new(&Hypothesis::new(setup.clone()).filter_setup())?;
    let failure = recording.samples().find_map(|sample| filter.observe(&sample).err());
    let cause = match singularity(setup.definition(), at_guesses, "at the guesses") {
        Some(warning) => format!(": {}", warning.message),
        None => failure.map_or(String::new(), |failure| format!("; from the guesses, {failure}")),
    };
    Ok(format!("the filter diverged from every start{cause}"))
}

/// Where an observer ends up, then the guesses, and then random starts about them.
fn start(number: usize, setup: &Setup, recording: &Recording, waves: usize) -> Result<Setup> {
    let guessed = match number {
        0 => return Ok(Bank::on(&opening(setup, recording, BANK_OPENING)).best(setup, waves)?.run.warm_start()),
        1 => setup.clone(),
        _ => {
            let mut random = random_stream(setup.options.seed, &[purpose::FIT_STARTS, number as u64]);
            setup.starting_at(starts::scattered(setup, number, &mut random))
        }
    };
    Ok(guessed.starting_at(starts::at_first_sample(&guessed)))
}

fn polish(solution: Solution, recording: &Recording) -> Result<Solution> {
    let pruned = selection::prune_process_noise(solution, recording)?;
    let refined = search::refine(pruned.hypothesis.clone(), recording, CAREFUL)?;
    selection::fit_initial_state(refined.unwrap_or(pruned), recording)
}

/// The solutions that were found, best first.
fn ranked(solutions: impl Iterator<Item = Solution>) -> Vec<Solution> {
    let merit = |solution: &Solution| {
        let parameters = solution.setup().definition().indexed_parameters();
        let changed_signs =
            parameters.filter(|(index, parameter)| parameter.start() * solution.value(*index) < 0.0).count();
        solution.log_likelihood - CHANGED_SIGN_PENALTY * changed_signs as f64
    };
    let mut solutions: Vec<Solution> = solutions.collect();
    solutions.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    solutions
}

/// Without those that repeat an earlier one.
fn distinct(solutions: Vec<Solution>) -> Vec<Solution> {
    let mut kept: Vec<Solution> = Vec::new();
    for solution in solutions {
        if kept.iter().all(|earlier| {
            earlier.distance(&solution) > SAME_START || delays::differ(earlier.setup(), solution.setup())
        }) {
            kept.push(solution);
        }
    }
    kept
}
