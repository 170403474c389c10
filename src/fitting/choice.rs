//! Finds the best free run and the best filter, and chooses between them.
//!
//! Process noise always helps a filter to follow the data, since it excuses whatever the equations get wrong. So where the
//! model declares none, it must earn its place three times over: against the free run, against the free run in coloured
//! measurement noise, and by leaving a model that still runs freely about as well.

use super::lead::Lead;
use super::multistart::{Maxima, multistart, polish, why_diverged};
use super::problem::{Problem, are_distinct};
use super::readings::{Chosen, Readings, choose_for_filter, has_unknown_past};
use super::runs::{misfit, whole_run};
use super::thresholds::{COLOUR_ALLOWANCE, MUCH_WORSE, WITHOUT_CYCLES, WORTH_POLISHING};
use crate::data::Recording;
use crate::error::Result;
use crate::likelihood::shooting::Shadow;
use crate::likelihood::{
    CAREFUL, Hypothesis, InitialState, ROUGH, Solution, TELLING_GAIN, Variable, all_variables, cut, search, selection,
    shooting,
};
use crate::verdict::Misfit;

pub struct Answer {
    pub chosen: Chosen,
    /// The likelihood's own best, with its process noise, if the free run has been taken in its place.
    pub overruled: Option<Solution>,
    /// The errors when an answer with process noise runs freely, if that means anything.
    pub free_misfit: Option<Misfit>,
    /// Whether such an answer has been found to be chaotic.
    pub is_chaotic: bool,
}

impl Answer {
    fn of(chosen: Chosen) -> Answer {
        Answer { chosen, overruled: None, free_misfit: None, is_chaotic: false }
    }

    pub fn best(&self) -> &Solution {
        &self.chosen.maxima.best
    }
}

pub fn solve(problem: &Problem) -> Result<Answer> {
    let mut readings = Readings::new(problem)?;
    let known = problem.plan.maximum.clone().map(|start| search::refine(start, problem.data, ROUGH)).transpose()?;
    let known = known.flatten().map(|best| Maxima { best, rivals: Vec::new() });
    let filtered = if !problem.declares_process_noise() || problem.plan.is_free_run {
        search_both(problem, &mut readings, known)?
    } else if known.is_none() {
        multistart(problem, &Lead::of_observer(problem)?.hypothesis, false)?
    } else {
        known
    };
    problem.plan.options.report_progress(4, 5)?;
    let filtered = filtered
        .map(|Maxima { best, rivals }| polish(best, problem.data).map(|best| Maxima { best, rivals }))
        .transpose()?;
    let free = readings.choose()?.filter(|free| !has_unknown_past(&free.maxima.best.hypothesis));
    match (free, filtered) {
        (None, None) => Err(why_diverged(problem)?),
        (Some(free), None) => Ok(Answer::of(free)),
        (free, Some(filtered)) => weigh(problem, free, filtered),
    }
}

