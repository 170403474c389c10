//! The stages that lead to a maximum of a free run's likelihood.

use super::free_run::{Excess, FreeRun};
use super::hypothesis::{Hypothesis, Pieces, Solution};
use super::objective::{Height, Objective};
use super::optimizer::maximize;
use super::pieces::{Gaps, courses, cut, first_slack, mend, reweigh_gaps};
use super::search::refine;
use super::thresholds::*;
use super::variable::{Variable, noise_variables, value_variables};
use crate::data::Recording;
use crate::error::Result;

pub struct Shadow {
    pub solution: Solution,
    /// How much more likely the data were with more slack, which is evidence of process noise.
    pub gain_from_slack: f64,
}

/// From values that may be decades off, with each parameter keeping the sign of its guess.
///
/// The outputs are first weighted by their spreads. A level that followed a poor fit would let one output be given up for
/// the sake of another.
pub fn approach(start: &Hypothesis, data: &[Recording]) -> Result<Option<Solution>> {
    let mut start = start.clone();
    for variable in noise_variables(start.definition()) {
        if let Variable::OutputNoise(outputs) = &variable {
            let level = SEARCHING_LEVEL * start.setup.signal.outputs[outputs.start].sd;
            variable.set(&mut start, level.ln());
        }
    }
    if start.setup.output_count() > 1 {
        let Some(weighted) = refine(start, data, Effort { holds_levels: true, ..BY_DECADES })? else { return Ok(None) };
        start = weighted.hypothesis;
    }
    refine(start, data, BY_DECADES)
}

/// To the very top. A parameter leaves the sign of its guess only if the data clearly prefer that.
pub fn polish(start: Hypothesis, data: &[Recording]) -> Result<Option<Solution>> {
    let Some(kept) = refine(start, data, Effort { keeps_signs: true, ..CAREFUL })? else { return Ok(None) };
    let Some(free) = refine(kept.hypothesis.clone(), data, CAREFUL)? else { return Ok(Some(kept)) };
    let parameters = kept.setup().definition().indexed_parameters();
    let crossed = parameters.filter(|(index, parameter)| {
        parameter.start() * kept.value(*index) > 0.0 && kept.value(*index) * free.value(*index) < 0.0
    });
    let cost = CHANGED_SIGN_PENALTY * crossed.count() as f64;
    Ok(Some(if cost > 0.0 && free.log_likelihood - cost < kept.log_likelihood { kept } else { free }))
}

/// The free run that stays closest to the data, by way of pieces that start on the `reference` states of each experiment.
///
/// The slack falls in stages, until the gaps are far too small for the data to show. A gap that resists keeps a slack of
/// its own, so that one wrong turn spoils no more than its own piece. The result is one whole run if that does as well,
/// which under chaos it cannot. If a chaotic run's last gaps will not close, it keeps the slack that suited the data best,
/// and its standard errors allow for that. There is no result if that slack is large enough to be process noise.
pub fn shadow(start: &Hypothesis, reference: &[Vec<f64>], data: &[Recording]) -> Result<Option<Shadow>> {
    let mut here = cut(start, reference, data);
    mend(&mut here, data)?;
    let count = here.pieces.nodes.iter().map(Vec::len).sum::<usize>() as f64;
    let mut slack = first_slack(start);
    let mut highest = f64::NEG_INFINITY;
    let mut nearly_closed: Option<Solution> = None;
    let merit = |solution: &Solution| solution.log_likelihood + allowance(&solution.hypothesis);
    let mut last_rounds = 0..LAST_ROUNDS;
    for stage in 0.. {
        // While the nodes are nearly free they could pass through the data, and leave no noise at all.
        let effort = Effort { holds_levels: stage < LOOSE_STAGES, ..ROUGH };
        let Some(mut solution) = refine(here, data, effort)? else { break };
        highest = highest.max(solution.log_likelihood);
        here = solution.hypothesis.clone();
        let courses = courses(&here, data)?;
        if effort.holds_levels {
            let excesses = Excess::of_each_output(&here, data, &courses);
            let factor = raise_levels(&mut here, &excesses).min(FIRST_SLACKS.end() / slack);
            here.pieces.nodes.iter_mut().flatten().for_each(|node| node.slack *= factor);
            slack *= factor;
        }
        let is_under =
            |share: f64| !effort.holds_levels && slack <= (share * solution.setup().relative_noise()).max(LEAST_SLACK);
        let [is_small, is_tight] = [SMALL_SLACK, LAST_SLACK].map(is_under);
        let next_slack = if is_tight { slack } else { (SLACK_FACTOR * slack).max(LEAST_SLACK) };
        let Gaps { strained, open, is_chaotic, excess } = reweigh_gaps(&mut here, [slack, next_slack], data, &courses);
        solution.hypothesis.pieces.breaks = open + strained;
        let is_sound =
            strained == 0 && if is_chaotic { solution.hypothesis.pieces.has_few_breaks() } else { open == 0 };
        let has_slipped =
            nearly_closed.as_ref().is_some_and(|best| merit(&solution) < merit(best) - excess * TELLING_GAIN);
        let is_hopeless = stage > 0 && (strained + open) as f64 > MOSTLY_OPEN * count + FEW_BREAKS.1 as f64;
        if is_chaotic && is_small && !has_slipped && !is_hopeless {
            nearly_closed = Some(solution.clone());
        }
        let has_ended = is_tight && (strained + open == 0 || last_rounds.next().is_none());
        if has_ended || is_hopeless || count == 0.0 {
            let is_closed = has_ended && is_sound && !has_slipped;
            let whole = if is_closed || !is_chaotic { joined(&solution, data, is_closed)? } else { None };
            nearly_closed = whole.or(is_closed.then_some(solution)).or(nearly_closed);
            break;
        }
        slack = next_slack;
    }
    Ok(nearly_closed.map(|solution| Shadow { gain_from_slack: highest - solution.log_likelihood, solution }))
}

