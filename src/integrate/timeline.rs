//! The last few sample times, and the known signals between the last two.
//!
//! Within an interval each signal is a cubic in the time since the interval began. The signals are the model's
//! inputs, and then any that an observer adds.

use super::thresholds::GAP;
use crate::data::Sample;
use crate::model::{Definition, Interpolation};

/// A time to advance to, and the signals then.
#[derive(Clone, Copy)]
pub struct TimePoint<'a> {
    pub time: f64,
    /// One that is NaN keeps its last value.
    pub signals: &'a [f64],
    /// The next time and its signals, if known. With them a cubic is centred; without, it uses the last four samples.
    pub ahead: Option<(f64, &'a [f64])>,
    /// Whether it is the last point's instant again. A map steps to every other point, whatever its time.
    pub is_replicate: bool,
}

impl<'a> TimePoint<'a> {
    /// For a model with no inputs.
    #[inline]
    pub fn at(time: f64) -> Self {
        TimePoint::new(time, &[])
    }

    #[inline]
    pub fn new(time: f64, signals: &'a [f64]) -> Self {
        TimePoint { time, signals, ahead: None, is_replicate: false }
    }

    #[inline]
    pub fn of(sample: &Sample<'a>) -> Self {
        TimePoint { time: sample.time, signals: sample.inputs, ahead: sample.ahead, is_replicate: sample.is_replicate }
    }
}

/// How each signal is filled in: the model's inputs as they declare, and `added` more by cubics.
pub fn interpolations(definition: &Definition, added: usize) -> Vec<Interpolation> {
    let inputs = definition.inputs.iter().map(|input| input.interpolation);
    inputs.chain(std::iter::repeat_n(Interpolation::Cubic, added)).collect()
}

/// The number of samples that a signal's polynomial passes through, which is also its number of coefficients.
pub fn coefficient_count(interpolation: Interpolation) -> usize {
    match interpolation {
        Interpolation::Hold => 1,
        Interpolation::Linear => 2,
        Interpolation::Cubic => 4,
    }
}

#[derive(Clone, PartialEq)]
pub struct Signal {
    interpolation: Interpolation,
    /// At the last four samples, newest first.
    pub values: [f64; 4],
    /// Constant first.
    pub cubic: [f64; 4],
}

#[derive(Clone, PartialEq)]
pub struct Timeline {
    /// Of the last four samples, newest first.
    times: [f64; 4],
    signals: Vec<Signal>,
    seen: usize,
}

impl Timeline {
    pub fn new(interpolations: Vec<Interpolation>) -> Self {
        let signal = |interpolation| Signal { interpolation, values: [0.0; 4], cubic: [0.0; 4] };
        Timeline { times: [0.0; 4], signals: interpolations.into_iter().map(signal).collect(), seen: 0 }
    }

    pub fn reset(&mut self) {
        self.seen = 0;
    }

    /// The number of samples since the start. There is no interval until there are two.
    #[inline]
    pub fn seen(&self) -> usize {
        self.seen
    }

    #[inline]
    pub fn start(&self) -> f64 {
        self.times[1]
    }

    #[inline]
    pub fn end(&self) -> f64 {
        self.times[0]
    }

    #[inline]
    pub fn signals(&self) -> &[Signal] {
        &self.signals
    }

    /// Moves on to the next sample.
    #[inline]
    pub fn push(&mut self, point: TimePoint) {
        if self.seen == 0 {
            self.begin_at(point.time);
        }
        let [last, second_last, third_last, _] = self.times;
        self.times = [point.time, last, second_last, third_last];
        self.seen += 1;
        if !self.signals.is_empty() {
            self.interpolate(point);
        }
    }

    #[cold]
    #[inline(never)]
    fn begin_at(&mut self, time: f64) {
        self.times = [time; 4];
    }

    #[inline(never)]
    fn interpolate(&mut self, point: TimePoint) {
        let start = self.start();
        let length = self.end() - start;
        for (index, (signal, value)) in self.signals.iter_mut().zip(point.signals).enumerate() {
            let values = &mut signal.values;
            values.copy_within(..3, 1);
            values[0] = if value.is_nan() { values[1] } else { *value };

            let ends = [(0.0, values[usize::from(self.seen > 1)]), (length, values[0])];
            let earlier = |age: usize| (self.seen > age).then(|| (self.times[age] - start, values[age]));
            let later = point.ahead.map(|(time, signals)| (time - start, signals[index]));
            let is_usable =
                |(offset, value): &(f64, f64)| (offset - 0.5 * length).abs() < GAP * length && !value.is_nan();
            let neighbours = [later, earlier(2), earlier(3)].into_iter().flatten().filter(is_usable);
            let count = if length <= 0.0 { 1 } else { coefficient_count(signal.interpolation) };
            signal.cubic = interpolating_cubic(ends.into_iter().chain(neighbours).take(count));
        }
    }
}

/// The coefficients, constant first, of the polynomial through up to four points, by Newton's form.
fn interpolating_cubic(points: impl Iterator<Item = (f64, f64)>) -> [f64; 4] {
    let mut cubic = [0.0; 4];
    let mut basis = [1.0, 0.0, 0.0, 0.0];
    let at =
        |polynomial: &[f64; 4], x: f64| polynomial.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient);
    for (x, y) in points {
        let weight = (y - at(&cubic, x)) / at(&basis, x);
        if weight.is_finite() {
            cubic = std::array::from_fn(|power| cubic[power] + weight * basis[power]);
            basis = std::array::from_fn(|power| if power > 0 { basis[power - 1] } else { 0.0 } - x * basis[power]);
        }
    }
    cubic
}