/// Adds the free run's maxima to the readings, and returns the filter's. Each search stops once it has left only noise.
fn search_both(problem: &Problem, readings: &mut Readings, known: Option<Maxima>) -> Result<Option<Maxima>> {
    let data = problem.data;
    let is_without_cycles = problem.length() <= WITHOUT_CYCLES;
    if is_without_cycles {
        readings.search_from_guesses()?;
        if let Some(best) = readings.best()
            && leaves_only_noise(&best.hypothesis, data)?
            && !problem.guessed.definition().has_delays()
        {
            let start = best.hypothesis.as_filtered();
            if !all_variables(&start).iter().any(|variable| matches!(variable, Variable::ProcessNoise(_))) {
                return Ok(None);
            }
            let noisy = search::maximize_untempered(&start, data, ROUGH)?;
            let least = readings.least_height() + WORTH_POLISHING;
            return Ok(noisy
                .filter(|noisy| noisy.log_likelihood > least)
                .map(|best| Maxima { best, rivals: Vec::new() }));
        }
    }

    let mut is_settled = false;
    let mut filtered = known;
    if filtered.is_none() {
        let lead = Lead::of_observer(problem)?;
        is_settled = shadow(&lead, readings, data)?;
        if !is_settled || problem.plan.lead.is_none() {
            filtered = multistart(problem, &lead.hypothesis, is_settled)?;
        }
    }
    if let Some(Maxima { best, rivals }) = &filtered {
        is_settled |= shadow(&Lead::of_filter(&best.hypothesis, data)?, readings, data)?;
        for rival in rivals.iter().filter(|rival| is_settled && are_distinct(best, rival)) {
            shadow(&Lead::of_filter(&rival.hypothesis, data)?, readings, data)?;
        }
    }
    let is_sensitive = match (readings.best(), &filtered) {
        (Some(best), _) => best.hypothesis.is_in_pieces(),
        (None, Some(filtered)) => is_chaotic_along(&Lead::of_filter(&filtered.best.hypothesis, data)?, data)?,
        (None, None) => false,
    };
    let is_quick = is_settled && problem.plan.lead.is_some();
    if !is_without_cycles && !is_sensitive && !is_quick {
        readings.search_from_guesses()?;
    }
    Ok(filtered)
}

/// Lays a free run along a lead, and adds it to the readings. Returns whether it leaves only noise.
fn shadow(lead: &Lead, readings: &mut Readings, data: &[Recording]) -> Result<bool> {
    let Some(states) = &lead.states else { return Ok(false) };
    let start = lead.started(data).as_free_run(InitialState::Fitted);
    if has_unknown_past(&start) {
        // A filter's first states say little while it has not seen the past, so the declared ones are tried.
        return readings.declare(&start, false).map(|()| false);
    }
    let Some(shadow) = shooting::shadow(&start, states, data)? else { return Ok(false) };
    let is_settled = is_settled(&shadow, data)?;
    readings.add_freed(shadow.solution);
    Ok(is_settled)
}

fn is_settled(Shadow { solution, gain_from_slack }: &Shadow, data: &[Recording]) -> Result<bool> {
    let free = &solution.hypothesis;
    Ok(*gain_from_slack < TELLING_GAIN + shooting::allowance(free)
        && free.pieces.has_few_breaks()
        && leaves_only_noise(free, data)?
        && !free.definition().has_delays())
}

/// The free run along a filter's states, if that leaves only noise.
pub fn settled_run(filtered: &Hypothesis, data: &[Recording]) -> Result<Option<Solution>> {
    let definition = filtered.definition();
    if definition.has_delays() || definition.states().iter().any(|state| state.is_disturbed()) {
        return Ok(None);
    }
    let lead = Lead::of_filter(filtered, data)?;
    let start = lead.started(data).as_free_run(InitialState::Fitted);
    let Some(shadow) = lead.states.map(|states| shooting::shadow(&start, &states, data)).transpose()?.flatten() else {
        return Ok(None);
    };
    Ok(is_settled(&shadow, data)?.then_some(shadow.solution))
}

fn leaves_only_noise(free: &Hypothesis, data: &[Recording]) -> Result<bool> {
    Ok(misfit(free, data)?
        .is_some_and(|misfit| misfit.is_noise() && misfit.fault(data, all_variables(free).len()).is_none()))
}

/// Whether the model is chaotic along a lead's states, in the longest experiment.
fn is_chaotic_along(lead: &Lead, data: &[Recording]) -> Result<bool> {
    let Some(states) = &lead.states else { return Ok(false) };
    let pieces = cut(&lead.started(data), states, data);
    let longest = (0..data.len()).max_by_key(|experiment| data[*experiment].len()).unwrap_or(0);
    Ok(whole_run(&pieces, longest, &data[longest])?.is_chaotic)
}

