//! Some signals over a stretch of time, as a polynomial for each in each segment.

use super::chebyshev::{self, Chebyshev};

#[derive(Clone)]
pub struct Segments {
    basis: Chebyshev,
    signals: usize,
    /// The two ends of each segment. Those before the `first` are forgotten, and are removed now and then.
    spans: Vec<[f64; 2]>,
    first: usize,
    /// By segment, then signal.
    coefficients: Vec<f64>,
    /// Working space: by signal, then point.
    samples: Vec<f64>,
}

impl Segments {
    pub fn new(signals: usize, degree: usize) -> Self {
        let samples = vec![0.0; signals * (degree + 1)];
        Segments {
            basis: Chebyshev::new(degree),
            signals,
            spans: Vec::new(),
            first: 0,
            coefficients: Vec::new(),
            samples,
        }
    }

    pub fn clear(&mut self) {
        self.spans.clear();
        self.coefficients.clear();
        self.first = 0;
    }

    /// The numbers that are kept.
    #[inline]
    pub fn size(&self) -> usize {
        (self.spans.len() - self.first) * (2 + self.samples.len())
    }

    /// The end of the last segment.
    #[inline]
    pub fn end(&self) -> f64 {
        self.spans.last().map_or(f64::NEG_INFINITY, |[_, end]| *end)
    }

    /// Adds a segment, in the place of any that began as late. `read` gets a share of the way through it, and a function
    /// to call with each signal's number and value there.
    #[inline]
    pub fn push(&mut self, span: [f64; 2], mut read: impl FnMut(f64, &mut dyn FnMut(usize, f64))) {
        if span[1] <= span[0] || self.signals == 0 {
            return;
        }
        self.forget_from(span[0]);
        let terms = self.basis.terms();
        for (point, share) in self.basis.shares.iter().enumerate() {
            read(*share, &mut |signal, value| self.samples[signal * terms + point] = value);
        }
        let first = self.coefficients.len();
        self.coefficients.resize(first + self.samples.len(), 0.0);
        for (values, fitted) in self.samples.chunks_exact(terms).zip(self.coefficients[first..].chunks_exact_mut(terms))
        {
            self.basis.fit(values, fitted);
        }
        self.spans.push(span);
    }

    #[inline]
    pub fn forget_from(&mut self, time: f64) {
        while self.spans.len() > self.first && self.spans.pop_if(|[start, _]| *start >= time).is_some() {
            self.coefficients.truncate(self.spans.len() * self.samples.len());
        }
    }

    #[inline]
    pub fn forget_before(&mut self, time: f64) {
        while self.spans.get(self.first + 1).is_some_and(|[start, _]| *start < time) {
            self.first += 1;
        }
        if 2 * self.first > self.spans.len() {
            self.spans.drain(..self.first);
            self.coefficients.drain(..self.first * self.samples.len());
            self.first = 0;
        }
    }

    /// The segment that holds a time, or else the nearest. There must be one.
    #[inline]
    pub fn find(&self, time: f64) -> usize {
        self.first + self.spans[self.first + 1..].partition_point(|[start, _]| *start <= time)
    }

    /// The same, looking onward from an earlier one.
    #[inline]
    pub fn find_from(&self, mut segment: usize, time: f64) -> usize {
        while self.spans.get(segment + 1).is_some_and(|[start, _]| *start <= time) {
            segment += 1;
        }
        segment
    }

    #[inline]
    pub fn span(&self, segment: usize) -> [f64; 2] {
        self.spans[segment]
    }

    /// A signal is level beyond the segment's ends.
    #[inline]
    pub fn value(&self, segment: usize, signal: usize, time: f64) -> f64 {
        chebyshev::value(self.polynomial(segment, signal), self.place(segment, time).clamp(-1.0, 1.0))
    }

    /// A guess from the segment's first terms, up to this degree, for a time beyond it.
    pub fn extrapolate(&self, segment: usize, signal: usize, time: f64, degree: usize) -> f64 {
        let polynomial = self.polynomial(segment, signal);
        chebyshev::value(&polynomial[..polynomial.len().min(degree + 1)], self.place(segment, time))
    }

    #[inline]
    fn polynomial(&self, segment: usize, signal: usize) -> &[f64] {
        &self.coefficients[(segment * self.signals + signal) * self.basis.terms()..][..self.basis.terms()]
    }

    #[inline]
    fn place(&self, segment: usize, time: f64) -> f64 {
        let [start, end] = self.spans[segment];
        2.0 * (time - start) / (end - start) - 1.0
    }
}
