//! How finely, and how far back, a filter holds the past of a delay model.

use super::prior::Prior;
use super::signal::SignalStatistics;
use super::thresholds::{
    ALIGNED_NODES, DELAY_DEVIATIONS, DRIFTING_REACH, FEWEST_PAST_NODES, FINEST_PAST, MOST_PAST_VALUES,
    NOTICEABLE_PAST_ERROR, UNCERTAIN_REACH, WIDEST_PAST,
};
use crate::error::{Result, Warning};
use crate::integrate::{Equations, PastPlan, Resolution, TimePoint, resolve_past};
use crate::kernel::Compiler;
use crate::model::Definition;

/// The resolution that is wanted, unless it would make too many nodes.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Past(Resolution);

impl Past {
    /// For a run from these values, in which interpolation may miss by this share of a state's spread.
    pub fn resolved(
        definition: &Definition,
        start: (&[f64], TimePoint),
        signal: &SignalStatistics,
        tolerance: f64,
        compiler: &Compiler,
    ) -> Result<Past> {
        if definition.is_map {
            return Ok(Past(Resolution { spacing: definition.sample_interval(), error: 0.0 }));
        }
        let widest = WIDEST_PAST / signal.rate;
        let reach = definition.reach(start.0);
        let finest = (FINEST_PAST * widest).max(reach / most_nodes(definition));
        let found @ Resolution { spacing, .. } =
            resolve_past(Equations::observed(definition), start, [finest, widest], tolerance, compiler)?;
        // Nodes that fall on samples make no more steps.
        let in_samples = spacing / signal.interval;
        let aligned =
            signal.interval * if in_samples < 1.0 { 1.0 / in_samples.recip().ceil() } else { in_samples.floor() };
        let chosen = if reach / aligned < ALIGNED_NODES { aligned } else { spacing };
        Ok(Past(Resolution { spacing: chosen, error: found.error_at(chosen) }))
    }

    pub fn plan(&self, definition: &Definition, prior: &Prior) -> PastPlan {
        if !definition.has_delays() {
            return PastPlan::default();
        }
        let at_mean = definition.reach(&prior.mean);
        let mut reach = at_mean;
        let uncertain = definition.delay_parameters().into_iter().filter(|index| prior.sd[*index] > 0.0);
        for index in uncertain.filter(|_| !definition.is_map) {
            let parameter = &definition.unknowns[index];
            let [least, most] = if parameter.is_disturbed() { DRIFTING_REACH } else { UNCERTAIN_REACH };
            for deviations in [-DELAY_DEVIATIONS, DELAY_DEVIATIONS] {
                let mut values = prior.mean.clone();
                values[index] = parameter.clamp(values[index] + deviations * prior.sd[index]);
                let moved = definition.reach(&values).max(least * at_mean);
                reach = reach.max(moved.min(most * at_mean + FEWEST_PAST_NODES * self.0.spacing));
            }
        }
        let spacing =
            if definition.is_map { self.0.spacing } else { self.0.spacing.max(reach / most_nodes(definition)) };
        PastPlan { spacing, reach, is_free: prior.past_sd.iter().map(|sd| *sd > 0.0).collect() }
    }

    pub fn warning(&self, plan: &PastPlan, relative_noise: f64) -> Option<Warning> {
        let error = self.0.error_at(plan.spacing);
        let message = format!(
            "the past has more detail than the filter can hold: it is kept to about {:.1}% of its spread, which is more \
             than the noise, so the result may be biased and the standard errors optimistic",
            100.0 * error.min(1.0)
        );
        (error > relative_noise.max(NOTICEABLE_PAST_ERROR)).then(|| Warning::new("coarse_step", message))
    }
}

fn most_nodes(definition: &Definition) -> f64 {
    (MOST_PAST_VALUES / definition.remembered_states().len().max(1) as f64).max(FEWEST_PAST_NODES)
}