/// The log-likelihood that a run is forgiven for a few breaks, which are the search's fault and not the model's.
pub fn allowance(hypothesis: &Hypothesis) -> f64 {
    BREAK_ALLOWANCE
        * (hypothesis.pieces.breaks.min(hypothesis.pieces.few_breaks()) * hypothesis.definition().state_count()) as f64
}

/// A filter may have put coloured noise down to the process, and so left a level that is far too low. This raises any such
/// level to the size of the errors, and returns the largest factor.
fn raise_levels(hypothesis: &mut Hypothesis, excesses: &[Excess]) -> f64 {
    let mut largest: f64 = 1.0;
    for variable in noise_variables(hypothesis.definition()) {
        if let Variable::OutputNoise(outputs) = &variable
            && excesses[outputs.start].size > LEVEL_TOO_LOW
        {
            let factor = excesses[outputs.start].size;
            variable.move_to(hypothesis, variable.get(hypothesis) + factor.ln());
            largest = largest.max(factor);
        }
    }
    largest
}

/// The whole run from the same start, if it does as well. Beside pieces that are not closed, any whole run does.
fn joined(pieces: &Solution, data: &[Recording], is_closed: bool) -> Result<Option<Solution>> {
    let whole = Hypothesis { pieces: Pieces::default(), ..pieces.hypothesis.clone() };
    let first_look = maximize(whole.clone(), &[], data, ROUGH)?;
    let values = data.iter().map(Recording::value_count).sum::<usize>() as f64;
    if first_look.is_none_or(|first| is_closed && first.log_likelihood < pieces.log_likelihood - 0.5 * values) {
        return Ok(None);
    }
    let found = maximize(whole.clone(), &value_variables(&whole), data, ROUGH)?;
    Ok(found.filter(|found| !is_closed || found.log_likelihood > pieces.log_likelihood - WHOLE_AS_GOOD))
}

/// The likeliest of some whole runs, but for any that takes far more steps than the `usual` one.
pub fn likeliest(
    usual: &Hypothesis,
    others: impl Iterator<Item = Hypothesis>,
    data: &[Recording],
) -> Result<Option<Hypothesis>> {
    let mut likelihood = FreeRun::new(usual, data, false)?;
    likelihood.settle(&mut usual.clone())?;
    let mut best: Option<Solution> = None;
    for mut hypothesis in others {
        let Some(Height { log_likelihood, .. }) = likelihood.height(&mut hypothesis)? else { continue };
        best =
            best.filter(|best| best.log_likelihood > log_likelihood).or(Some(Solution { hypothesis, log_likelihood }));
    }
    Ok(best.map(|best| best.hypothesis))
}
