//! The tests that a run must pass to count as locked, and the warnings on one that does.

use super::baseline::model_free_error;
use super::skill::Skill;
use super::status::Status;
use super::thresholds as limit;
use crate::data::Recording;
use crate::error::{Result, Warning};
use crate::graph::short_number;
use crate::measurement::Distribution;
use crate::model::Definition;
use crate::pass::{Forecaster, Run};
use crate::statistics::{mean, root_mean_square, standard_deviation};
use crate::text::counted;

#[derive(Clone)]
pub struct Verdict {
    pub status: Status,
    /// If the run has not locked, the one that says why.
    pub warnings: Vec<Warning>,
    /// [`Skill::log_error`], unless the run diverged or was too short to be examined.
    pub log_error: Option<f64>,
}

pub fn judge(run: &Run, recording: &Recording) -> Result<Verdict> {
    judge_as(run, recording, false)
}

/// The same for a model that the user is told is flawed. It need only follow the data well, and not as well as any predictor.
pub fn judge_flawed(run: &Run, recording: &Recording) -> Result<Verdict> {
    judge_as(run, recording, true)
}

fn judge_as(run: &Run, recording: &Recording, is_flawed: bool) -> Result<Verdict> {
    let not_locked = |message: String, log_error: Option<f64>| Verdict {
        status: Status::NotLocked,
        warnings: vec![Warning::new("not_locked", message)],
        log_error,
    };
    if let Some(failure) = &run.track.failure {
        let warnings = vec![Warning::new("diverged", failure.in_a_line("; "))];
        return Ok(Verdict { status: Status::Diverged, warnings, log_error: None });
    }
    let samples = run.track.end;
    if samples < limit::FEWEST_SAMPLES {
        let message =
            format!("{samples} samples are too few to tell whether the observer has locked on; give more data");
        return Ok(not_locked(message, None));
    }
    let evidence = Evidence::gather(run, recording, is_flawed)?;
    let log_error = Some(evidence.skill.log_error());
    if let Some(Fault { name, symptom }) = evidence.fault() {
        let time = short_number(recording.times[evidence.skill.rows.start]);
        let message = format!(
            "the observer has not locked on to `{name}`: from t = {time}, {symptom}. Do not trust the estimates; check \
             the equations, the columns and the units of time, or try other guesses"
        );
        return Ok(not_locked(message, log_error));
    }
    let colour = (0..run.setup.output_count()).find_map(|output| evidence.colour_warning(output));
    let warnings = evidence.size_warning().into_iter().chain(colour).collect();
    Ok(Verdict { status: Status::Locked, warnings, log_error })
}

/// An output, state or parameter that the observer is not following, and what shows it.
struct Fault<'a> {
    name: &'a str,
    symptom: String,
}

struct Evidence<'a> {
    run: &'a Run,
    definition: &'a Definition,
    skill: Skill<'a>,
    /// For each output: its noise, and how far the declared process noise throws a prediction and a forecast.
    noise: Vec<f64>,
    step_scatter: Vec<f64>,
    forecast_scatter: Vec<f64>,
    /// The mean of e²/s.
    normalized: f64,
    is_flawed: bool,
}

impl<'a> Evidence<'a> {
    fn gather(run: &'a Run, recording: &'a Recording, is_flawed: bool) -> Result<Self> {
        let skill = Skill::of(run, recording)?;
        let mut forecaster = Forecaster::new(&run.setup, recording, &run.track)?;
        Ok(Evidence {
            run,
            definition: run.setup.definition(),
            noise: run.measurement_sd(recording, skill.rows.clone()),
            step_scatter: forecaster.declared_scatter(&skill.origins, 1),
            forecast_scatter: forecaster.declared_scatter(&skill.origins, skill.steps),
            normalized: mean(skill.rows.clone().map(|row| run.track.normalized_innovation(row))),
            skill,
            is_flawed,
        })
    }

