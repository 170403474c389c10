//! The model along each recording at an answer, and the errors that it leaves.

use crate::data::Recording;
use crate::error::Result;
use crate::likelihood::free_run::FittedRun;
use crate::likelihood::{Hypothesis, Uncertainty, all_variables, innovations};
use crate::measurement::{Distribution, Innovation};
use crate::observer::StateFilter;
use crate::outliers::Expected;
use crate::pass::{Keep, Run, Track};
use crate::verdict::Misfit;

/// A free run with no standard errors.
pub fn whole_run(hypothesis: &Hypothesis, experiment: usize, recording: &Recording) -> Result<FittedRun> {
    Uncertainty::none().fitted_run(hypothesis, experiment, recording)
}

/// The errors of a free run, or the innovations of a filter. There are none if that diverges.
pub fn misfit(hypothesis: &Hypothesis, data: &[Recording]) -> Result<Option<Misfit>> {
    let mut all = Vec::new();
    for (experiment, recording) in data.iter().enumerate() {
        let own = if hypothesis.is_free_run() {
            errors(hypothesis, &whole_run(hypothesis, experiment, recording)?, recording)
        } else {
            innovations(hypothesis, experiment, recording)?.unwrap_or_default()
        };
        if own.len() < recording.outputs.len() {
            return Ok(None);
        }
        all.extend(own);
    }
    Ok(Some(Misfit::of(&hypothesis.setup, &all)))
}

fn errors(hypothesis: &Hypothesis, run: &FittedRun, recording: &Recording) -> Vec<Innovation> {
    let families = hypothesis.definition().outputs.iter().map(Distribution::of).cycle();
    let error = |(place, (family, measured)): (usize, (Distribution, &f64))| match measured.is_nan() {
        true => Innovation::default(),
        false => {
            Innovation { error: family.residual(*measured, run.outputs[place]), variance: run.noise_variances[place] }
        }
    };
    families.zip(&recording.outputs).take(run.outputs.len()).enumerate().map(error).collect()
}

/// What an answer expects of every value, measured or not.
pub fn expectations(hypothesis: &Hypothesis, data: &[Recording]) -> Result<Expected> {
    let mut expected = Expected::default();
    if !hypothesis.is_free_run() {
        for (experiment, recording) in data.iter().enumerate() {
            let setup = hypothesis.filter_setup(experiment);
            let keep = Keep { all_predictions: true, ..Keep::tail(&setup, recording) };
            let track = Track::follow(&mut StateFilter::new(&setup)?, &setup, recording, keep)?;
            Run { setup, track }.add_expectations(&mut expected);
        }
        return Ok(expected);
    }
    let uncertainty = Uncertainty::at(hypothesis, data)?;
    for (experiment, recording) in data.iter().enumerate() {
        let run = uncertainty.fitted_run(hypothesis, experiment, recording)?;
        // A value that was left out is also missed by the error of the fit.
        let of_fit = run
            .output_variances
            .iter()
            .zip(&recording.outputs)
            .map(|(variance, value)| if value.is_nan() { variance.max(0.0) } else { 0.0 });
        expected.variances.extend(run.noise_variances.iter().zip(of_fit).map(|(noise, of_fit)| noise + of_fit));
        expected.values.extend(run.outputs);
    }
    let values: usize = data.iter().map(Recording::value_count).sum();
    expected.fitted_share = (all_variables(hypothesis).len() as f64 / values as f64).min(1.0);
    Ok(expected)
}
