//! An observer's answer in place of a fit's, where the search for a maximum has lost a signal that the observer follows.

use super::builder::Estimation;
use super::result::{Estimate, Experiment, FitDetails};
use crate::data::Recording;
use crate::error::{Result, Warning};
use crate::statistics::standard_deviation;
use crate::verdict::Status;

/// The observer's errors must be under this share of the fit's. Otherwise it is the model that is at fault, and not the search.
const CLEARLY_BETTER: f64 = 0.5;
/// But a fit whose errors are this many times the signal's spread is worse than any observer that locks in the end.
const USELESS: f64 = 1.2;

impl Estimation {
    /// The observer's answer, in the form of a fit's, if it locks. `failed` is the fit's own, unless that diverged outright.
    pub(crate) fn stand_in(&self, recording: &Recording, failed: Option<&Estimate>) -> Result<Option<Estimate>> {
        let (mut estimate, ..) = self.observe(recording)?;
        let errors = failed.iter().flat_map(|failed| failed.innovation_rms.iter().zip(estimate.innovation_rms.iter()));
        let spread = |output: usize| standard_deviation(recording.channel(output).filter(|value| !value.is_nan()));
        let is_no_better = errors.enumerate().any(|(output, ((_, fitted), (_, own)))| {
            *own > CLEARLY_BETTER * fitted && *fitted < USELESS * spread(output)
        });
        if estimate.status != Status::Locked || is_no_better {
            return Ok(None);
        }
        let message = format!(
            "the search for the likelihood's maximum lost the signal, so this is the answer of the observer `{}`, and any \
             standard errors may be too small; closer guesses or more frequent samples would help",
            estimate.observer
        );
        estimate.warnings.insert(0, Warning::new("no_maximum", message));
        let count = estimate.parameters.iter().len();
        let correlations = |row: usize| (0..count).map(|column| if row == column { 1.0 } else { f64::NAN }).collect();
        estimate.correlation = Some((0..count).map(correlations).collect());
        estimate.experiments = vec![Experiment {
            name: recording.name.clone().unwrap_or_else(|| "1".into()),
            samples: recording.len(),
            parameters: std::iter::empty::<(&str, _)>().collect(),
            states: estimate.states.clone(),
            outliers: estimate.outliers.clone().unwrap_or_default(),
        }];
        let values = estimate.parameters.iter().map(|(name, own)| (name.to_string(), "set", own.value)).collect();
        estimate.fitted = Some(FitDetails { values, ..FitDetails::default() });
        Ok(Some(estimate))
    }
}
