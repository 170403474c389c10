//! The points that one orbit gives a diagram: the peaks of a flow, or the iterates of a map.

use crate::error::{ErrorKind, Result};
use crate::integrate::{Simulator, TimePoint};
use crate::model::Model;
use crate::options::Options;
use crate::sweep::Escape;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::ops::RangeInclusive;

/// The last this many points are kept, which is as many as a figure can show.
const MOST_POINTS: usize = 256;
/// A state beyond this is on its way to infinity.
const ESCAPED: f64 = 1e100;
/// A wish to stop is noticed once in this many rows.
const ROWS_A_REPORT: usize = 4096;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Orbit {
    Points(Vec<f64>),
    Escaped(Escape),
}

impl Orbit {
    /// Runs the model from its start, and takes the points of one state from the `kept` rows.
    pub fn of(model: &Model, state: usize, kept: RangeInclusive<usize>, options: &Options) -> Result<Orbit> {
        let mut simulator = Simulator::new(model, options, None)?;
        let interval = model.definition.sample_interval();
        let mut recent = [f64::NAN; 5];
        let mut points = VecDeque::new();
        for row in 0..=*kept.end() {
            if row % ROWS_A_REPORT == 0 {
                options.check_cancelled()?;
            }
            let time = row as f64 * interval;
            let has_diverged = match simulator.advance(TimePoint::at(time)) {
                Ok(()) => false,
                Err(error) if error.kind() == ErrorKind::Diverged => true,
                Err(error) => return Err(error),
            };
            let value = simulator.values()[state];
            if has_diverged || value.abs() > ESCAPED {
                return Ok(Orbit::Escaped(Escape { time, state }));
            }
            if row >= *kept.start() {
                recent = [recent[1], recent[2], recent[3], recent[4], value];
                points.extend(if model.is_map() { Some(value) } else { peak(recent) });
                if points.len() > MOST_POINTS {
                    points.pop_front();
                }
            }
        }
        // A flow at rest has no peaks, and gives its resting value.
        Ok(Orbit::Points(if points.is_empty() { vec![recent[4]] } else { points.into() }))
    }
}

/// The top of the quartic through five samples, if the middle one is a peak.
fn peak([a, b, c, d, e]: [f64; 5]) -> Option<f64> {
    if !(c > b && c >= d) || a.is_nan() {
        return None;
    }
    let first = (a - 8.0 * b + 8.0 * d - e) / 12.0;
    let second = (-a + 16.0 * b - 30.0 * c + 16.0 * d - e) / 24.0;
    let third = (-a + 2.0 * b - 2.0 * d + e) / 12.0;
    let fourth = (a - 4.0 * b + 6.0 * c - 4.0 * d + e) / 24.0;
    let newton = |x: f64| {
        x - (first + x * (2.0 * second + x * (3.0 * third + x * 4.0 * fourth)))
            / (2.0 * second + x * (6.0 * third + x * 12.0 * fourth))
    };
    let top = (0..3).fold(0.0, |x, _| newton(x).clamp(-1.0, 1.0));
    Some(c.max(c + top * (first + top * (second + top * (third + top * fourth)))))
}
