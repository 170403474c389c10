//! Whether an observer has locked on, judged from the data alone, over the last quarter of the record.
//!
//! A small innovation proves little: with enough freedom a wrong model predicts one step well. So the
//! model also runs free for about a third of a cycle, and that forecast must be as good as the noise
//! allows, or at least as good as any that needs no model. Noise that was inferred excuses only as much
//! as the signal's own unpredictability, since it would otherwise absorb the model's error.

use super::baseline::model_free_error;
use super::estimate::noise_levels;
use super::forecast::{Forecaster, origins};
use super::run::Run;
use super::track::Track;
use crate::data::Recording;
use crate::error::{Result, Warning};
use crate::graph::short_number;
use crate::observer::{Setup, difference};
use crate::statistics::{mean, root_mean_square, standard_deviation};
use serde::Serialize;
use std::ops::Range;

/// The length of a forecast, in units of 1/ω.
const HORIZON: f64 = 2.0;
const FORECASTS: usize = 200;
/// The error that a forecast may always have, as a share of the signal's spread.
const ALLOWANCE: f64 = 0.1;
/// A forecast starts from a noisy estimate, so its squared error may be this many times the noise's.
const NOISE_GROWTH: f64 = 5.0;
/// A parameter has not settled if it still moves by this share of its size.
const UNSETTLED: f64 = 0.25;
const FEWEST_SAMPLES: usize = 8;

/// How an observer's run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The model follows the data, and forecasts them as well as their noise allows.
    Locked,
    /// It ran to the end, but does not explain the data. Its estimates should not be believed.
    NotLocked,
    /// The estimate stopped being finite.
    Diverged,
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(["locked", "not locked", "diverged"][*self as usize])
    }
}

/// How well a run predicts each output.
pub struct Skill {
    rows: Range<usize>,
    steps: usize,
    origins: Vec<usize>,
    pub innovation: Vec<f64>,
    forecast: Vec<f64>,
}

pub fn innovations<'a>(
    setup: &Setup,
    recording: &'a Recording,
    track: &'a Track,
    rows: Range<usize>,
    output: usize,
) -> impl Iterator<Item = f64> + Clone + 'a {
    let is_angle = setup.definition().outputs[output].is_angle;
    rows.map(move |row| difference(recording.outputs_at(row)[output], track.prediction(row)[output], is_angle))
}

impl Skill {
    /// The track must have run to the end.
    pub fn of(setup: &Setup, recording: &Recording, track: &Track) -> Result<Skill> {
        let end = track.end;
        let rows = (end - (end / 4).max((end / 2).min(50)))
            .max(Track::tail_start(end, track.unknowns))
            .max(track.first_row)..end;
        let steps = ((HORIZON / (setup.signal.rate * setup.signal.interval)).round() as usize)
            .clamp(1, (rows.len() / 4).max(1));
        let origins = origins(rows.clone(), steps, FORECASTS.min(400_000 / steps).max(20));
        let innovation = (0..track.outputs)
            .map(|output| root_mean_square(innovations(setup, recording, track, rows.clone(), output)))
            .collect();
        let forecast = Forecaster::new(setup, recording, track)?.errors(&origins, steps, 3.0);
        Ok(Skill { rows, steps, origins, innovation, forecast })
    }

    /// The mean logarithm of the errors, one step and a whole forecast ahead. Less is better.
    pub fn log_error(&self, setup: &Setup) -> f64 {
        let spreads = setup.signal.channels.iter().map(|channel| channel.spread).cycle();
        // Below a millionth of the signal, one run is as good as another.
        mean(
            self.innovation
                .iter()
                .chain(&self.forecast)
                .zip(spreads)
                .map(|(error, spread)| (error / spread).hypot(1e-6).ln()),
        )
    }

    /// The correlation of an output's successive innovations.
    pub fn correlation(&self, setup: &Setup, recording: &Recording, track: &Track, output: usize) -> f64 {
        let errors = innovations(setup, recording, track, self.rows.clone(), output);
        mean(errors.clone().zip(errors.skip(1)).map(|(a, b)| a * b)) / self.innovation[output].powi(2)
    }
}

