//! A filter can follow a delay only within one peak of the likelihood, so `auto` chooses that peak for it.

use super::thresholds::{FOUND_DELAY_SD, NOISE_OPENING};
use crate::data::Recording;
use crate::error::{Result, Warning};
use crate::graph::short_number;
use crate::jobs::run_jobs;
use crate::likelihood::{Hypothesis, ROUGH, Solution, delays, search};
use crate::model::Unknown;
use crate::pass::opening;
use crate::setup::{Setup, starts};
use crate::text::listing;

/// The setup with its delays on the best peak, and a warning if another is as good. With `moves_others`, the other
/// parameters that declare no `sd` start from that peak too.
pub fn find_delays(mut setup: Setup, recording: &Recording, moves_others: bool) -> Result<(Setup, Option<Warning>)> {
    let definition = setup.model.definition.clone();
    let is_constant = |parameter: &Unknown| parameter.sd != Some(0.0) && parameter.drift.is_none();
    let mut delays = definition.delay_parameters();
    delays.retain(|index| is_constant(&definition.unknowns[*index]));
    if delays.is_empty() {
        return Ok((setup, None));
    }
    let start =
        setup.starting_at(starts::at_first_sample(&setup)).with_options(setup.options.for_job(setup.options.seed));
    let opening = [opening(&setup, recording, NOISE_OPENING)];
    let mut peaks = search::tempered_peaks(&Hypothesis::new(start), &opening, true)?;
    if peaks.len() > 1 {
        peaks = told_apart(&peaks, &opening)?;
    }
    let Some(top) = peaks.first() else { return Ok((setup, None)) };
    for (index, parameter) in definition.indexed_parameters() {
        if delays.contains(&index) || (moves_others && parameter.sd.is_none() && is_constant(parameter)) {
            setup.prior.mean[index] = top.value(index);
        }
    }
    for &index in &delays {
        let (slope, _) = definition.delay_slope(&setup.prior.mean, index);
        setup.prior.sd[index] = setup.prior.sd[index].min(FOUND_DELAY_SD / (setup.signal.rate * slope.abs()));
    }
    setup.reconsider_steps(recording)?;

    let warning = peaks.get(1).filter(|_| moves_others).map(|alias| {
        let value =
            |index: &usize| format!("{} = {}", definition.unknowns[*index].name, short_number(alias.value(*index)));
        let values = listing(&delays.iter().map(value).collect::<Vec<_>>());
        let message =
            format!("the delay is not unique: {values} explains the data about as well; add bounds, or measure more");
        Warning::new("not_unique", message)
    });
    Ok((setup, warning))
}

/// Tempering blurs what the true likelihood may show. Returns the best peak, and any that is still like it.
fn told_apart(peaks: &[Solution], data: &[Recording]) -> Result<Vec<Solution>> {
    let climb = |index: usize| search::maximize_untempered(&peaks[index].hypothesis, data, ROUGH);
    let mut tops: Vec<Solution> =
        run_jobs(0..peaks.len(), &peaks[0].setup().options, climb)?.into_iter().flatten().collect();
    tops.sort_by(|a, b| b.log_likelihood.total_cmp(&a.log_likelihood));
    delays::first_and_aliases(tops, data)
}
