//! What can be read off a recording with no model: each output's size and noise, and how fast it moves.

use super::thresholds::{
    FEWEST_EXAMINED_ROWS, HIGHEST_DIFFERENCE, MOST_EXAMINED_VALUES, MOSTLY_NOISE, ROUGH_THROUGHOUT, TELLING_CHANGE,
    WILD_DIFFERENCE,
};
use crate::data::Recording;
use crate::measurement::Distribution;
use crate::model::{Definition, Family};
use crate::statistics::{first_positive, mean, mean_square_of_pairs, median, standard_deviation};

/// A share of the root mean square that is a little under a Gaussian's median. It bears only on speed.
const USUAL_DIFFERENCE: f64 = 0.6;

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct SignalStatistics {
    /// The usual time between samples.
    pub interval: f64,
    /// ω = sd(y′)/sd(y), in the model's units of time. It sets every default time scale.
    pub rate: f64,
    pub outputs: Vec<OutputStatistics>,
}

/// They are on the working scale of the output's noise, unless they say otherwise.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct OutputStatistics {
    /// The measurement at the start, on the output's own scale, or NaN if none has been seen.
    pub first: f64,
    pub mean: f64,
    /// The standard deviation, which the manual calls the signal's spread. It is never 0.
    pub sd: f64,
    /// An upper estimate of the white noise. It is close only if the signal is sampled finely.
    pub roughness: f64,
    /// The standard deviation on the output's own scale.
    pub own_sd: f64,
    /// The noise that a `noise` level of 1 adds. It is 1 but for counts, whose level is a share of their size.
    pub unit_of_level: f64,
}

impl SignalStatistics {
    pub fn of(definition: &Definition, recording: &Recording) -> SignalStatistics {
        let rows =
            recording.len().min((MOST_EXAMINED_VALUES / recording.output_count.max(1)).max(FEWEST_EXAMINED_ROWS));
        let steps = recording.times[..rows].windows(2).map(|pair| pair[1] - pair[0]).filter(|step| *step > 0.0);
        let interval = first_positive([median(steps), definition.sample_interval()]);
        let mut outputs = Vec::new();
        let mut rates = Vec::new();
        for (index, output) in definition.outputs.iter().enumerate() {
            let mut values: Vec<f64> = recording.channel(index).take(rows).collect();
            values.retain(|value| !value.is_nan());
            let present = values.len();
            values.extend(recording.channel(index).skip(rows).filter(|value| !value.is_nan()).take(rows - present));
            let first = values.first().copied().unwrap_or(f64::NAN);
            let own_sd = (output.family == Family::LogNormal).then(|| standard_deviation(values.iter().copied()));
            values.iter_mut().for_each(|value| *value = Distribution::of(output).working_scale(*value));
            let mut widest = f64::INFINITY;
            if output.is_angle() {
                unwrap_angles(&mut values);
                // An angle that goes round and round is as uncertain as one spread evenly over a turn.
                widest = std::f64::consts::PI / 3_f64.sqrt();
            }
            let centre = mean(values.iter().copied());
            let sd = mean_square_of_pairs(&values, &values, |value, _| value - centre).sqrt();
            let sd = if sd > widest { widest } else { sd };
            let roughness = roughness(&values).min(sd);
            rates.push(rate_beneath_noise(&values, sd, roughness) * present.max(1) as f64 / rows as f64);
            let sd = first_positive([sd, centre.abs()]);
            outputs.push(OutputStatistics {
                first,
                mean: centre,
                sd,
                roughness,
                own_sd: own_sd.map_or(sd, |own_sd| first_positive([own_sd, first])),
                unit_of_level: if output.family == Family::Counts { centre.hypot(sd) } else { 1.0 },
            });
        }
        let rate = first_positive([median(rates), 1.0 / rows.max(1) as f64]) / interval;
        SignalStatistics { interval, rate, outputs }
    }

    /// ω·Δt: how far the signal moves from one sample to the next, as a share of its standard deviation.
    pub fn rate_a_sample(&self) -> f64 {
        self.rate * self.interval
    }

    pub fn first_measurements(&self) -> Vec<f64> {
        self.outputs.iter().map(|output| output.first).collect()
    }
}

pub fn unwrap_angles(angles: &mut [f64]) {
    for row in 1..angles.len() {
        angles[row] = angles[row - 1] + Distribution::WrappedNormal.residual(angles[row], angles[row - 1]);
    }
}

/// High differences remove a smooth signal and leave the noise. The order that leaves least is best.
fn roughness(values: &[f64]) -> f64 {
    let mut differences = values.to_vec();
    // What differencing does to the variance of white noise: the central binomial coefficient.
    let mut gain = 1.0;
    let mut least = f64::INFINITY;
    for order in 1..=HIGHEST_DIFFERENCE {
        (1..differences.len()).for_each(|row| differences[row - 1] = differences[row] - differences[row - 1]);
        differences.pop();
        gain *= f64::from(4 * order - 2) / f64::from(order);
        least = least.min((tame_power(&differences) / gain).sqrt());
    }
    least
}

/// The mean square of the differences that are not wild.
fn tame_power(differences: &[f64]) -> f64 {
    let power = mean_square_of_pairs(differences, differences, |value, _| value);
    // If most are over `usual` then so is the median. That way most signals are cleared without a search for that.
    let usual = USUAL_DIFFERENCE * power.sqrt();
    let count_over = |size: f64| differences.iter().filter(|value| value.abs() > size).count();
    if 2 * count_over(usual) > differences.len() && count_over(WILD_DIFFERENCE * usual) == 0 {
        return power;
    }
    let limit = WILD_DIFFERENCE * median(differences.iter().map(|value| value.abs()));
    mean(differences.iter().filter(|value| value.abs() <= limit || limit == 0.0).map(|value| value * value))
}

/// ω·Δt of one signal that has no gaps, or NaN if it hardly moves.
pub fn rate_a_sample(values: &[f64]) -> f64 {
    let sd = standard_deviation(values.iter().copied());
    rate_beneath_noise(values, sd, roughness(values).min(sd))
}

/// From the mean squared change over a lag, less what the noise adds to it.
fn rate_beneath_noise(values: &[f64], sd: f64, roughness: f64) -> f64 {
    let squared_change = |lag: usize| mean_square_of_pairs(values, &values[lag..], |before, after| after - before);
    let is_smooth_beneath = values.len() > 4
        && squared_change(2) < MOSTLY_NOISE * roughness * roughness
        && roughness < ROUGH_THROUGHOUT * sd;
    let noise_variance = if is_smooth_beneath { roughness * roughness } else { 0.0 };
    let mut lag = 1;
    while lag < values.len() {
        let relative = (squared_change(lag) - 2.0 * noise_variance) / (sd * sd - noise_variance);
        if relative > TELLING_CHANGE * TELLING_CHANGE {
            return relative.sqrt() / lag as f64;
        }
        lag += 1 + lag / 4;
    }
    f64::NAN
}
