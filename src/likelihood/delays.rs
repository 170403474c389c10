//! A scan along each parameter that a delay is made of.
//!
//! A signal resembles itself a cycle later, so the likelihood has a peak in a delay about once a cycle, and a gradient
//! leads only to the nearest. If the signal is periodic, those peaks are *aliases*, which it cannot tell apart.

use super::filtered::Filtered;
use super::hypothesis::{Hypothesis, Solution};
use super::thresholds::{
    DELAY_GRID, DELAY_PEAKS, DELAY_REACH, FEWEST_SCANNED_ROWS, LIKE_MARGIN, LONGEST_DELAY, MOST_DELAY_POINTS,
    PEAK_WIDTH, SCANNED_DELAYS, SCANNED_DEVIATIONS, SCANNED_TIME, SETTLING_DELAYS, SHORT_DELAY_REACH, like_margin,
};
use crate::data::Recording;
use crate::error::Result;
use crate::jobs::run_jobs;
use crate::setup::Setup;

/// Each job builds a filter, which is not worth doing for fewer points.
const POINTS_A_JOB: usize = 16;

/// The highest peaks in each delay but for the one that `start` is on. Each delay is scanned from the best of the last.
pub fn peaks(start: &Hypothesis, data: &[Recording]) -> Result<Vec<Hypothesis>> {
    let definition = start.setup.definition();
    let mut centre = start.clone();
    let mut peaks = Vec::new();
    for index in definition.delay_parameters().into_iter().filter(|index| definition.unknowns[*index].sd != Some(0.0)) {
        let own = centre.setup.prior.mean[index];
        let grid = grid(&centre.setup, index, data.iter().map(Recording::span).fold(0.0, f64::max));
        let heights = heights(&centre, index, &grid, data)?;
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
        for top in tops.into_iter().rev() {
            set_everywhere(&mut centre, index, grid[top]);
            peaks.extend((grid[top] != own).then(|| centre.clone()));
        }
    }
    Ok(peaks)
}

/// The log-likelihood at each point of a grid, on as little of the record as will show the peaks.
fn heights(centre: &Hypothesis, index: usize, grid: &[f64], data: &[Recording]) -> Result<Vec<f64>> {
    let setup = &centre.setup;
    let delay_at = |value: f64| {
        let mut values = setup.prior.mean.clone();
        values[index] = value;
        setup.definition().longest_delay(&values)
    };
    let longest = delay_at(grid[0]).max(delay_at(grid[grid.len() - 1]));
    let opening = |recording: &Recording| {
        let end = recording.times[0] + SCANNED_DELAYS * longest + SCANNED_TIME / setup.signal.rate;
        let rows = recording.times.partition_point(|time| *time <= end).max(FEWEST_SCANNED_ROWS);
        recording.slice(0..rows.min(recording.len()))
    };
    let openings: Vec<Recording> = data.iter().map(opening).collect();
    let chunks: Vec<&[f64]> = grid.chunks(POINTS_A_JOB).collect();
    let heights = run_jobs(0..chunks.len(), &setup.options, |job| {
        let mut likelihood = Filtered::new(centre, &openings)?;
        let mut trial = centre.clone();
        let height = |value: &f64| {
            set_everywhere(&mut trial, index, *value);
            Ok(likelihood.log_likelihood(&trial)?.unwrap_or(f64::NEG_INFINITY))
        };
        chunks[job].iter().map(height).collect::<Result<Vec<f64>>>()
    })?;
    Ok(heights.concat())
}

fn set_everywhere(hypothesis: &mut Hypothesis, index: usize, value: f64) {
    (0..hypothesis.experiment_count()).for_each(|experiment| hypothesis.prior_mut(experiment).mean[index] = value);
}

/// Whether two points are on different peaks.
pub fn differ(one: &Setup, other: &Setup) -> bool {
    let width =
        if one.model.is_map() { 0.5 * one.definition().sample_interval() } else { PEAK_WIDTH / one.signal.rate };
    distance(one, &other.prior.mean) > width
}