pub fn judge_run(Run { setup, track, .. }: &Run, recording: &Recording) -> Result<(Status, Vec<Warning>)> {
    if let Some(failure) = &track.failure {
        return Ok((Status::Diverged, vec![Warning::new("diverged", failure.in_a_line("; "))]));
    }
    if track.end < FEWEST_SAMPLES {
        let message =
            format!("{} samples are too few to tell whether the observer has locked on; give more data", track.end);
        return Ok((Status::NotLocked, vec![Warning::new("not_locked", message)]));
    }
    let skill = Skill::of(setup, recording, track)?;
    let noise = noise_levels(setup, recording, track, skill.rows.clone()).0;
    let mut forecaster = Forecaster::new(setup, recording, track)?;
    let scatter = [1, skill.steps].map(|steps| forecaster.declared_scatter(&skill.origins, steps));
    let normalized = mean(skill.rows.clone().map(|row| track.normalized[row - track.first_row]));
    let evidence = Evidence { setup, recording, skill: &skill, normalized };

    let fault = |output: usize| {
        let fault = evidence.fault(output, noise[output], [scatter[0][output], scatter[1][output]])?;
        Some((setup.definition().outputs[output].name.as_str(), fault))
    };
    if let Some((name, fault)) = (0..track.outputs)
        .find_map(fault)
        .or_else(|| evidence.lost_state(track))
        .or_else(|| evidence.unsettled_parameter(track))
    {
        let time = short_number(recording.times[skill.rows.start]);
        let message = format!(
            "the observer has not locked on to `{name}`: from t = {time}, {fault}. Do not trust the estimates; check the \
             equations, the columns and the units of time, or try other guesses"
        );
        return Ok((Status::NotLocked, vec![Warning::new("not_locked", message)]));
    }
    let mut warnings = Vec::new();
    if normalized > 2.0 + 10.0 / (skill.rows.len() as f64).sqrt() {
        let message = format!(
            "the innovations are {:.1} times as large as the noise levels explain, so the standard errors are optimistic",
            normalized.sqrt()
        );
        warnings.push(Warning::new("large_innovations", message));
    }
    warnings.extend((0..track.outputs).find_map(|output| colour_warning(setup, recording, track, &skill, output)));
    Ok((Status::Locked, warnings))
}

struct Evidence<'a> {
    setup: &'a Setup,
    recording: &'a Recording,
    skill: &'a Skill,
    normalized: f64,
}

