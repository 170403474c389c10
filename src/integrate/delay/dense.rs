//! The past of the states as the solver's own dense output, with the kinks that the delays carry forward.
//!
//! A jump in the k-th derivative at time s makes one in the next derivative at s + τ. Windows end at those instants, so
//! that the method keeps its order.

use super::breaks::{Break, Breaks};
use super::chebyshev::{self, Chebyshev};
use super::lags::{Lags, Moment};
use super::segments::Segments;
use super::thresholds::{FURTHEST_EXTRAPOLATION, STEP_DEGREE, highest_kink};
use super::windowed::Windowed;
use crate::integrate::switching::{Follower, Happening, Place, Stretch};
use crate::model::Definition;

/// How badly a window's polynomials miss the past.
#[derive(Clone, Copy)]
pub struct Misfit {
    /// As a share of the lag's size, for the worst.
    pub error: f64,
    /// The time at which that lag leaves its first stored step. Until then a polynomial would be exact.
    pub exact_until: f64,
}

#[derive(Clone)]
pub struct DensePast {
    pub lags: Lags,
    segments: Segments,
    breaks: Breaks,
    highest_kink: u8,
    basis: Chebyshev,
    /// Working space for a lag's values in a window, and for the dense output.
    samples: Vec<f64>,
    states: Vec<f64>,
}

impl DensePast {
    /// The degrees are those of a stored step and of a window.
    pub fn new(definition: &Definition, lags: Lags, [step_degree, degree]: [usize; 2]) -> Self {
        let delays = lags.sources.distinct.iter().map(Vec::len).sum();
        DensePast {
            segments: Segments::new(lags.sources.states.len(), step_degree),
            breaks: Breaks::default(),
            highest_kink: highest_kink(delays, !definition.inputs.is_empty()),
            basis: Chebyshev::new(degree),
            samples: vec![0.0; degree + 1],
            states: vec![0.0; definition.state_count()],
            lags,
        }
    }

    /// For a run that the lags have begun.
    pub fn begin(&mut self) {
        self.segments.clear();
        self.breaks.clone_from(&self.lags.first_breaks);
    }

    pub fn size(&self) -> usize {
        self.segments.size()
    }

    /// Notes that this derivative of the states has just jumped.
    #[inline]
    pub fn add_kink(&mut self, time: f64, order: u8) {
        if order <= self.highest_kink {
            self.breaks.add(Break { time, order }, self.lags.slack(time));
        }
    }

    /// The first instant after `now` at which a lag that drives the states is not smooth.
    #[inline]
    pub fn next_break(&self, now: f64) -> Option<Break> {
        let Lags { sources, delays, .. } = &self.lags;
        let slack = self.lags.slack(now);
        let mut first: Option<Break> = None;
        for &lag in sources.distinct.iter().flatten() {
            let after = now - delays[lag] + slack;
            let found = if sources.is_of_state(lag) {
                self.breaks.first_after(after)
            } else {
                self.lags.input_break_after(after)
            };
            let Some(Break { time, order }) = found else { continue };
            let time = time + delays[lag];
            match &mut first {
                Some(first) if (time - first.time).abs() <= slack => first.order = first.order.min(order),
                Some(first) if first.time < time => {}
                _ => first = Some(Break { time, order }),
            }
        }
        first
    }

    /// The time of the first switch or event since `time`.
    pub fn first_kink_after(&self, time: f64) -> Option<f64> {
        self.breaks.first_after(time + self.lags.slack(time)).map(|kink| kink.time)
    }

    /// Forgets the switches and events of a window that is to be crossed again.
    pub fn forget_kinks_after(&mut self, time: f64) {
        self.breaks.forget_after(time + self.lags.slack(time));
    }

    /// Forgets its steps too.
    pub fn forget_steps_from(&mut self, time: f64) {
        self.segments.forget_from(time);
    }

    #[inline]
    pub fn forget_old(&mut self, now: f64) {
        let oldest = self.lags.oldest_needed(now);
        self.segments.forget_before(oldest);
        self.breaks.forget_before(oldest);
    }

    /// Remembers the states that a map is about to step from.
    pub fn remember_iterate(&mut self, values: &[f64]) {
        let states = &self.lags.sources.states;
        self.segments.push(self.lags.interval, |_, write| {
            states.iter().enumerate().for_each(|(signal, state)| write(signal, values[*state]));
        });
    }

    /// A lag's value at `now`, when the states have these `values`.
    pub fn value(&mut self, lag: usize, now: f64, values: &[f64]) -> f64 {
        let signal = self.lags.sources.signals[lag];
        let moment = self.lags.moment(lag, now);
        if !self.lags.sources.is_of_state(lag) {
            self.lags.input(signal, moment)
        } else if moment.anchor < self.lags.start {
            self.lags.history(signal, moment)
        } else if moment.anchor >= now.min(self.segments.end()) {
            values[self.lags.sources.states[signal]]
        } else {
            self.segments.value(self.segments.find(moment.anchor), signal, moment.time)
        }
    }

