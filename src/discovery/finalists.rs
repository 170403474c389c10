//! From the scores of all the candidates to full fits of the best few, by way of rough fits to the opening of each record.

use super::score::{Score, scores};
use super::stage::Stage;
use super::thresholds::*;
use crate::data::{Recording, row_count};
use crate::error::Result;
use crate::jobs::run_jobs;
use crate::likelihood::{Effort, FAIR, ROUGH};
use crate::pass::opening;

/// The stages with one more term that do best, each fitted to all the data, with the best first.
pub fn finalists<'s>(here: &Stage<'s>, least_score: f64, is_lost: bool, data: &[Recording]) -> Result<Vec<Stage<'s>>> {
    let shortlist = shortlist(here, least_score, data)?;
    let trials = if shortlist.is_empty() { Vec::new() } else { trials(here, &shortlist, is_lost, data)? };

    // The likelihood may have several peaks in the noise levels, and terms must be compared on the same one.
    let Some(leader) = trials.first().map(|first| first.refitted(data, FAIR)).transpose()?.flatten() else {
        return Ok(Vec::new());
    };
    let leader = leader.revived(data)?;
    let others: Vec<Stage> = trials[1..].iter().map(|trial| trial.with_levels_of(&leader)).collect();
    let on_whole = [vec![Some(leader)], Stage::all_refitted(&others, data, FAIR)?].concat();
    let settled = |place: usize| on_whole[place].clone().map(|stage| stage.settled(data)).transpose();
    Ok(best_first(run_jobs(0..on_whole.len(), &here.best.setup().options, settled)?))
}

fn shortlist(here: &Stage, least_score: f64, data: &[Recording]) -> Result<Vec<Score>> {
    let states = here.best.setup().definition().state_count();
    let mut shortlist = scores(&here.filtered(data)?, here.library, data)?;
    shortlist.retain(|score| here.added.iter().all(|own| own.candidate != score.candidate));
    let best = shortlist.iter().find(|score| score.candidate.row < states).map_or(0.0, |best| best.gain);
    let least = (SHARE_OF_BEST * best).max(least_score);
    let mut in_outputs = 0;
    shortlist.retain(|score| {
        in_outputs += usize::from(score.candidate.row >= states);
        score.gain > least && (score.candidate.row < states || in_outputs <= MOST_IN_OUTPUTS)
    });
    shortlist.truncate(SHORTLIST);
    Ok(shortlist)
}

/// Those that do best on the openings.
fn trials<'s>(here: &Stage<'s>, shortlist: &[Score], is_lost: bool, data: &[Recording]) -> Result<Vec<Stage<'s>>> {
    let setup = here.best.setup();
    let shorter =
        |recording: &Recording| opening(setup, &recording.slice(0..recording.len().min(MOST_TRIAL_ROWS)), TRIAL_LENGTH);
    let openings: Vec<Recording> =
        if here.best.hypothesis.is_free_run() { data.to_vec() } else { data.iter().map(shorter).collect() };
    let Some(start) = here.refitted(&openings, ROUGH)? else { return Ok(Vec::new()) };
    let copies_data = is_lost || !start.collapsed_outputs(&openings)?.is_empty();
    let effort = Effort { negligible: ROUGH.negligible.max(ROUGH_SHARE * shortlist[0].gain), ..ROUGH };
    let longer = shortlist.iter().map(|score| start.with(score)).collect::<Result<Vec<Stage>>>()?;
    let fitted = Stage::all_refitted(&longer, &openings, effort)?;
    let trial = |place: usize| {
        let is_suspect = copies_data && shortlist[place].candidate.row >= setup.definition().state_count();
        match fitted[place].clone() {
            Some(trial) if is_suspect && !predicts_better(&trial, &start, &openings)? => Ok(None),
            trial => Ok(trial),
        }
    };
    let mut trials = best_first(run_jobs(0..shortlist.len(), &setup.options, trial)?);
    let Some(best) = trials.first() else { return Ok(trials) };
    // On a long record the whole fits take most of the time, so they are not spent on a term that is slight by every sign.
    let are_slight = shortlist[0].gain < slight_gain(data) && best.height() - start.height() < slight_gain(&openings);
    if are_slight && !is_lost && row_count(data) > 2 * row_count(&openings) && !best.leaves_noise(&openings)? {
        return Ok(Vec::new());
    }
    let least = best.height() - CLOSE_GAIN * (best.height() - start.height()) - 2.0 * TIE;
    // The opening may not be typical, and the scores are of the whole.
    let is_favourite = |trial: &Stage| trial.added[here.added.len()].candidate == shortlist[0].candidate;
    let halfway = 0.5 * (best.height() + start.height());
    trials.retain(|trial| trial.height() > least || (is_favourite(trial) && trial.height() > halfway));
    trials.truncate(MOST_FINALISTS);
    Ok(trials)
}

/// Whether a gain comes from smaller innovations. Where a filter just copies the measurements, a term in an output is a change
/// of variable, and can gain much by making the process noise look more even.
fn predicts_better(trial: &Stage, start: &Stage, data: &[Recording]) -> Result<bool> {
    let falls = start.errors(data)?.into_iter().zip(trial.errors(data)?).map(|(before, after)| (before / after).ln());
    Ok(row_count(data) as f64 * falls.sum::<f64>() > EARNED * (trial.height() - start.height()).max(TIE))
}

/// What a term gains by making the innovations only slightly smaller.
pub fn slight_gain(data: &[Recording]) -> f64 {
    SLIGHT * row_count(data) as f64
}

fn best_first(stages: Vec<Option<Stage>>) -> Vec<Stage> {
    let mut stages: Vec<Stage> = stages.into_iter().flatten().collect();
    stages.sort_by(|a, b| b.height().total_cmp(&a.height()));
    stages
}
