//! The global search of a free run's likelihood, for one reading of its start.

use super::problem::{Problem, ranked};
use super::thresholds::{DECADES, DRAWS_A_START, FEW_CYCLES, MOST_SCATTERED_ROWS};
use crate::data::Recording;
use crate::error::Result;
use crate::jobs::run_jobs;
use crate::likelihood::{Hypothesis, Solution, shooting};
use crate::random::{purpose, random_stream};
use crate::setup::starts;

/// Whether whole runs from random starts have a fair chance, at a fair cost.
pub fn is_worth_scattering(problem: &Problem) -> bool {
    let rows: usize = problem.data.iter().map(Recording::len).sum();
    let definition = problem.guessed.definition();
    let has_unknown_parameters = definition.parameters().iter().any(|parameter| parameter.sd != Some(0.0));
    has_unknown_parameters
        && rows <= MOST_SCATTERED_ROWS
        && (problem.length() <= FEW_CYCLES || !definition.inputs.is_empty())
}

/// The maxima that whole runs reach from `guessed` and, if it is worth it, from random starts about it. The best is first.
pub fn from_guesses(problem: &Problem, guessed: &Hypothesis) -> Result<Vec<Solution>> {
    let setup = &guessed.setup;
    let count = if is_worth_scattering(problem) { problem.plan.starts } else { 1 };
    let found = run_jobs(0..count, &setup.options, |number| {
        let start = if number == 0 { Some(guessed.clone()) } else { likeliest_draw(problem, guessed, number)? };
        start.map_or(Ok(None), |start| shooting::approach(&start, problem.data))
    })?;
    Ok(ranked(found.into_iter().flatten()))
}

fn likeliest_draw(problem: &Problem, guessed: &Hypothesis, number: usize) -> Result<Option<Hypothesis>> {
    let setup = &guessed.setup;
    let mut random = random_stream(setup.options.seed, &[purpose::FREE_RUN_STARTS, number as u64]);
    let draw = |_| {
        let values = starts::over_decades(setup, DECADES[(number - 1) % DECADES.len()], &mut random);
        guessed.restarted_at(setup.starting_at(values))
    };
    shooting::likeliest(guessed, (0..DRAWS_A_START).map(draw), problem.data)
}
