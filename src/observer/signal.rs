//! What can be read off a recording with no model: each output's size and noise, and how fast it moves.

use super::difference;
use crate::data::Recording;
use crate::model::Definition;
use crate::statistics::{first_positive, mean, median, standard_deviation};

/// Only the start of a long recording is examined, so that this takes constant time.
const MOST_VALUES: usize = 50_000;

#[derive(Clone, Debug)]
pub struct Signal {
    /// The usual time between samples.
    pub interval: f64,
    /// ω = std(y′)/std(y), in the model's units of time.
    pub rate: f64,
    pub channels: Vec<ChannelSummary>,
}

#[derive(Clone, Debug)]
pub struct ChannelSummary {
    pub first: f64,
    pub mean: f64,
    pub spread: f64,
    /// An upper estimate of the white noise. It is close only if the signal is sampled finely.
    pub roughness: f64,
}

impl Signal {
    pub fn of(definition: &Definition, recording: &Recording) -> Signal {
        let rows = recording.len().min((MOST_VALUES / recording.output_count.max(1)).max(200));
        let steps = recording.times[..rows].windows(2).map(|pair| pair[1] - pair[0]).filter(|step| *step > 0.0);
        let interval = first_positive([median(steps), definition.sample_interval()]);
        let mut channels = Vec::new();
        let mut rates = Vec::new();
        for (index, output) in definition.outputs.iter().enumerate() {
            let mut values: Vec<f64> = recording.channel(index).filter(|value| !value.is_nan()).take(rows).collect();
            let present = recording.channel(index).take(rows).filter(|value| !value.is_nan()).count();
            let mut spread = standard_deviation(values.iter().copied());
            if output.is_angle {
                (1..values.len())
                    .for_each(|row| values[row] = values[row - 1] + difference(values[row], values[row - 1], true));
                // An angle that goes round and round is as uncertain as one spread evenly over a turn.
                spread = standard_deviation(values.iter().copied()).min(std::f64::consts::PI / 3_f64.sqrt());
            }
            let centre = mean(values.iter().copied());
            let roughness = roughness(&values).min(spread);
            rates.push(rate_a_sample(&values, spread, roughness) * present.max(1) as f64 / rows as f64);
            let first = values.first().copied().unwrap_or(f64::NAN);
            channels.push(ChannelSummary {
                first,
                mean: centre,
                spread: first_positive([spread, centre.abs()]),
                roughness,
            });
        }
        Signal { interval, rate: first_positive([median(rates), 1.0 / rows.max(1) as f64]) / interval, channels }
    }
}

/// High differences remove a smooth signal and leave the noise. The order that leaves least is best.
fn roughness(values: &[f64]) -> f64 {
    let mut differences = values.to_vec();
    let mut gain = 1.0;
    let mut least = f64::INFINITY;
    for order in 1..=6_u8 {
        differences = differences.windows(2).map(|pair| pair[1] - pair[0]).collect();
        gain *= f64::from(4 * order - 2) / f64::from(order);
        // Gaps and spikes make a few large differences, which are left out.
        let limit = 8.0 * median(differences.iter().map(|value| value.abs()));
        let kept = differences.iter().filter(|value| value.abs() <= limit || limit == 0.0);
        least = least.min((mean(kept.map(|value| value * value)) / gain).sqrt());
    }
    least
}

/// From the first lag at which the signal has moved by half its spread, which noise barely disturbs.
fn rate_a_sample(values: &[f64], spread: f64, roughness: f64) -> f64 {
    // A signal that is rough through and through is a fast one, and not a slow one in noise.
    let lag_change = |lag: usize| mean(values.iter().zip(&values[lag..]).map(|(a, b)| (b - a) * (b - a)));
    let is_smooth_beneath = values.len() > 4 && lag_change(2) < 2.5 * roughness * roughness && roughness < 0.9 * spread;
    let noise = if is_smooth_beneath { roughness * roughness } else { 0.0 };
    let mut lag = 1;
    while lag < values.len() {
        let change = (lag_change(lag) - 2.0 * noise) / (spread * spread - noise);
        if change > 0.25 {
            return change.sqrt() / lag as f64;
        }
        lag += 1 + lag / 4;
    }
    f64::NAN
}
