//! The interval between two samples, and the known signals across it.
//!
//! Within an interval each signal is a cubic in the time since the interval began. [`Timeline`] fits
//! the cubics, and [`Clock`] is where a kernel finds them.

use crate::graph::{Term, Tracer};
use crate::kernel::Layout;
use crate::model::{Definition, Interpolation};
use std::ops::Range;

/// A sample further from the interval than this many times its length is across a gap, and is not used.
const GAP: f64 = 3.5;

#[derive(Clone)]
pub struct Timeline {
    kinds: Vec<Interpolation>,
    /// The last four samples' times, newest first, and the same for each signal's values.
    times: [f64; 4],
    values: Vec<[f64; 4]>,
    cubics: Vec<[f64; 4]>,
    seen: usize,
}

impl Timeline {
    pub fn new(kinds: Vec<Interpolation>) -> Self {
        let count = kinds.len();
        Timeline { kinds, times: [0.0; 4], values: vec![[0.0; 4]; count], cubics: vec![[0.0; 4]; count], seen: 0 }
    }

    pub fn for_inputs(definition: &Definition) -> Self {
        Timeline::new(definition.inputs.iter().map(|input| input.interpolation).collect())
    }

    pub fn reset(&mut self) {
        self.seen = 0;
    }

    /// Whether only one sample has come, so that there is no interval yet.
    pub fn is_first(&self) -> bool {
        self.seen == 1
    }

    pub fn start(&self) -> f64 {
        self.times[1]
    }

    pub fn now(&self) -> f64 {
        self.times[0]
    }

    pub fn length(&self) -> f64 {
        self.times[0] - self.times[1]
    }

    /// Moves on to the next sample. With the sample after it, a cubic is centred; without, it uses the
    /// last four. A signal that is NaN keeps its last value.
    #[inline]
    pub fn advance(&mut self, time: f64, signals: &[f64], ahead: Option<(f64, &[f64])>) {
        let [a, b, c, _] = if self.seen == 0 { [time; 4] } else { self.times };
        self.times = [time, a, b, c];
        self.seen += 1;
        if !self.kinds.is_empty() {
            self.fit(signals, ahead);
        }
    }

    fn fit(&mut self, signals: &[f64], ahead: Option<(f64, &[f64])>) {
        let start = self.start();
        let length = self.length();
        for (index, (values, signal)) in self.values.iter_mut().zip(signals).enumerate() {
            values.copy_within(..3, 1);
            values[0] = if signal.is_nan() { values[1] } else { *signal };
            let earlier = |age: usize| (self.seen > age).then(|| (self.times[age] - start, values[age]));
            let later = ahead.map(|(time, signals)| (time - start, signals[index]));
            let extra = [later, earlier(2), earlier(3)].into_iter().flatten();
            let extra = extra.filter(|(offset, value)| (offset - 0.5 * length).abs() < GAP * length && !value.is_nan());
            let points = [(0.0, values[usize::from(self.seen > 1)]), (length, values[0])].into_iter().chain(extra);
            let count = match self.kinds[index] {
                _ if length <= 0.0 => 1,
                Interpolation::Hold => 1,
                Interpolation::Linear => 2,
                Interpolation::Cubic => 4,
            };
            self.cubics[index] = interpolating_cubic(points.take(count));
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

/// A time, and the signals then.
pub type Moment<'t> = (Term<'t>, Vec<Term<'t>>);

/// The slots that tell a kernel when it is.
#[derive(Clone)]
pub struct Clock {
    kinds: Vec<Interpolation>,
    pub start: usize,
    /// The time from the start of the interval to the start of this step.
    pub offset: usize,
    pub step: usize,
    now: usize,
    /// For each signal, its cubic and then its value now.
    signals: Range<usize>,
}

impl Clock {
    pub fn new(layout: &mut Layout, timeline: &Timeline) -> Self {
        let [start, offset, step, now] = [(); 4].map(|()| layout.slot());
        Clock {
            kinds: timeline.kinds.clone(),
            start,
            offset,
            step,
            now,
            signals: layout.block(5 * timeline.kinds.len()),
        }
    }

    /// Hands `write` each slot and its value, for the first of `substeps` equal steps across the interval.
    #[inline]
    pub fn set(&self, timeline: &Timeline, substeps: usize, mut write: impl FnMut(usize, f64)) {
        write(self.start, timeline.start());
        write(self.offset, 0.0);
        write(self.step, if substeps == 1 { timeline.length() } else { timeline.length() / substeps as f64 });
        write(self.now, timeline.now());
        for (index, (cubic, values)) in timeline.cubics.iter().zip(&timeline.values).enumerate() {
            let numbers = cubic.iter().chain(&values[..1]);
            numbers.enumerate().for_each(|(place, value)| write(self.signals.start + 5 * index + place, *value));
        }
    }

    #[inline]
    pub fn load(&self, frame: &mut [f64], timeline: &Timeline, substeps: usize) {
        self.set(timeline, substeps, |slot, value| frame[slot] = value);
    }

    /// The time and the signals, a `fraction` of the way through the current step.
    pub fn during<'t>(&self, tracer: &'t Tracer, fraction: f64) -> Moment<'t> {
        let offset = tracer.variable(self.offset) + tracer.variable(self.step) * fraction;
        let signal = |(index, kind): (usize, &Interpolation)| {
            let first = self.signals.start + 5 * index;
            let coefficients = tracer.variables(first..first + [1, 2, 4][*kind as usize]);
            coefficients.into_iter().rev().fold(tracer.number(0.0), |sum, coefficient| sum * offset + coefficient)
        };
        (tracer.variable(self.start) + offset, self.kinds.iter().enumerate().map(signal).collect())
    }

    /// The time and the signals at the sample that ends the interval.
    pub fn at_sample<'t>(&self, tracer: &'t Tracer) -> Moment<'t> {
        (tracer.variable(self.now), self.signals.clone().skip(4).step_by(5).map(|slot| tracer.variable(slot)).collect())
    }

    /// The offset of the next step.
    pub fn next_offset<'t>(&self, tracer: &'t Tracer) -> Term<'t> {
        tracer.variable(self.offset) + tracer.variable(self.step)
    }
}
