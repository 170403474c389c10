//! The global search of a free run's likelihood, for one reading of its start.

use super::problem::{Problem, ranked};
use super::thresholds::{DECADES, DRAWS_A_START, FEW_CYCLES, MOST_SCATTERED_ROWS};
use crate::data::row_count;
use crate::error::Result;
use crate::likelihood::{Climb, Hypothesis, Route, Solution, climb_all};
use crate::random::{purpose, random_stream};
use crate::setup::{Setup, starts};

/// Whether whole runs from random starts have a fair chance, at a fair cost.
pub fn is_worth_scattering(problem: &Problem) -> bool {
    let rows = row_count(problem.data);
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
    let route =
        |number: usize| if number == 0 { Route::Approach } else { Route::ApproachLikeliest(draws(setup, number)) };
    let climbs: Vec<Climb> = (0..count).map(|number| Climb { start: guessed.clone(), route: route(number) }).collect();
    Ok(ranked(climb_all(&climbs, problem.data, &setup.options)?.into_iter().flatten()))
}

fn draws(setup: &Setup, number: usize) -> Vec<Vec<f64>> {
    let mut random = random_stream(setup.options.seed, &[purpose::FREE_RUN_STARTS, number as u64]);
    (0..DRAWS_A_START)
        .map(|_| starts::over_decades(setup, DECADES[(number - 1) % DECADES.len()], &mut random))
        .collect()
}