/// The largest difference in a delay.
fn distance(setup: &Setup, values: &[f64]) -> f64 {
    let pairs = setup.definition().delays(&setup.prior.mean).into_iter().zip(setup.definition().delays(values));
    pairs.map(|(own, other)| (own - other).abs()).fold(0.0, f64::max)
}

/// Takes solutions with the best first, and gives each on another peak the likelihood that compares it fairly with that.
/// Of those that the data cannot tell apart, the one nearest the guesses then comes first.
///
/// A longer delay spends more of the record in seeing its past, so the shortest alias would otherwise always win.
pub fn weigh_aliases(mut solutions: Vec<Solution>, data: &[Recording]) -> Result<Vec<Solution>> {
    let Some((best, others)) = solutions.split_first_mut() else { return Ok(solutions) };
    let definition = best.setup().definition();
    let guesses = definition.guesses();
    let mut preferred = (0, distance(best.setup(), &guesses));
    for (other, place) in others.iter_mut().zip(1..).filter(|(other, _)| differ(other.setup(), best.setup())) {
        let reach = definition.reach(&best.setup().prior.mean).max(definition.reach(&other.setup().prior.mean));
        let unsettled = |recording: &Recording| {
            let settled = recording.times.partition_point(|time| *time < recording.times[0] + SETTLING_DELAYS * reach);
            recording.slice(0..settled.min(recording.len() / 2))
        };
        let unsettled: Vec<Recording> = data.iter().map(unsettled).collect();
        let on_rest = |Solution { hypothesis, .. }: &Solution| -> Result<f64> {
            let on = |rows| Filtered::new(hypothesis, rows)?.log_likelihood(hypothesis);
            Ok(on(data)?.zip(on(&unsettled)?).map_or(f64::NEG_INFINITY, |(whole, part)| whole - part))
        };
        let shortfall = on_rest(best)? - on_rest(other)?;
        other.log_likelihood = other.log_likelihood.max(best.log_likelihood - shortfall.max(0.0));
        let own = distance(other.setup(), &guesses);
        if shortfall < LIKE_MARGIN && own < preferred.1 {
            preferred = (place, own);
        }
    }
    solutions[preferred.0].log_likelihood = solutions[0].log_likelihood;
    solutions[..=preferred.0].rotate_right(1);
    Ok(solutions)
}

/// The same, keeping only the first and, of each other peak that is about as likely, its best.
pub fn first_and_aliases(solutions: Vec<Solution>, data: &[Recording]) -> Result<Vec<Solution>> {
    let mut kept: Vec<Solution> = Vec::new();
    for solution in weigh_aliases(solutions, data)? {
        let is_alike = |first: &Solution| first.log_likelihood - solution.log_likelihood < like_margin(data);
        if kept.first().is_none_or(is_alike) && kept.iter().all(|known| differ(known.setup(), solution.setup())) {
            kept.push(solution);
        }
    }
    Ok(kept)
}

/// Rising values of a parameter, through its present one, that move a delay in even steps.
fn grid(setup: &Setup, index: usize, span: f64) -> Vec<f64> {
    let definition = setup.definition();
    let parameter = &definition.unknowns[index];
    let mut values = setup.prior.mean.clone();
    let (slope, lag) = definition.delay_slope(&values, index);
    let guessed = definition.delays(&definition.guesses())[lag];
    let usual = (DELAY_REACH * guessed).max(guessed + SHORT_DELAY_REACH / setup.signal.rate);
    let [mut low, mut high] = parameter.bounds;
    if let Some(sd) = parameter.sd {
        low = low.max(parameter.start() - SCANNED_DEVIATIONS * sd);
        high = high.min(parameter.start() + SCANNED_DEVIATIONS * sd);
    }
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
