//! The values of one signal that stand far from their neighbours.

use super::thresholds::{FEWEST_CHANGES, LONGEST_RUN, MOST_EXAMINED, NEARBY_CHANGES, SUSPECT_CHANGES};
use crate::measurement::Distribution;
use crate::statistics::median;

/// No more of some values than it takes to find their typical size.
pub fn thinned(values: impl ExactSizeIterator<Item = f64>) -> impl Iterator<Item = f64> {
    let stride = values.len() / MOST_EXAMINED + 1;
    values.step_by(stride)
}

/// The step of a quantised signal, which is its least change.
pub fn quantum(values: &[f64], family: Distribution) -> f64 {
    let changes = thinned(values.windows(2).map(|pair| family.residual(pair[1], pair[0]).abs()));
    let (moved, still): (Vec<f64>, Vec<f64>) = changes.partition(|change| *change > 0.0);
    let is_quantised = moved.len() >= FEWEST_CHANGES && still.len() >= FEWEST_CHANGES / 2;
    if is_quantised { moved.into_iter().fold(f64::INFINITY, f64::min) } else { 0.0 }
}

/// Their places. A running median follows steps and ramps, so only brief excursions stand far from it.
pub fn suspects(values: &[f64], family: Distribution) -> Vec<usize> {
    let count = values.len();
    let width = 2 * LONGEST_RUN + 1;
    if count < width {
        return Vec::new();
    }
    let change = |one: usize, other: usize| family.residual(values[one], values[other]);
    let usual = median(thinned((1..count).map(|place| change(place, place - 1).abs()))).max(quantum(values, family));
    let is_suspect = |place: &usize| {
        let first = place.saturating_sub(LONGEST_RUN).min(count - width);
        let reach = SUSPECT_CHANGES[usize::from(first + LONGEST_RUN != *place)];
        // These quick tests pass over nearly every value, the second on a steep ramp.
        let is_beyond = |other: usize| change(*place, other).abs() > 0.5 * reach * usual;
        let count_on = |side: f64| (first..first + width).filter(|other| side * change(*place, *other) > 0.0).count();
        if !(is_beyond(first) || is_beyond(first + width - 1)) || count_on(1.0).max(count_on(-1.0)) <= LONGEST_RUN {
            return false;
        }
        let excursion = median((first..first + width).map(|other| change(*place, other))).abs();
        let nearby = place.saturating_sub(NEARBY_CHANGES).max(1)..(place + NEARBY_CHANGES).min(count);
        excursion > reach * usual && excursion > reach * median(nearby.map(|other| change(other, other - 1).abs()))
    };
    (0..count).filter(|_| usual > 0.0).filter(is_suspect).collect()
}
