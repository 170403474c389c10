//! The profile likelihood of a parameter: the best that all else can do while it is held at each value.
//!
//! Its 95% interval ends where that has fallen by 1.92. The root ζ = √(2 · fall) is nearly straight in the parameter, so
//! the ends are sought by secants in ζ.

use super::hypothesis::{Hypothesis, Solution};
use super::search::refine_holding;
use super::thresholds::{CAREFUL, FURTHEST_PROFILE, INTERVAL_ACCURACY, INTERVAL_REACH, MOST_PROFILE_POINTS};
use super::uncertainty::Uncertainty;
use super::variable::Variable;
use crate::data::Recording;
use crate::error::Result;

/// The first points are this far apart in ζ, so that the curve can be drawn.
const STRIDE: f64 = 0.7;

#[derive(Clone, Debug)]
pub struct Profile {
    /// An end that the data leave open is infinite.
    pub interval: [f64; 2],
    /// Rising values of the parameter, each with its fall.
    pub points: Vec<[f64; 2]>,
}

/// How far the parameter is from its best value, and ζ there.
#[derive(Clone, Copy)]
struct Rung {
    distance: f64,
    root: f64,
}

impl Profile {
    /// Each fall is divided by the square of `widening`, the factor by which the standard errors have been widened.
    pub fn of(
        best: &Solution,
        parameter: &Variable,
        (uncertainty, widening): (&Uncertainty, f64),
        data: &[Recording],
    ) -> Result<Profile> {
        let centre = parameter.get(&best.hypothesis);
        let mut profile = Profile { interval: [centre; 2], points: vec![[centre, 0.0]] };
        for (side, direction) in [-1.0, 1.0].into_iter().enumerate() {
            let room = direction * (parameter.bounds(&best.hypothesis)[side] - centre);
            let size = parameter.scale(&best.hypothesis).max(centre.abs());
            let furthest = room.min(FURTHEST_PROFILE * size);
            let mut from = best.hypothesis.clone();
            let mut inner = Rung { distance: 0.0, root: 0.0 };
            let mut outer: Option<Rung> = None;
            let mut distance = (STRIDE * uncertainty.standard_error(parameter)).min(0.3 * size).min(furthest);
            let mut end = f64::INFINITY;
            for _ in 0..if room > 0.0 { MOST_PROFILE_POINTS } else { 0 } {
                let found = held_at(&from, parameter, centre + direction * distance, uncertainty, data)?;
                let fall =
                    found.as_ref().map_or(f64::INFINITY, |found| (best.log_likelihood - found.log_likelihood).max(0.0))
                        / widening.powi(2);
                profile.points.extend(fall.is_finite().then_some([centre + direction * distance, fall]));
                let rung = Rung { distance, root: (2.0 * fall).sqrt() };
                let slope = (rung.root - inner.root) / (distance - inner.distance);
                match found.filter(|_| rung.root < INTERVAL_REACH) {
                    Some(found) => (from, inner) = (found.hypothesis, rung),
                    None => outer = Some(rung),
                }
                if let Some(outer) = outer {
                    let share = if outer.root.is_finite() {
                        (INTERVAL_REACH - inner.root) / (outer.root - inner.root)
                    } else {
                        0.5
                    };
                    end = inner.distance + share * (outer.distance - inner.distance);
                    if (rung.root - INTERVAL_REACH).abs() < INTERVAL_ACCURACY {
                        break;
                    }
                    distance = inner.distance + share.clamp(0.1, 0.98) * (outer.distance - inner.distance);
                } else if distance < furthest {
                    distance = (distance + (STRIDE / slope.max(0.0)).min(distance)).min(furthest);
                } else {
                    break;
                }
            }
            profile.interval[side] = centre + direction * end;
        }
        profile.points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        Ok(profile)
    }

    /// For a likelihood that is known only as a quadratic.
    pub fn quadratic(centre: f64, error: f64) -> Profile {
        let point = |step: i32| [centre + 0.25 * f64::from(step) * error, 0.5 * (0.25 * f64::from(step)).powi(2)];
        Profile {
            interval: [-1.0, 1.0].map(|side| centre + side * INTERVAL_REACH * error),
            points: (-9..=9).map(point).collect(),
        }
    }
}

/// The others start where their correlations suggest or, if that fails or they have none, where they are.
fn held_at(
    from: &Hypothesis,
    parameter: &Variable,
    value: f64,
    uncertainty: &Uncertainty,
    data: &[Recording],
) -> Result<Option<Solution>> {
    let mut starts = [uncertainty.shifted(from, parameter, value - parameter.get(from)), from.clone()];
    starts.iter_mut().for_each(|start| parameter.set(start, value));
    let height = |start: &Hypothesis| {
        Ok(refine_holding(start.clone(), |_| true, data, CAREFUL)?.map(|found| found.log_likelihood))
    };
    let [shifted, unmoved]: [Result<Option<f64>>; 2] = starts.each_ref().map(height);
    let start = starts[usize::from(unmoved? > shifted?)].clone();
    refine_holding(start, |variable| variable == parameter, data, CAREFUL)
}