    /// Sets the coefficients among the `values` for a window. What has not happened yet is guessed.
    #[inline]
    pub fn fit(&mut self, windowed: &Windowed, window: [f64; 2], values: &mut [f64]) -> Misfit {
        windowed.place_window(values, window);
        let mut worst = Misfit { error: 0.0, exact_until: f64::NEG_INFINITY };
        for (driving, &lag) in windowed.driving.iter().enumerate() {
            let spanned = self.sample(lag, window, values);
            let coefficients = &mut values[windowed.coefficients(driving)];
            self.basis.fit(&self.samples, coefficients);
            let misfit = self.misfit(lag, window, coefficients, spanned);
            if misfit.error > worst.error {
                worst = misfit;
            }
        }
        worst
    }

    /// Reads a lag at the window's points. Returns the first and the last stored step that it has read, if any.
    #[inline]
    fn sample(&mut self, lag: usize, window: [f64; 2], values: &[f64]) -> Option<[usize; 2]> {
        let signal = self.lags.sources.signals[lag];
        let mut spanned: Option<[usize; 2]> = None;
        for point in 0..self.samples.len() {
            let moment = self.lags.moment_within(lag, window, self.basis.shares[point]);
            self.samples[point] = if !self.lags.sources.is_of_state(lag) {
                self.lags.input(signal, moment)
            } else if moment.anchor < self.lags.start {
                self.lags.history(signal, moment)
            } else if moment.anchor > self.segments.end() {
                self.guess(signal, moment, values)
            } else {
                let [_, last] = spanned.get_or_insert_with(|| [self.segments.find(moment.anchor); 2]);
                *last = self.segments.find_from(*last, moment.anchor);
                self.segments.value(*last, signal, moment.time)
            };
        }
        spanned
    }

    fn guess(&self, signal: usize, Moment { time, .. }: Moment, values: &[f64]) -> f64 {
        let last = self.segments.end().is_finite().then(|| self.segments.find(f64::INFINITY));
        let is_near = |last: &usize| {
            let [start, end] = self.segments.span(*last);
            time - end < FURTHEST_EXTRAPOLATION * (end - start)
        };
        match last.filter(is_near) {
            Some(last) => self.segments.extrapolate(last, signal, time, STEP_DEGREE),
            None => values[self.lags.sources.states[signal]],
        }
    }

    /// A history is judged by the polynomial's last terms. Stored steps are compared with it in the middle of each, so
    /// that no spike among them can fall between the points.
    #[inline]
    fn misfit(&self, lag: usize, [from, to]: [f64; 2], coefficients: &[f64], spanned: Option<[usize; 2]>) -> Misfit {
        let delay = self.lags.delays[lag];
        let signal = self.lags.sources.signals[lag];
        let mut misfit = Misfit { error: 0.0, exact_until: f64::NEG_INFINITY };
        match spanned {
            None if self.lags.moment(lag, from).anchor < self.lags.start => {
                misfit.error = coefficients[coefficients.len() - 2..].iter().map(|term| term.abs()).sum();
            }
            Some([first, last]) if first < last => {
                misfit.exact_until = self.segments.span(first)[1] + delay;
                misfit.error = coefficients[coefficients.len() - 1].abs();
                for segment in first..=last {
                    let [start, end] = self.segments.span(segment);
                    let time = 0.5 * (start.max(from - delay) + end.min(to - delay));
                    let fitted = chebyshev::value(coefficients, 2.0 * (time + delay - from) / (to - from) - 1.0);
                    misfit.error = misfit.error.max((fitted - self.segments.value(segment, signal, time)).abs());
                }
            }
            _ => {}
        }
        if misfit.error > 0.0 {
            misfit.error /= self.samples.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        }
        misfit
    }

    /// A follower that stores a window's steps, switches and events. The window starts at this offset.
    #[inline]
    pub fn recording(&mut self, offset: f64) -> impl Follower {
        Recording { past: self, offset }
    }
}

struct Recording<'a> {
    past: &'a mut DensePast,
    offset: f64,
}

impl Follower for Recording<'_> {
    #[inline]
    fn stretch(&mut self, Stretch { start, length, dense_output, .. }: Stretch) {
        let DensePast { lags, segments, states, .. } = &mut *self.past;
        let span = [start.offset, start.offset + length].map(|offset| start.interval.start() + offset);
        segments.push(span, |share, write| {
            dense_output(share * length, states);
            lags.sources.states.iter().enumerate().for_each(|(signal, state)| write(signal, states[*state]));
        });
    }

    #[inline]
    fn note(&mut self, happening: Happening, place: Place) {
        let time = place.interval.start() + place.offset;
        match happening {
            Happening::Fires(_) => self.past.add_kink(time, 0),
            Happening::Settled if place.offset != self.offset => self.past.add_kink(time, 1),
            _ => {}
        }
    }
}
