//! The points that one orbit gives a diagram: the peaks of a flow, the iterates of a map, or a section of either.

use crate::error::Result;
use crate::integrate::{PeakLanes, Simulator, TimePoint};
use crate::measurement::Distribution;
use crate::model::{Definition, Model};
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
        let definition = &*model.definition;
        let has_section = definition.events.iter().any(|event| event.is_section);
        let mut simulator = Simulator::new(model, options, None)?;
        let mut recent = [f64::NAN; 5];
        let mut points = VecDeque::new();
        for row in 0..=*kept.end() {
            if row % ROWS_A_REPORT == 0 {
                options.check_cancelled()?;
            }
            let time = definition.time_of(row);
            if let Err(stall) = simulator.advance(TimePoint::at(time)) {
                return Ok(Orbit::Escaped(Escape::of_stall(definition, &stall)));
            }
            let value = simulator.values()[state];
            if value.abs() > ESCAPED {
                return Ok(Orbit::Escaped(Escape::of_state(definition, state, time)));
            }
            if has_section {
                let crossings = simulator.take_section_points().into_iter().filter(|_| row >= *kept.start());
                points.extend(crossings.map(|point| point.values[state]));
            } else if row >= *kept.start() {
                recent = [recent[1], recent[2], recent[3], recent[4], value];
                points.extend(if model.is_map() { Some(value) } else { peak(recent) });
            }
            while points.len() > MOST_POINTS {
                points.pop_front();
            }
        }
        Ok(Orbit::of_points(points, (!has_section).then_some(recent[4]), definition, state))
    }

    /// The same for models that are alike. There is none for one that needs a solver after all.
    pub fn in_lanes(
        models: &[&Model],
        state: usize,
        kept: RangeInclusive<usize>,
        options: &Options,
    ) -> Result<Vec<Option<Orbit>>> {
        let definitions: Vec<&Definition> = models.iter().map(|model| &*model.definition).collect();
        let definition = definitions[0];
        if !PeakLanes::suit(definition, options) {
            return Ok(vec![None; models.len()]);
        }
        let mut peaks = vec![VecDeque::new(); models.len()];
        let times = [kept.start(), kept.end()].map(|row| definition.time_of(*row));
        let lasts = PeakLanes::new(&definitions, state, options)?.run(times, options, |lane, height| {
            if peaks[lane].len() == MOST_POINTS {
                peaks[lane].pop_front();
            }
            peaks[lane].push_back(height);
        })?;
        let orbit = |(points, last): (VecDeque<f64>, Option<f64>)| {
            last.filter(|last| last.abs() <= ESCAPED).map(|_| Orbit::of_points(points, last, definition, state))
        };
        Ok(peaks.into_iter().zip(lasts).map(orbit).collect())
    }

    /// A flow at rest has no peaks, and gives its `last` value.
    fn of_points(mut points: VecDeque<f64>, last: Option<f64>, definition: &Definition, state: usize) -> Orbit {
        if points.is_empty() {
            points.extend(last);
        }
        let is_angle = definition.is_angle(state);
        let wrapped = |point: f64| if is_angle { Distribution::WrappedNormal.residual(point, 0.0) } else { point };
        Orbit::Points(points.into_iter().map(wrapped).collect())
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
