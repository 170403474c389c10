//! The global search of a filter's likelihood: several starts on the opening of a record, and the best of them on the whole.

use super::problem::{Problem, are_distinct, merit, ranked};
use super::thresholds::{MOST_AHEAD, OPENING, SCANNED_STARTS};
use crate::data::Recording;
use crate::error::{Error, ErrorKind, Result};
use crate::likelihood::{
    CAREFUL, Climb, FAIR, Hypothesis, ROUGH, Route, Solution, climb_all, delays, is_of_like_likelihood, search,
    selection,
};
use crate::observer::{Observer, StateFilter};
use crate::pass::opening;
use crate::random::{purpose, random_stream};
use crate::setup::starts;
use crate::structure::singularity;

#[derive(Clone)]
pub struct Maxima {
    pub best: Solution,
    /// The others that did about as well.
    pub rivals: Vec<Solution>,
}

/// The starts are `lead`, the guesses, and then random ones about them. If the lead `is_settled`, only what may rival it is
/// followed up. There is no result if nothing is left, or every filter diverges.
pub fn multistart(problem: &Problem, lead: &Hypothesis, is_settled: bool) -> Result<Option<Maxima>> {
    let Problem { plan, data, guessed, .. } = problem;
    let setup = &guessed.setup;
    let openings: Vec<Recording> = data.iter().map(|recording| opening(setup, recording, OPENING)).collect();
    // Random starts differ in their parameters.
    let has_unknown_parameters = setup.definition().parameters().iter().any(|parameter| parameter.sd != Some(0.0));
    let starts = if has_unknown_parameters { plan.starts } else { plan.starts.min(2) };
    let start = |number: usize| match number {
        0 => Hypothesis { setup: lead.setup.with_noise(setup.noise.clone()), ..lead.clone() },
        1 => guessed.clone(),
        _ => {
            let mut random = random_stream(setup.options.seed, &[purpose::FIT_STARTS, number as u64]);
            let scattered = setup.starting_at(starts::scattered(setup, number, &mut random));
            guessed.restarted_at(scattered.starting_at(starts::at_first_sample(&scattered)))
        }
    };
    let climb = |number: usize| Climb {
        start: start(number),
        route: Route::TemperedPeaks { scans_jumps: number < SCANNED_STARTS },
    };
    let tempered = climb_all(&(0..starts).map(climb).collect::<Vec<_>>(), &openings, &setup.options)?;
    let mut finalists = finalists(tempered.into_iter().flatten(), &openings);
    if is_settled && !finalists.is_empty() {
        let settled = finalists.remove(0);
        finalists.retain(|rival| {
            are_distinct(&settled, rival)
                && is_of_like_likelihood(settled.log_likelihood - rival.log_likelihood, &openings)
        });
    }
    plan.options.report_progress(2, 5)?;

    // A tempered filter may lose a threshold, or a coarsely sampled signal, that the observer had found.
    let from_lead = (!is_settled).then(|| Climb { start: lead.clone(), route: Route::Extend(ROUGH) });
    let climbs =
        finalists.into_iter().map(|finalist| Climb { start: finalist.hypothesis, route: Route::Untempered(FAIR) });
    let maxima = climb_all(&climbs.chain(from_lead).collect::<Vec<_>>(), &openings, &setup.options)?;
    plan.options.report_progress(3, 5)?;

    let mut maxima = delays::weigh_aliases(ranked(maxima.into_iter().flatten()), &openings)?;
    let is_cut = openings.iter().zip(*data).any(|(opening, whole)| opening.len() < whole.len());
    for place in 0..maxima.len() {
        let on_whole =
            if is_cut { search::extend(&maxima[place].hypothesis, data, ROUGH)? } else { Some(maxima[place].clone()) };
        if let Some(solution) = on_whole {
            let winner = maxima.remove(place);
            maxima.retain(|rival| is_of_like_likelihood(winner.log_likelihood - rival.log_likelihood, &openings));
            return Ok(Some(Maxima { best: solution, rivals: maxima }));
        }
    }
    Ok(None)
}

/// Each is judged against those before it alone, so that more starts can only add to them.
fn finalists(tempered: impl Iterator<Item = Solution>, openings: &[Recording]) -> Vec<Solution> {
    let mut kept: Vec<Solution> = Vec::new();
    for solution in tempered {
        let is_ahead = |earlier: &&Solution| !is_of_like_likelihood(merit(earlier) - merit(&solution), openings);
        let is_new = |earlier: &Solution| {
            are_distinct(earlier, &solution) || !is_of_like_likelihood(merit(&solution) - merit(earlier), openings)
        };
        let alike = kept.iter().filter(|earlier| merit(earlier) > merit(&solution)).count();
        if kept.iter().filter(is_ahead).count() <= MOST_AHEAD && alike <= MOST_AHEAD + 1 && kept.iter().all(is_new) {
            kept.push(solution);
        }
    }
    kept
}

/// Without the process noise that does not earn its place, and then to the very top.
pub fn polish(solution: Solution, data: &[Recording]) -> Result<Solution> {
    let pruned = selection::prune_process_noise(solution, data)?;
    Ok(search::refine(pruned.hypothesis.clone(), data, CAREFUL)?.unwrap_or(pruned))
}

/// For when nothing could be fitted: what went wrong at the user's own guesses.
pub fn why_diverged(problem: &Problem) -> Result<Error> {
    let setup = problem.guessed.filter_setup(0);
    let recording = &problem.data[0];
    let first = recording.sample(0);
    let at_guesses = (&setup.prior.mean[..], first.inputs, first.time);
    let mut filter = StateFilter::new(&setup)?;
    let failure = recording.samples().find_map(|sample| filter.observe(&sample).err());
    let cause = match singularity(setup.definition(), at_guesses, "at the guesses") {
        Some(warning) => format!(": {}", warning.message),
        None => failure.map_or(String::new(), |failure| format!("; from the guesses, {failure}")),
    };
    let help =
        "try closer guesses, bounds (`in [LOW, HIGH]`), or leave out `noise 0` so that process noise can be fitted";
    Ok(recording.explain(
        Error::new(ErrorKind::Diverged, format!("the filter diverged from every start{cause}")).with_help(help),
    ))
}
