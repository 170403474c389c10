//! Even spacing: making it, and recovering it from time stamps that were rounded.

use crate::statistics::{mean, median};

/// Evenly spaced times. With an interval of 0.1, row 3 is at 0.3 and not at 0.30000000000000004.
#[derive(Clone, Copy)]
pub struct Ticks {
    numerator: f64,
    denominator: f64,
}

impl Ticks {
    pub fn new(interval: f64) -> Self {
        let scales = (0..=22).map(|digits| 10_f64.powi(digits));
        let exact = scales
            .map(|scale| ((interval * scale).round(), scale))
            .find(|(whole, scale)| whole / scale == interval && *whole < 1e6);
        let (numerator, denominator) = exact.unwrap_or((interval, 1.0));
        Ticks { numerator, denominator }
    }

    #[inline]
    pub fn time(&self, row: usize) -> f64 {
        row as f64 * self.numerator / self.denominator
    }
}

/// How finely times were written: to a number of decimals, of significant digits, or as `f32`.
struct Resolution {
    absolute: f64,
    relative: f64,
}

impl Resolution {
    fn of(times: &[f64]) -> Resolution {
        let some = || {
            times
                .iter()
                .step_by(times.len() / 997 * 2 + 1)
                .chain(times.iter().take(50))
                .copied()
                .filter(|time| *time != 0.0)
        };
        let mut finest = i32::MAX;
        let mut digits = 0;
        for time in some() {
            let text = format!("{:e}", time.abs());
            let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
            let count = mantissa.replace('.', "").len() as i32;
            finest = finest.min(exponent.parse::<i32>().unwrap_or(0) - count + 1);
            digits = digits.max(count);
        }
        let digits = if digits > 9 && some().all(|time| f64::from(time as f32) == time) { 7 } else { digits };
        Resolution { absolute: 10_f64.powi(finest), relative: 10_f64.powi(1 - digits) }
    }

    fn at(&self, time: f64) -> f64 {
        self.absolute.max(self.relative * 10_f64.powf(time.abs().log10().floor())).max(4.0 * f64::EPSILON * time.abs())
    }
}

/// If the times are an even grid, perhaps with rows left out, and differ from it only by their rounding,
/// puts them back on it and returns its interval.
pub fn restore_even_spacing(times: &mut [f64]) -> Option<f64> {
    let intervals = || times.windows(2).map(|pair| pair[1] - pair[0]);
    let usual = median(intervals().take(10_000).filter(|interval| *interval > 0.0));
    let is_on_grid = |interval: f64| {
        (interval - usual).abs() < 1e-6 * usual
            || (interval > usual && (interval / usual - (interval / usual).round()).abs() < 1e-6)
    };
    if times.len() < 12 || intervals().all(|interval| (interval - usual).abs() < 1e-6 * usual) {
        return None;
    }
    let resolution = Resolution::of(times);
    let overall = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    // Steps of one and two units may as well be a grid with rows left out, and are if they are few or regular.
    let ratio = overall / resolution.absolute;
    let is_regular = (1..=10).any(|period| (ratio * f64::from(period) + 0.01).fract() < 0.02);
    if (intervals().all(is_on_grid) || (ratio > 1.0 && ratio < 2.0)) && ratio >= 1.0 && (ratio < 1.05 || is_regular) {
        return None;
    }
    let single = mean(intervals().filter(|interval| *interval < 1.5 * usual + 0.5 * resolution.absolute));
    let with_gaps = intervals().scan(0.0, |place, interval| {
        *place += (interval / single).round().max(1.0);
        Some(*place)
    });
    let candidates: [Vec<f64>; 2] =
        [(0..times.len()).map(|row| row as f64).collect(), [0.0].into_iter().chain(with_gaps).collect()];
    candidates.into_iter().find_map(|places| {
        let first = times[0];
        let centre = mean(places.iter().copied());
        let level = mean(times.iter().map(|time| time - first));
        let covariance: f64 =
            places.iter().zip(&*times).map(|(place, time)| (place - centre) * (time - first - level)).sum();
        let interval = covariance / places.iter().map(|place| (place - centre).powi(2)).sum::<f64>();
        let even = |place: f64| first + level + (place - centre) * interval;
        let slack = 0.05 * resolution.at(first).max(resolution.at(times[times.len() - 1]));
        let misses = || places.iter().zip(&*times).map(|(place, time)| ((even(*place) - time).abs(), *time));
        let fits = misses().all(|(miss, time)| miss <= 0.55 * resolution.at(time) + slack)
            && misses().any(|(miss, _)| miss > 1e-6 * interval);
        fits.then(|| times.iter_mut().zip(&places).for_each(|(time, place)| *time = even(*place))).map(|()| interval)
    })
}