impl Evidence<'_> {
    /// What shows that the observer is not following an output. `scatter` is what the declared process
    /// noise does to a prediction of one step, and to a forecast.
    fn fault(&self, output: usize, noise: f64, scatter: [f64; 2]) -> Option<String> {
        let is_known = self.setup.definition().outputs[output].noise.is_some() || !self.setup.infers;
        let skill = self.skill;
        let spread = self.setup.signal.channels[output].spread;
        let innovation = skill.innovation[output];
        let forecast = skill.forecast[output];
        if innovation.is_nan() {
            return skill.innovation.iter().all(|value| value.is_nan()).then(|| "nothing was measured".into());
        }
        let share = |error: f64| format!("{} ({:.0}% of its spread)", short_number(error), 100.0 * error / spread);
        let noise = if is_known { noise } else { noise.min(self.model_free(output, 1)) };
        if !is_known && noise > 0.95 * spread {
            return Some("the model explains none of it, and calls it all noise".into());
        }
        let chance = 1.0 + 4.0 / (skill.rows.len() as f64).sqrt();
        let explained = chance * (noise * noise + 4.0 * scatter[0] * scatter[0]);
        if innovation * innovation > explained + 0.4 * (spread * spread - noise * noise).max(0.0)
            && !self.matches_rival(innovation, self.model_free(output, 1), spread)
        {
            return Some(format!("its predictions are off by {}", share(innovation)));
        }
        if self.normalized > 25.0 && innovation > 0.01 * spread {
            return Some(format!(
                "its innovations are {:.0} times as large as the noise levels explain",
                self.normalized.sqrt()
            ));
        }
        let unavoidable = NOISE_GROWTH * (noise * noise + scatter[1] * scatter[1]);
        if forecast.is_nan() || forecast * forecast <= unavoidable + (0.2 * ALLOWANCE * spread).powi(2) {
            return None;
        }
        let rival = self.model_free(output, skill.steps);
        let is_allowed = forecast * forecast <= unavoidable + (ALLOWANCE * spread).powi(2);
        let summary = format!(
            "its forecasts {} ahead are off by {}",
            crate::text::counted(skill.steps, "sample"),
            share(forecast)
        );
        match () {
            () if forecast > 2.0 * rival => {
                Some(format!("{summary}, and a predictor with no model is off by only {}", short_number(rival)))
            }
            () if is_allowed || self.matches_rival(forecast, rival, f64::INFINITY) => None,
            () => Some(summary),
        }
    }

    /// Whether an error is as small as that of a predictor with no model, if that is well below `ceiling`. A
    /// predictor that does not know the inputs is too weak a rival to vouch for anything.
    fn matches_rival(&self, error: f64, rival: f64, ceiling: f64) -> bool {
        rival < 0.95 * ceiling && error <= 1.05 * rival && self.recording.input_count == 0
    }

    /// A state that barely shows in the outputs can be lost while they are still followed. The sign is
    /// a covariance that is both wide and, by the innovations, not wide enough.
    fn lost_state(&self, track: &Track) -> Option<(&str, String)> {
        let rows = self.skill.rows.clone();
        let excess = self.normalized.sqrt();
        let is_lost = |state: &usize| {
            let deviation = root_mean_square(rows.clone().map(|row| track.row(row)[1 + track.unknowns + state]));
            excess * deviation > 0.25 * standard_deviation(rows.clone().map(|row| track.estimate(row)[*state]))
                && excess * deviation > 0.01 * root_mean_square(rows.clone().map(|row| track.estimate(row)[*state]))
        };
        let states = self.setup.definition().states();
        let state = (0..states.len()).filter(|_| track.has_deviations && excess > 2.0).find(is_lost)?;
        Some((
            &states[state].name,
            format!(
                "it is barely determined, and the innovations are {excess:.1} times as large as the noise explains"
            ),
        ))
    }

    /// A constant whose estimate still moves far, and further than its own error bar admits.
    fn unsettled_parameter(&self, track: &Track) -> Option<(&str, String)> {
        let definition = self.setup.definition();
        let constants = definition
            .unknowns
            .iter()
            .enumerate()
            .skip(definition.state_count())
            .filter(|(_, parameter)| parameter.drift.is_none());
        constants.into_iter().find_map(|(index, parameter)| {
            let (last, sd) = track.last[index];
            let movement =
                self.skill.rows.clone().map(|row| (track.estimate(row)[index] - last).abs()).fold(0.0, f64::max);
            let allowed = (UNSETTLED * last.abs().max(self.setup.spread[index])).max(5.0 * sd.unwrap_or(0.0));
            (movement > allowed)
                .then(|| (parameter.name.as_str(), format!("its estimate still moves by {}", short_number(movement))))
        })
    }

    fn model_free(&self, output: usize, steps: usize) -> f64 {
        if self.setup.definition().outputs[output].is_angle {
            return f64::INFINITY;
        }
        let first = self.skill.rows.start.saturating_sub(100_000);
        let signal: Vec<f64> = self.recording.channel(output).skip(first).collect();
        let origins: Vec<usize> = self.skill.origins.iter().map(|origin| origin - first).collect();
        model_free_error(&signal, &origins, steps, (self.skill.steps / 3).max(1))
    }
}

fn colour_warning(
    setup: &Setup,
    recording: &Recording,
    track: &Track,
    skill: &Skill,
    output: usize,
) -> Option<Warning> {
    let correlation = skill.correlation(setup, recording, track, output);
    let is_noticeable = skill.innovation[output] > 1e-5 * setup.signal.channels[output].spread;
    let message = format!(
        "successive innovations of `{}` are correlated ({correlation:.2}), so the noise is not white or the model leaves \
         something out, and the standard errors are optimistic",
        setup.definition().outputs[output].name
    );
    let is_coloured = correlation.abs() > 0.2_f64.max(4.0 / (skill.rows.len() as f64).sqrt());
    (is_noticeable && is_coloured).then(|| Warning::new("coloured_innovations", message))
}