fn weigh(problem: &Problem, free: Option<Chosen>, filtered: Maxima) -> Result<Answer> {
    let data = problem.data;
    let noisy = &filtered.best;
    if problem.declares_process_noise() && !problem.plan.is_free_run {
        return choose_for_filter(problem, filtered).map(Answer::of);
    }
    let free_misfit = free.as_ref().map(|free| misfit(&free.maxima.best.hypothesis, data)).transpose()?.flatten();
    let needs_noise = !noisy.hypothesis.disturbed_states().is_empty();
    let bar = noisy.log_likelihood - selection::noise_penalty(&noisy.hypothesis).max(TELLING_GAIN);
    // Errors that are most of the signal are no mere noise, whatever their colour.
    let explaining = free_misfit.as_ref().filter(|misfit| misfit.fault(data, 0).is_none());
    let as_coloured = explaining.map_or(0.0, Misfit::gain_as_coloured_noise);
    // Under chaos a filter with no process noise stands in for a free run, whose errors it understates.
    let is_as_good = |Solution { hypothesis, log_likelihood }: &Solution| {
        let is_stood_in_for =
            !needs_noise && hypothesis.is_in_pieces() && free_misfit.as_ref().is_some_and(Misfit::is_noise);
        let spare = if hypothesis.is_in_pieces() { COLOUR_ALLOWANCE } else { 0.0 };
        let allowed = if needs_noise { (1.0 + spare) * as_coloured } else { 0.0 };
        is_stood_in_for || log_likelihood + allowed + shooting::allowance(hypothesis) >= bar
    };
    if let Some(free) = free.as_ref().filter(|free| is_as_good(&free.maxima.best)) {
        return Ok(Answer::of(free.clone()));
    }

    // How the filter's own model runs freely, from the start that suits it best.
    let lead = Lead::of_filter(&noisy.hypothesis, data)?;
    let start = lead.started(data).as_free_run(InitialState::Fitted);
    let is_chaotic = has_unknown_past(&start) || is_chaotic_along(&lead, data)?;
    let is_parameter = |variable: &Variable| variable.parameter(start.definition()).is_some();
    let has_parameters = all_variables(&start).iter().any(is_parameter);
    let own = if is_chaotic { None } else { search::refine_holding(start.clone(), is_parameter, data, ROUGH)? };
    let own_misfit = own.map(|own| misfit(&own.hypothesis, data)).transpose()?.flatten();
    let own_error = own_misfit.as_ref().map_or(f64::INFINITY, Misfit::relative_error);
    let is_much_worse = free_misfit.is_some_and(|free| {
        let error = free.relative_error();
        own_error > MUCH_WORSE[0] * error && own_error > error + MUCH_WORSE[1] && free.fault(data, 0).is_none()
    });
    let has_own_run = |free: &Chosen| !is_chaotic || free.maxima.best.hypothesis.is_in_pieces();
    match free.filter(has_own_run) {
        Some(free) if problem.plan.is_free_run || (needs_noise && !is_chaotic && has_parameters && is_much_worse) => {
            Ok(Answer { overruled: needs_noise.then(|| noisy.clone()), ..Answer::of(free) })
        }
        _ if problem.plan.is_free_run => Ok(Answer { is_chaotic, ..without_process_noise(problem, filtered)? }),
        _ => Ok(Answer {
            is_chaotic,
            free_misfit: own_misfit.filter(|_| has_parameters),
            ..Answer::of(choose_for_filter(problem, filtered)?)
        }),
    }
}

/// Where no free run stays with the data, a filter with no process noise is the nearest thing to one.
fn without_process_noise(problem: &Problem, Maxima { best, .. }: Maxima) -> Result<Answer> {
    let mut start = best.hypothesis.clone();
    start.setup.noise.process.fill(0.0);
    let Some(bare) = search::refine(start, problem.data, CAREFUL)? else { return Err(why_diverged(problem)?) };
    let overruled = (!best.hypothesis.disturbed_states().is_empty()).then_some(best);
    Ok(Answer { overruled, ..Answer::of(choose_for_filter(problem, Maxima { best: bare, rivals: Vec::new() })?) })
}