    fn fault(&self) -> Option<Fault<'a>> {
        let mut outputs = self.definition.outputs.iter().enumerate();
        let of_an_output = outputs
            .find_map(|(index, output)| Some(Fault { name: &output.name, symptom: self.output_symptom(index)? }));
        of_an_output.or_else(|| self.lost_state()).or_else(|| self.unsettled_parameter())
    }

    fn output_symptom(&self, output: usize) -> Option<String> {
        if self.skill.innovation[output].is_nan() {
            return self.skill.innovation.iter().all(|value| value.is_nan()).then(|| "nothing was measured".into());
        }
        let mut noise = self.noise[output];
        if !self.run.setup.noise.is_known[output] {
            noise = noise.min(self.baseline(output, 1));
            if noise > limit::ALL_NOISE * self.signal_sd(output) {
                return Some("the model explains none of it, and calls it all noise".into());
            }
        }
        self.poor_predictions(output, noise).or_else(|| self.poor_forecasts(output, noise))
    }

    fn poor_predictions(&self, output: usize, noise: f64) -> Option<String> {
        let sd = self.signal_sd(output);
        let innovation = self.skill.innovation[output];
        let scatter = self.step_scatter[output];
        let explained = (1.0 + self.chance()) * (noise * noise + limit::SCATTER_GROWTH * scatter * scatter);
        let allowed = explained + limit::UNEXPLAINED_VARIANCE * (sd * sd - noise * noise).max(0.0);
        if innovation * innovation > allowed && !self.matches_baseline(innovation, self.baseline(output, 1), sd) {
            return Some(format!("its predictions are off by {}", self.described(output, innovation)));
        }
        let is_overconfident = self.normalized > limit::OVERCONFIDENT && innovation > limit::SMALL_ERROR * sd;
        is_overconfident.then(|| {
            format!("its innovations are {:.0} times as large as the noise levels explain", self.normalized.sqrt())
        })
    }

    fn poor_forecasts(&self, output: usize, noise: f64) -> Option<String> {
        let error = self.skill.forecast[output];
        let scatter = self.forecast_scatter[output];
        let unavoidable = limit::NOISE_GROWTH * (noise * noise + scatter * scatter);
        let is_within = |share: f64| error * error <= unavoidable + (share * self.signal_sd(output)).powi(2);
        let clearly_allowed =
            if self.is_flawed { limit::FLAWED_ALLOWANCE } else { limit::CLEARLY_ALLOWED * limit::ALLOWANCE };
        if error.is_nan() || is_within(clearly_allowed) {
            return None;
        }
        let baseline = self.baseline(output, self.skill.steps);
        let symptom = format!(
            "its forecasts {} ahead are off by {}",
            counted(self.skill.steps, "sample"),
            self.described(output, error)
        );
        if error > limit::OUTCLASSED * baseline {
            return Some(format!("{symptom}, and a predictor with no model is off by only {}", short_number(baseline)));
        }
        let is_acceptable = is_within(limit::ALLOWANCE) || self.matches_baseline(error, baseline, f64::INFINITY);
        (!is_acceptable).then_some(symptom)
    }

    /// A state that barely shows in the outputs can be lost while they are still followed. The sign is
    /// a covariance that is both wide and, by the innovations, not wide enough.
    fn lost_state(&self) -> Option<Fault<'a>> {
        let track = &self.run.track;
        let excess = self.normalized.sqrt();
        let is_suspect = track.has_deviations && excess > limit::SUSPECT_INNOVATIONS;
        let is_lost = |state: &usize| {
            let estimates = self.skill.rows.clone().map(|row| track.estimate(row)[*state]);
            let error_bar = excess * root_mean_square(self.skill.rows.clone().map(|row| track.deviations(row)[*state]));
            error_bar > limit::LOST_SHARE_OF_SD * standard_deviation(estimates.clone())
                && error_bar > limit::LOST_SHARE_OF_SIZE * root_mean_square(estimates)
        };
        let state = (0..self.definition.state_count()).filter(|_| is_suspect).find(is_lost)?;
        let symptom = format!(
            "it is barely determined, and the innovations are {excess:.1} times as large as the noise explains"
        );
        Some(Fault { name: &self.definition.unknowns[state].name, symptom })
    }

    /// A constant whose estimate still moves far, and further than its own error bar admits.
    fn unsettled_parameter(&self) -> Option<Fault<'a>> {
        let track = &self.run.track;
        let parameters = self.definition.indexed_parameters();
        for (index, parameter) in parameters.filter(|(_, parameter)| parameter.drift.is_none()) {
            let last = track.last[index];
            let distances = self.skill.rows.clone().map(|row| (track.estimate(row)[index] - last.value).abs());
            let movement = distances.fold(0.0, f64::max);
            let for_its_size = limit::UNSETTLED_SHARE * self.run.setup.prior.magnitude(index, last.value);
            if movement > for_its_size.max(limit::UNSETTLED_DEVIATIONS * last.sd.unwrap_or(0.0)) {
                let symptom = format!("its estimate still moves by {}", short_number(movement));
                return Some(Fault { name: &parameter.name, symptom });
            }
        }
        None
    }

    fn size_warning(&self) -> Option<Warning> {
        let allowed =
            limit::LARGE_INNOVATIONS + limit::LARGE_INNOVATIONS_MARGIN / (self.skill.rows.len() as f64).sqrt();
        let message = format!(
            "the innovations are {:.1} times as large as the noise levels explain, so the standard errors are optimistic",
            self.normalized.sqrt()
        );
        (self.normalized > allowed).then(|| Warning::new("large_innovations", message))
    }

    fn colour_warning(&self, output: usize) -> Option<Warning> {
        let correlation = self.skill.autocorrelation(output);
        let is_noticeable = self.skill.innovation[output] > limit::NEGLIGIBLE_INNOVATION * self.signal_sd(output);
        let is_coloured = correlation.abs() > limit::COLOURED.max(self.chance());
        let message = format!(
            "successive innovations of `{}` are correlated ({correlation:.2}), so the noise is not white or the model \
             leaves something out, and the standard errors are optimistic",
            self.definition.outputs[output].name
        );
        (is_noticeable && is_coloured).then(|| Warning::new("coloured_innovations", message))
    }

    /// The error of a predictor with no model. There is none for an angle.
    fn baseline(&self, output: usize, steps: usize) -> f64 {
        if self.definition.outputs[output].is_angle() {
            return f64::INFINITY;
        }
        let first = self.skill.rows.start.saturating_sub(limit::LONGEST_PAST);
        let family = Distribution::of(&self.definition.outputs[output]);
        let signal: Vec<f64> =
            self.skill.recording.channel(output).skip(first).map(|value| family.working_scale(value)).collect();
        let origins: Vec<usize> = self.skill.origins.iter().map(|origin| origin - first).collect();
        model_free_error(&signal, &origins, steps, (self.skill.steps / limit::DELAYS_A_FORECAST).max(1))
    }

    /// Whether an error is as small as the baseline's, if that is well below `ceiling`. A predictor that does not know
    /// the inputs is too weak to vouch for anything.
    fn matches_baseline(&self, error: f64, baseline: f64, ceiling: f64) -> bool {
        baseline < limit::USEFUL_BASELINE * ceiling
            && error <= limit::MATCHED * baseline
            && self.definition.inputs.is_empty()
    }

    fn chance(&self) -> f64 {
        limit::CHANCE / (self.skill.rows.len() as f64).sqrt()
    }

    fn signal_sd(&self, output: usize) -> f64 {
        self.run.setup.signal.outputs[output].sd
    }

    fn described(&self, output: usize, error: f64) -> String {
        format!("{} ({:.0}% of its spread)", short_number(error), 100.0 * error / self.signal_sd(output))
    }
}
