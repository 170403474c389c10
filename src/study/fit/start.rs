//! Whether a delay model's record began as the model declares, from a constant past, or in mid-run.
//!
//! A state with no `guess`, `sd` or `history` may be meant either way. The search frees its past, which is right in both
//! cases, but spends the first delay of the record on it. So the declared start is tried too.

use super::multistart::{Maxima, multistart};
use super::thresholds::{FREEING_GAIN, SHORT_IN_DELAYS};
use crate::data::Recording;
use crate::error::{ErrorKind, Result};
use crate::likelihood::{CAREFUL, Hypothesis, Solution, search, selection};
use crate::model::Overrides;
use crate::setup::Setup;
use crate::text::listing;

/// The better reading, and a line that says which it is, if there is a choice.
pub fn settle_start(
    setup: &Setup,
    freed: Maxima,
    recording: &Recording,
    starts: usize,
) -> Result<(Maxima, Option<String>)> {
    let definition = setup.definition();
    let is_open =
        |state: &usize| definition.unknowns[*state].guess.is_none() && definition.unknowns[*state].sd.is_none();
    let has_open_past = |state: &usize| is_open(state) && definition.unknowns[*state].history.is_none();
    if !definition.remembered_states().iter().any(has_open_past) {
        return Ok((freed, None));
    }
    let open: Vec<&str> =
        (0..definition.state_count()).filter(is_open).map(|state| &*definition.unknowns[state].name).collect();
    let model = setup.model.with(&open.iter().fold(Overrides::new(), |overrides, name| overrides.sd(name, 0)))?;
    let declared = Setup::for_recording(&model, recording, &setup.options)?;
    let allowed = FREEING_GAIN * open.len() as f64;
    if let Some(kept) = fit_from_declared(&declared, &freed.best, recording, starts)?
        && kept.best.log_likelihood + allowed >= freed.best.log_likelihood
        && kept.best.log_likelihood + allowed >= with_level_past(setup, &kept.best, recording)?
    {
        let note = format!("the declared start of {} was kept, and the past that goes with it", listing(&open));
        return Ok((kept, Some(note)));
    }
    Ok((freed, Some(format!("the start of {} was estimated, and the past before it", listing(&open)))))
}

/// With no process noise but what the model declares.
fn fit_from_declared(
    declared: &Setup,
    freed: &Solution,
    recording: &Recording,
    starts: usize,
) -> Result<Option<Maxima>> {
    let states = declared.definition().state_count();
    let mut start = declared.clone();
    start.prior.mean[states..].copy_from_slice(&freed.setup().prior.mean[states..]);
    start.noise.measurement.clone_from(&freed.setup().noise.measurement);
    let span = recording.times[recording.len() - 1] - recording.times[0];
    let is_short = span < SHORT_IN_DELAYS * declared.definition().reach(&start.prior.mean);
    let start = Hypothesis::new(start);
    let is_worth_trying = is_short || !selection::is_hopeless(&start, freed, recording)?;
    let refined = if is_worth_trying { search::refine(start, recording, CAREFUL)? } else { None };
    let refined = refined.map(|best| Maxima { best, rivals: Vec::new() });
    if !is_short {
        return Ok(refined);
    }
    // With its past freed, so short a record may have said little of the parameters.
    let searched = match multistart(declared, recording, starts, &declared.options) {
        Err(error) if error.kind() == ErrorKind::Diverged => None,
        outcome => Some(outcome?).filter(|maxima| maxima.best.setup().noise.process == declared.noise.process),
    };
    Ok(refined.into_iter().chain(searched).max_by(|a, b| a.best.log_likelihood.total_cmp(&b.best.log_likelihood)))
}

/// The log-likelihood when the starting values are fitted, and the past stays level with them. A start that is only a
/// little out shows here, and not beside the cost of a whole free past.
fn with_level_past(setup: &Setup, kept: &Solution, recording: &Recording) -> Result<f64> {
    let mut level = setup.starting_at(kept.setup().prior.mean.clone()).with_noise(kept.setup().noise.clone());
    level.prior.past_sd.fill(0.0);
    let start = Solution { hypothesis: Hypothesis::new(level), log_likelihood: f64::NEG_INFINITY };
    Ok(selection::fit_initial_state(start, recording)?.log_likelihood)
}
