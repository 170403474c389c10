//! A scan along each parameter that a delay is made of.
//!
//! A signal resembles itself a cycle later, so the likelihood has a peak in a delay about once a cycle, and a gradient
//! leads only to the nearest.

use super::hypothesis::Hypothesis;
use super::objective::Objective;
use super::thresholds::{
    DELAY_GRID, DELAY_PEAKS, DELAY_REACH, LONGEST_DELAY, MOST_DELAY_POINTS, SCANNED_DEVIATIONS, SHORT_DELAY_REACH,
};
use crate::data::Recording;
use crate::error::Result;
use crate::setup::Setup;

/// The highest peaks in each delay but for the one that `start` is on. Each delay is scanned from the best of the last.
pub fn delay_peaks(start: &Hypothesis, recording: &Recording) -> Result<Vec<Hypothesis>> {
    let definition = start.setup.definition();
    let mut objective = Objective::new(start.clone(), Vec::new(), recording)?;
    let mut peaks = Vec::new();
    for index in definition.delay_parameters().into_iter().filter(|index| definition.unknowns[*index].sd != Some(0.0)) {
        let own = objective.hypothesis.setup.prior.mean[index];
        let grid = grid(&objective.hypothesis.setup, index, recording);
        let mut heights = Vec::new();
        for value in &grid {
            objective.hypothesis.setup.prior.mean[index] = *value;
            heights.push(objective.log_likelihood()?.unwrap_or(f64::NEG_INFINITY));
        }
        let is_peak = |point: &usize| {
            let neighbours =
                [point.checked_sub(1), Some(point + 1)].into_iter().filter_map(|other| heights.get(other?));
            heights[*point].is_finite() && neighbours.into_iter().all(|other| *other <= heights[*point])
        };
        let mut tops: Vec<usize> = (0..grid.len()).filter(is_peak).collect();
        tops.sort_by(|a, b| {
            heights[*b].total_cmp(&heights[*a]).then((grid[*a] - own).abs().total_cmp(&(grid[*b] - own).abs()))
        });
        tops.truncate(DELAY_PEAKS);
        objective.hypothesis.setup.prior.mean[index] = own;
        for top in tops.into_iter().rev() {
            objective.hypothesis.setup.prior.mean[index] = grid[top];
            peaks.extend((grid[top] != own).then(|| objective.hypothesis.clone()));
        }
    }
    Ok(peaks)
}

/// Rising values of a parameter, through its present one, that move a delay in even steps.
fn grid(setup: &Setup, index: usize, recording: &Recording) -> Vec<f64> {
    let definition = setup.definition();
    let parameter = &definition.unknowns[index];
    let mut values = setup.prior.mean.clone();
    let (slope, lag) = definition.delay_slope(&values, index);
    let guesses: Vec<f64> = definition.unknowns.iter().map(|unknown| unknown.start()).collect();
    let guessed = definition.delays(&guesses)[lag];
    let usual = (DELAY_REACH * guessed).max(guessed + SHORT_DELAY_REACH / setup.signal.rate);
    let [mut low, mut high] = parameter.bounds;
    if let Some(sd) = parameter.sd {
        low = low.max(parameter.start() - SCANNED_DEVIATIONS * sd);
        high = high.min(parameter.start() + SCANNED_DEVIATIONS * sd);
    }
    let span = recording.times[recording.len() - 1] - recording.times[0];
    let longest = (LONGEST_DELAY * span).min(if (high - low).is_finite() { f64::INFINITY } else { usual });
    let mut step =
        (DELAY_GRID / setup.signal.rate).max(longest.min(((high - low) * slope).abs()) / MOST_DELAY_POINTS as f64);
    if definition.is_map {
        step = definition.sample_interval();
        let delay = definition.delays(&values)[lag];
        values[index] += (step * (delay / step).round() - delay) / slope;
    }

    let mut grid = vec![values[index]];
    for direction in [-1.0, 1.0] {
        values[index] = grid[0];
        for _ in 0..MOST_DELAY_POINTS {
            let before = definition.delays(&values)[lag];
            values[index] += direction * step / definition.delay_slope(&values, index).0.abs();
            let delays = definition.delays(&values);
            let is_too_long = delays[lag] > longest.max(before);
            if !(low..=high).contains(&values[index]) || is_too_long || !delays.iter().all(|delay| *delay >= 0.0) {
                break;
            }
            grid.push(values[index]);
        }
    }
    grid.sort_by(f64::total_cmp);
    grid
}
