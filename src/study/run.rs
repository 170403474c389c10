//! One observer's run over a recording, and the smoothing of it.

use super::track::{Keep, Track};
use super::{Estimate, auto};
use crate::data::Recording;
use crate::error::{Error, Result};
use crate::model::Unknown;
use crate::observer::kalman::History;
use crate::observer::{Choice, Setup};

/// The most memory that a smoother's history may take.
const MOST_BYTES: usize = 2 << 30;

/// An observer's run, with the name and the setup that it ended up with.
pub struct Run {
    pub name: String,
    pub setup: Setup,
    pub track: Track,
}

impl Run {
    /// Says so in the name, if the observer was `auto`'s choice.
    pub fn chosen_by(self, asked_for: &str) -> Run {
        if asked_for == self.name { self } else { Run { name: format!("{asked_for}: {}", self.name), ..self } }
    }

    /// The parameters that ended clearly on the other side of zero from the user's guess.
    pub fn changed_signs(&self) -> Vec<&str> {
        let definition = self.setup.definition();
        let parameters = definition.parameters().iter().zip(&self.track.last[definition.state_count()..]);
        let has_changed = |(parameter, (value, _)): &(&Unknown, &(f64, Option<f64>))| {
            value / parameter.start() < -0.3 && parameter.start() != 0.0 && parameter.sd.is_none()
        };
        parameters
            .filter(|_| self.setup.infers)
            .filter(has_changed)
            .map(|(parameter, _)| parameter.name.as_str())
            .collect()
    }

    /// The setup for another pass, which starts from the parameters that this one reached.
    pub fn handed_on(&self) -> Setup {
        let mut setup = self.setup.near_first_measurement();
        let definition = self.setup.definition();
        for (index, (value, _)) in self.track.last.iter().enumerate().skip(definition.state_count()) {
            if value.is_finite() && definition.unknowns[index].drift.is_none() {
                setup.mean[index] = *value;
            }
        }
        setup
    }
}

/// Runs any observer, `auto` included.
pub fn follow(choice: &Choice, setup: Setup, recording: &Recording, keep: Keep) -> Result<Run> {
    let (chosen, setup) =
        if choice.is_auto() { auto::choose(&setup, recording, false)? } else { (choice.clone(), setup) };
    let mut run = follow_one(&chosen, setup, recording, keep)?;
    run.track.warnings.retain(|warning| !(choice.is_auto() && warning.code == "no_immersion"));
    Ok(run.chosen_by(&choice.to_string()))
}

pub fn follow_one(choice: &Choice, setup: Setup, recording: &Recording, keep: Keep) -> Result<Run> {
    let track = Track::follow(&mut *choice.build(&setup)?, &setup, recording, keep)?;
    Ok(Run { name: choice.to_string(), setup, track })
}

/// Runs a Kalman filter and judges it as a filter, and then smooths the table's estimates.
pub fn smoothed(
    mut setup: Setup,
    recording: &Recording,
    filter: impl FnOnce(Setup) -> Result<Run>,
    judge: impl FnOnce(Run) -> Result<Estimate>,
) -> Result<Estimate> {
    let history = History::default();
    let size = setup.mean.len();
    let model = setup.model.clone();
    let bytes = History::bytes_a_sample(size, setup.noise.len()) * recording.len();
    if bytes > MOST_BYTES {
        return Err(Error::option(format!("smoothing this record needs {:.1} GB", bytes as f64 / 1e9))
            .with_help("keep part of it with `.rows(A, B)`"));
    }
    setup.history = Some(history.clone());
    let mut estimate = judge(filter(setup)?)?;
    let width = estimate.table.columns.len();
    history.smooth(|row, changes, variances| {
        let (values, deviations) = estimate.table.values[row * width + 1..].split_at_mut(size);
        for (index, unknown) in model
            .definition
            .unknowns
            .iter()
            .enumerate()
            .filter(|(index, _)| (changes[*index] + variances[*index]).is_finite())
        {
            values[index] = unknown.clamp(values[index] + changes[index]);
            // Where nearly all the variance is explained away, what is left is rounding error.
            deviations[index] = variances[index].max(1e-14 * deviations[index].powi(2)).sqrt();
        }
    });
    Ok(estimate)
}
