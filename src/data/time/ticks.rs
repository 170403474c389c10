//! Evenly spaced times.

/// With an interval of 0.1, row 3 is at 0.3 and not at 0.30000000000000004.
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
